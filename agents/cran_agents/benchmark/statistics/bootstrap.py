"""95 % intervals by resampling layouts.

Every call with the same number of layouts resamples them in the same way. So a difference or a ratio of two
agents' draws is paired, and what a layout does to both cancels.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

DRAWS = 2000
_TAIL = 0.025
_DRAWS_AT_ONCE = 100  # Keeps memory small with thousands of layouts.
_LAYOUT_STREAM, _TRAINING_STREAM = 0, 1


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
        draws = mean + _deviations(values.mean(axis=0) - mean, [_LAYOUT_STREAM])
        if len(values) > 1:
            draws += _deviations(values.mean(axis=1) - mean, [_TRAINING_STREAM, stream])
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


def _deviations(centred: np.ndarray, seed: list[int]) -> np.ndarray:
    """Means of resamples along the first axis.

    The plain bootstrap is too narrow for few samples: it divides the variance by n, and takes it as known.
    Stretching by √(n/(n−1)) · t/z mends both.
    """
    n = len(centred)
    if n < 2:
        return np.full((DRAWS, *centred.shape[1:]), np.nan)
    stretch = math.sqrt(n / (n - 1)) * special.stdtrit(n - 1, _TAIL) / special.ndtri(_TAIL)
    rng = np.random.default_rng(seed)
    counts = (rng.multinomial(n, np.full(n, 1 / n), _DRAWS_AT_ONCE) for _ in range(DRAWS // _DRAWS_AT_ONCE))
    return np.concatenate([np.tensordot(chunk, centred, 1) for chunk in counts]) * (stretch / n)
