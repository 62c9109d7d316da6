"""How a verdict follows from the data."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cran_agents.benchmark.statistics.bootstrap import DRAWS, interval

NOT_TESTABLE = "not testable"
# Agents that decide alike still differ by rounding, and its sign is no evidence.
_ROUNDING = 1e-6

# Each is a mean with its draws, or a stack of such.
Margins = Sequence[np.ndarray]


class Evidence(NamedTuple):
    """The margins that the claim says are positive, and our figure in words."""

    margins: Margins
    figure: str


class Tally(NamedTuple):
    """Of a claim's comparisons, how many have a 95 % interval on its side, across the line, and against it."""

    confirmed: int
    open: int
    contradicted: int

    @property
    def verdict(self) -> str:
        if self.contradicted:
            return "does not hold"
        if not self.confirmed:
            return "not resolved"
        return "holds where resolved" if self.open else "holds"


def tally(margins: Iterable[np.ndarray]) -> Tally:
    """Count margins that the claim says are positive."""
    sides = _sides(_stacked(margins)).tolist()
    return Tally(sides.count(1), sides.count(0), sides.count(-1))


def turns_round(ours: Margins, other: Margins) -> bool:
    """Whether some comparison is resolved in one of the two, and has the opposite sign in the other."""
    first = _stacked(ours)
    second = _stacked(other)
    return bool((np.fmin(_sides(first) * second[:, 0], _sides(second) * first[:, 0]) < -_ROUNDING).any())


def differs(ours: Margins, other: Margins) -> bool:
    """Whether some comparison has another mean at all."""
    return bool((np.abs(_stacked(ours)[:, 0] - _stacked(other)[:, 0]) > _ROUNDING).any())


def span(draws: np.ndarray, unit: str = "", decimals: int = 1) -> str:
    """The least and the greatest of a stack's means, in words."""
    means = draws[..., 0][np.isfinite(draws[..., 0])]
    if not means.size:
        return "no data"
    extremes = dict.fromkeys(f"{end:z.{decimals}f}" for end in (means.min(), means.max()))
    return f"{' to '.join(extremes)} {unit}".strip()


def ends(curve: np.ndarray, unit: str = "", decimals: int = 1) -> str:
    """The first and the last of a curve's means, in words."""
    return f"from {curve[0, 0]:z.{decimals}f} to {curve[-1, 0]:z.{decimals}f} {unit}".strip()


def _stacked(margins: Iterable[np.ndarray]) -> np.ndarray:
    """All the margins as one array (n, 1 + DRAWS)."""
    return np.concatenate([np.reshape(stack, (-1, 1 + DRAWS)) for stack in margins])


def _sides(margins: np.ndarray) -> np.ndarray:
    """For each margin: 1 if its whole interval is above zero, −1 if it is below, and otherwise 0."""
    return np.array([int(each.low > _ROUNDING) - int(each.high < -_ROUNDING) for each in map(interval, margins)])
