"""Random numbers for a batch of envs, each with a stream of its own.

Word n of a stream is SplitMix64's hash of key + n·γ. No word waits for the one before, so a loop
makes several at once, and an env's numbers do not depend on the rest of its batch.
"""

import math

import numpy as np

from cran_gym.compiled.jit import inlined, kernel
from cran_gym.compiled.threads import run_on_envs
from cran_gym.model.elementary import log, phasor, unit_fraction

# SplitMix64's increment and multipliers.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
# One word makes a complex normal number: 38 bits for its power, which reaches 27 times the mean, and 26 for its phase.
_PHASE_BITS = 26
_PHASE_MASK = np.uint64(2**_PHASE_BITS - 1)
# Half a step of those 38 bits, in a mantissa of 52. Adding it keeps the uniform number above 0, where ln is finite.
_HALF_POWER_STEP = np.uint64(1 << (52 - (64 - _PHASE_BITS) - 1))
# `_poisson_by_rejection` is valid from this mean up.
_LEAST_REJECTION_MEAN = 10.0


class Streams:
    """B independent streams of random numbers, whose whole state is `keys`, uint64 (B,).

    Each draw moves the keys on. A kernel draws by passing them to `next_uniform`.
    """

    def __init__(self, keys: np.ndarray) -> None:
        self.keys = np.array(keys, np.uint64)

    def __len__(self) -> int:
        return len(self.keys)

    def spawn(self, count: int) -> list["Streams"]:
        """Return `count` new sets of B streams, independent of each other."""
        return [Streams(keys) for keys in self._words(count).T]

    def generators(self) -> list[np.random.Generator]:
        """Return a NumPy generator for each env, seeded from its stream."""
        return [np.random.default_rng(seed) for seed in self._words(1)[:, 0].tolist()]

    def uniform(self, *shape: int) -> np.ndarray:
        """Return uniform numbers in [0, 1), (B, *shape)."""
        top_53_bits = self._words(math.prod(shape)) >> np.uint64(11)
        return (top_53_bits * 2.0**-53).reshape(len(self), *shape)

    def blend_normal(self, values: np.ndarray, keep: float, weight: float, amplitude: np.ndarray) -> None:
        """values ← keep·values + weight·amplitude·CN(0, 1), for complex `values` and real `amplitude`, both (B, n)."""
        run_on_envs(_blend_normal, self.keys, values, keep, weight, amplitude)

    def poisson(self, means: np.ndarray, unit: float, out: np.ndarray) -> None:
        """Fill `out` (B, n) with `unit` times Poisson counts of the given `means` (B, n)."""
        run_on_envs(_fill_poisson, self.keys, means, unit, out)

    def _words(self, count: int) -> np.ndarray:
        """Return the next `count` random words of each stream, uint64 (B, count)."""
        words = np.empty((len(self), count), np.uint64)
        _fill_words(self.keys, words)
        return words


@inlined
def _hash(z: np.uint64) -> np.uint64:
    """SplitMix64's mixing function, which turns a counter into a random word."""
    z = (z ^ (z >> np.uint64(30))) * _MULTIPLIERS[0]
    z = (z ^ (z >> np.uint64(27))) * _MULTIPLIERS[1]
    return z ^ (z >> np.uint64(31))


@inlined
def _next_word(keys: np.ndarray, b: int) -> np.uint64:
    """Move stream b on, and return its random word."""
    keys[b] += _GAMMA
    return _hash(keys[b])


@kernel
def _fill_words(keys: np.ndarray, words: np.ndarray) -> None:
    for b in range(words.shape[0]):
        for n in range(words.shape[1]):
            words[b, n] = _next_word(keys, b)


@kernel
def _blend_normal(keys: np.ndarray, values: np.ndarray, keep: float, weight: float, amplitude: np.ndarray) -> None:
    for b in range(values.shape[0]):
        blend_normal_row(keys, b, values, keep, weight, amplitude)


@inlined
def blend_normal_row(
    keys: np.ndarray, b: int, values: np.ndarray, keep: float, weight: float, amplitude: np.ndarray
) -> None:
    """Do `Streams.blend_normal` for env b, by Box and Muller's method.

    A CN(0, 1) number has a uniform phase, and the exponential power −ln u for a uniform u.
    """
    key = keys[b]
    for n in range(values.shape[1]):
        key += _GAMMA
        word = _hash(key)
        power_bits = (word & ~_PHASE_MASK) >> np.uint64(12) | _HALF_POWER_STEP
        phase_bits = (word & _PHASE_MASK) << np.uint64(52 - _PHASE_BITS)
        u = unit_fraction(power_bits)
        cos, sin = phasor(unit_fraction(phase_bits) - 0.5)
        radius = weight * amplitude[b, n] * math.sqrt(-log(u))
        old = values[b, n]
        values[b, n] = complex(keep * old.real + radius * cos, keep * old.imag + radius * sin)
    keys[b] = key


@kernel
def _fill_poisson(keys: np.ndarray, means: np.ndarray, unit: float, out: np.ndarray) -> None:
    for b in range(out.shape[0]):
        poisson_row(keys, b, means, unit, out)


@inlined
def poisson_row(keys: np.ndarray, b: int, means: np.ndarray, unit: float, out: np.ndarray) -> None:
    """Do `Streams.poisson` for env b, with the quicker method for each mean."""
    for n in range(means.shape[1]):
        if means[b, n] < _LEAST_REJECTION_MEAN:
            out[b, n] = unit * _poisson_by_product(keys, b, means[b, n])
        else:
            out[b, n] = unit * _poisson_by_rejection(keys, b, means[b, n])


@inlined
def next_uniform(keys: np.ndarray, b: int) -> float:
    """Move stream b on, and return a uniform number that is strictly between 0 and 1."""
    return unit_fraction(_next_word(keys, b) >> np.uint64(12) | np.uint64(1))


@inlined
def next_fraction(keys: np.ndarray, b: int) -> float:
    """Move stream b on, and return the number in [0, 1) that `Streams.uniform` would give."""
    return np.int64(_next_word(keys, b) >> np.uint64(11)) * 2.0**-53


@inlined
def _poisson_by_product(keys: np.ndarray, b: int, mean: float) -> float:
    """Draw a Poisson count from stream b by Knuth's method: the number of exponential waits that fit into `mean`."""
    count = 0.0
    product = next_uniform(keys, b)
    least = math.exp(-mean)
    while product > least:
        count += 1.0
        product *= next_uniform(keys, b)
    return count


@inlined
def _poisson_by_rejection(keys: np.ndarray, b: int, mean: float) -> float:
    """Draw a Poisson count from stream b by Hörmann's transformed rejection (PTRS, 1993), with his constants.

    The method is exact, and its time does not grow with the mean.
    """
    width = 0.931 + 2.53 * math.sqrt(mean)
    tail = -0.059 + 0.02483 * width
    while True:
        u = next_uniform(keys, b) - 0.5
        v = next_uniform(keys, b)
        edge = 0.5 - abs(u)
        count = np.floor((2.0 * tail / edge + width) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (width - 2.0):
            return count
        hat = (1.1239 + 1.1328 / (width - 3.4)) / (tail / (edge * edge) + width)
        if count >= 0 and math.log(v * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
            return count
