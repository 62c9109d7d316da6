"""95 % intervals by resampling layouts.

Every call with the same number of layouts resamples them in the same way. So a difference or a ratio of two
agents' draws is paired, and what a layout does to both cancels.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

DRAWS = 2000
_TAIL = 0.025
_DRAWS_AT_ONCE = 100  # Keeps memory small with thousands of layouts.
_LAYOUT_STREAM = 0
_TRAINING_STREAM = 1


class Estimate(NamedTuple):
    """A value and its 95 % interval. What cannot be known is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def resample_mean(values: np.ndarray, stream: int = 0) -> np.ndarray:
    """The mean of `values` (training seeds, layouts, ...), followed by its bootstrap draws: (1 + DRAWS, ...).

    Training seeds are resampled too, independently for each `stream`. With one layout the draws are NaN.
    """
    with np.errstate(invalid="ignore"):
        mean = values.mean(axis=(0, 1))
        draws = mean + _deviations(values.mean(axis=0) - mean, (_LAYOUT_STREAM,))
        if len(values) > 1:
            draws += _deviations(values.mean(axis=1) - mean, (_TRAINING_STREAM, stream))
    return np.concatenate([mean[None], draws])


def interval(draws: np.ndarray) -> Estimate:
    """The estimate from `resample_mean`, or from any function of such results applied draw by draw."""
    known = draws[1:][np.isfinite(draws[1:])]
    if not math.isfinite(draws[0]) or len(known) < (1 - _TAIL) * DRAWS:
        return Estimate(float(draws[0]))
    low, high = np.quantile(known, [_TAIL, 1 - _TAIL])
    return Estimate(float(draws[0]), float(low), float(high))


def change_pct(draws: np.ndarray, base: np.ndarray) -> np.ndarray:
    """By how many per cent `draws` exceed `base`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(base > 0, 100 * (draws / base - 1), np.nan)


def student_deviations(centred: np.ndarray) -> np.ndarray:
    """(DRAWS, ...): by how much the mean of n training seeds may be off, given their (n, ...) deviations from it.

    Three seeds have only ten different resamples, which is too coarse for a score. So each draw weighs the seeds by
    normal numbers, scaled so that 95 % of the draws lie within Student's interval. All calls with the same n use the
    same weights. A training seed that is good on every task therefore moves the overall score by all that it gains.
    """
    n = len(centred)
    weights = np.random.default_rng([_TRAINING_STREAM, n]).standard_normal((DRAWS, n))
    return np.tensordot(weights, centred, 1) * (_student_stretch(n) / n)


def _student_stretch(n: int) -> float:
    """√(n/(n−1)) · t/z. A plain bootstrap is too narrow by this factor.

    It divides the variance by n where n − 1 is right, and then takes that variance as known.
    """
    return math.sqrt(n / (n - 1)) * special.stdtrit(n - 1, _TAIL) / special.ndtri(_TAIL)


def _deviations(centred: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
    """(DRAWS, ...): the means of resamples along the first axis, stretched for a small sample."""
    n = len(centred)
    if n < 2:
        return np.full((DRAWS, *centred.shape[1:]), np.nan)
    sums = [np.tensordot(counts, centred, 1) for counts in _resample_counts(n, seed)]
    return np.concatenate(sums) * (_student_stretch(n) / n)


@functools.lru_cache(maxsize=4)
def _resample_counts(n: int, seed: tuple[int, ...]) -> list[np.ndarray]:
    """How often each of n samples is in each resample, as arrays (_DRAWS_AT_ONCE, n)."""
    rng = np.random.default_rng(seed)
    chances = np.full(n, 1 / n)
    return [rng.multinomial(n, chances, _DRAWS_AT_ONCE).astype(np.uint8) for _ in range(DRAWS // _DRAWS_AT_ONCE)]
