"""Drawing a policy's choices with random numbers that its observation seeds, so that a run repeats exactly."""

import math

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.model.streams import next_fraction

# An odd number near 2⁶⁴ over the golden ratio. Its powers weigh an observation's words in the hash.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
# A fraction of 53 bits gives less Gumbel noise than this, so an option that is further behind needs no logarithms.
_MOST_NOISE = 40.0


def draw_choices(logits: np.ndarray, observation: list[np.ndarray]) -> np.ndarray:
    """A draw (B, choices) from the softmax of `logits` (B, choices, options).

    `observation` holds the float32 arrays (B, ·) whose hash seeds the random numbers of each of the B envs.
    """
    words = np.concatenate(observation, 1).view(np.uint32)
    keys = np.empty(len(words), np.uint64)
    _hash(words, keys)
    return draw_with_keys(logits, keys)


def draw_with_keys(logits: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """As `draw_choices`, from the streams of random numbers whose states are the uint64 `keys` (B,). They move on."""
    choices = np.empty(logits.shape[:2], np.int64)
    _draw(np.ascontiguousarray(logits), keys, choices)
    return choices


@kernel
def _hash(words: np.ndarray, keys: np.ndarray) -> None:
    for b in range(len(keys)):
        key = np.uint64(0)
        for n in range(words.shape[1] - 1, -1, -1):
            key = (key + np.uint64(words[b, n])) * _HASH_FACTOR
        keys[b] = key


@kernel
def _draw(logits: np.ndarray, keys: np.ndarray, choices: np.ndarray) -> None:
    B, n_choices, n_options = logits.shape
    for b in range(B):
        for choice in range(n_choices):
            choices[b, choice] = 0
            highest = -math.inf
            for option in range(n_options):
                fraction = next_fraction(keys, b)
                logit = logits[b, choice, option]
                if logit + _MOST_NOISE > highest:
                    # The largest logit after adding Gumbel noise is a draw from the softmax.
                    noisy = logit - math.log(-math.log(max(fraction, 1e-300)))
                    if noisy > highest:
                        choices[b, choice] = option
                        highest = noisy
