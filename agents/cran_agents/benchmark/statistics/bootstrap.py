"""95 % intervals for means over layouts, by the percentile bootstrap.

An uncertain number is held as its *draws*: an array (1 + DRAWS, ...) whose first entry is the estimate itself, and
whose other entries are the same estimate on resamples of the layouts. Arithmetic on such arrays carries the uncertainty
along, and `interval` reads the result.

Every call with the same number of layouts resamples them in the same way. So a difference or a ratio of two agents'
draws is paired by layout: whatever a layout does to both agents cancels.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

DRAWS = 2000
# The probability on each side of a 95 % interval.
_TAIL = 0.025
# Resamples are made in chunks of this many, which keeps memory small with thousands of layouts.
_DRAWS_AT_ONCE = 100
# These begin the seeds of the random generators, so that layouts and training seeds are resampled independently.
_LAYOUT_STREAM = 0
_TRAINING_STREAM = 1


class Estimate(NamedTuple):
    """A value and the two ends of its 95 % interval, all in the same unit. Whatever cannot be known is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def resample_mean(values: np.ndarray, stream: int = 0) -> np.ndarray:
    """Estimate the mean of `values` over training seeds and layouts.

    A draw is the mean, plus the deviation of one resample of the layouts, plus the deviation of one resample of the
    training seeds if there are several. The deviations are widened for a small sample, as Student's t is.

    Args:
        values: (training seeds, layouts, ...), in any unit. An agent that was not trained has one training seed.
        stream: Calls with different streams resample their training seeds independently. Give each agent its own.

    Returns:
        (1 + DRAWS, ...): the mean and then its bootstrap draws. With only one layout, the draws are NaN.
    """
    with np.errstate(invalid="ignore"):
        mean = values.mean(axis=(0, 1))
        mean_of_each_layout = values.mean(axis=0)
        draws = mean + _resampled_deviations(mean_of_each_layout - mean, (_LAYOUT_STREAM,))
        if len(values) > 1:
            mean_of_each_training_seed = values.mean(axis=1)
            draws += _resampled_deviations(mean_of_each_training_seed - mean, (_TRAINING_STREAM, stream))
    return np.concatenate([mean[None], draws])


def interval(draws: np.ndarray) -> Estimate:
    """Return the estimate `draws[0]`, with the 2.5 % and 97.5 % quantiles of the other draws as its interval.

    `draws` is (1 + DRAWS,). It comes from `resample_mean`, or from arithmetic on such results. There is no interval if
    the estimate is not finite, or if so many draws are not finite that they could fill one tail.
    """
    value = float(draws[0])
    resampled = draws[1:]
    finite = resampled[np.isfinite(resampled)]
    if not math.isfinite(value) or len(finite) < (1 - _TAIL) * DRAWS:
        return Estimate(value)
    low, high = np.quantile(finite, [_TAIL, 1 - _TAIL])
    return Estimate(value, float(low), float(high))


def change_pct(draws: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Return by how many per cent `draws` exceed `base`, entry by entry. It is NaN where `base` is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(base > 0, 100 * (draws / base - 1), np.nan)


def student_deviations(centred: np.ndarray) -> np.ndarray:
    """Draw the amounts by which the mean of a few training seeds may be off.

    Three seeds have only ten different resamples, which is too coarse for a score. So each draw weighs the seeds by
    normal random numbers, scaled so that 95 % of the draws lie within Student's interval. All calls with the same n use
    the same weights. A training seed that is good on every task therefore moves the overall score by all that it gains.

    Args:
        centred: (n, ...), the value of each of n ≥ 2 training seeds minus their mean.

    Returns:
        (DRAWS, ...), in the unit of `centred`.
    """
    n = len(centred)
    weights = np.random.default_rng([_TRAINING_STREAM, n]).standard_normal((DRAWS, n))
    return np.tensordot(weights, centred, 1) * (_student_stretch(n) / n)


def _student_stretch(n: int) -> float:
    """Return √(n/(n−1)) · t/z, the factor by which a plain bootstrap interval of n samples is too narrow.

    The plain bootstrap divides the variance by n where n − 1 is right. It then takes that variance as known, and so
    uses the normal quantile z in place of Student's quantile t.
    """
    return math.sqrt(n / (n - 1)) * special.stdtrit(n - 1, _TAIL) / special.ndtri(_TAIL)


def _resampled_deviations(centred: np.ndarray, rng_seed: tuple[int, ...]) -> np.ndarray:
    """Return the means (DRAWS, ...) of resamples of `centred` (n, ...), widened for a small n, or NaN if n is 1."""
    n = len(centred)
    if n < 2:
        return np.full((DRAWS, *centred.shape[1:]), np.nan)
    sums = [np.tensordot(counts, centred, 1) for counts in _resample_counts(n, rng_seed)]
    return np.concatenate(sums) * (_student_stretch(n) / n)


@functools.lru_cache(maxsize=4)
def _resample_counts(n: int, rng_seed: tuple[int, ...]) -> list[np.ndarray]:
    """Return how often each of n samples occurs in each of the DRAWS resamples, in chunks (_DRAWS_AT_ONCE, n)."""
    rng = np.random.default_rng(rng_seed)
    chances = np.full(n, 1 / n)
    return [rng.multinomial(n, chances, _DRAWS_AT_ONCE).astype(np.uint8) for _ in range(DRAWS // _DRAWS_AT_ONCE)]
