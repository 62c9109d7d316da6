"""How a verdict follows from the data."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cran_agents.benchmark.statistics.bootstrap import DRAWS, interval

# Agents that decide alike still differ by rounding, and its sign is no evidence.
_ROUNDING = 1e-6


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
    """Count margins that the claim says are positive. Each is a mean with its draws, or a stack of such."""
    estimates = [interval(draws) for stack in margins for draws in np.reshape(stack, (-1, 1 + DRAWS))]
    confirmed = sum(each.low > _ROUNDING for each in estimates)
    contradicted = sum(each.high < -_ROUNDING for each in estimates)
    return Tally(confirmed, len(estimates) - confirmed - contradicted, contradicted)
