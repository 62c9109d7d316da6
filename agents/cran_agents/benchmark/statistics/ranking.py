"""Which agent of a comparison is best, and whether the runs are enough to tell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cran_agents.benchmark.statistics.bootstrap import Estimate
from cran_agents.benchmark.statistics.summary import Point, compare

# Agents that decide alike still differ by rounding errors. A saving of this many per cent is no lead.
_ROUNDING_PCT = 1e-6


class Ranking(NamedTuple):
    """The operating points of a comparison, from the best to the worst.

    Attributes:
        metric: What they are ranked by. It is "cost_w", or "power_w" for the first release, which recorded no cost.
        ranked: The points without a flaw, by rising mean, on the layouts that all of them have. It is empty if there
            are no such points or no such layouts.
        flawed: The points that are not ranked, because they have unstable or failed runs, or queues that still fill.
    """

    metric: str
    ranked: list[Point]
    flawed: list[Point]

    @property
    def rivals(self) -> list[Point]:
        """The ranked points of all agents but the one in first place."""
        return [point for point in self.ranked if point.agent != self.ranked[0].agent]

    def lead_over(self, rival: Point) -> Estimate:
        """Estimate by how many per cent the first point's metric is below that of `rival`, paired by layout.

        It is NaN if the first point owes its place to data that it did not carry, and that the metric does not charge.
        """
        comparison = compare(self.ranked[0], rival)
        return comparison.cost_saving_pct if self.metric == "cost_w" else comparison.saving_pct

    def clearly_leads(self, rival: Point) -> bool:
        """Return whether the whole 95 % interval of the first point's lead over `rival` is above zero."""
        return self.lead_over(rival).low > _ROUNDING_PCT

    def winner(self) -> Point | None:
        """Return the first point if it has rivals and clearly leads every one of them, and otherwise None."""
        if self.rivals and all(self.clearly_leads(rival) for rival in self.rivals):
            return self.ranked[0]
        return None


def rank(points: Sequence[Point]) -> Ranking:
    """Rank operating points by their mean cost over the layouts that they share."""
    flawed = [point for point in points if point.flaw]
    sound = [point for point in points if not point.flaw]
    shared_seeds = set.intersection(*(point.seeds for point in sound)) if sound else set()
    paired = [point.on(shared_seeds) for point in sound] if shared_seeds else []
    has_cost = all(np.isfinite(point.mean("cost_w")) for point in paired)
    metric = "cost_w" if has_cost else "power_w"
    return Ranking(metric, sorted(paired, key=lambda point: point.mean(metric)), flawed)
