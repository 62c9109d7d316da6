"""Comparing agents at equal delay.

A larger V buys less power with more delay. An agent's *frontier* is its curve of power against mean delay as V varies.
A *delay budget* is a mean delay at which the frontiers are read. Power between two operating points is estimated on the
straight line that joins them, anew in each bootstrap draw.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cran_agents.benchmark.statistics.bootstrap import DRAWS, Estimate, change_pct, interval
from cran_agents.benchmark.statistics.summary import Point, columns, serves_less

# If the user names no budgets, the report uses those of the usual ones that some frontier reaches. The short ones are
# for frontiers that reach none of them.
_USUAL_BUDGETS_SLOTS = (1.1, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0)
_SHORT_BUDGETS_SLOTS = (1.0, 1.01, 1.02, 1.05)


@dataclass(frozen=True)
class Frontier:
    """An agent's operating points that have no `frontier_flaw`, by rising delay, and all on the same layouts."""

    agent: str
    points: tuple[Point, ...]

    @classmethod
    def through(cls, agent: str, points: Sequence[Point], seeds: set[int] | None = None) -> "Frontier":
        """Make the frontier through the usable `points`, on the layouts `seeds` or else on all that they share."""
        usable = [point for point in points if not point.frontier_flaw and np.isfinite(point.mean("delay_slots"))]
        if seeds is None and usable:
            seeds = set.intersection(*(point.seeds for point in usable))
        if not seeds:
            return cls(agent, ())
        on_same_layouts = [point.on(seeds) for point in usable]
        return cls(agent, tuple(sorted(on_same_layouts, key=lambda point: point.mean("delay_slots"))))

    @property
    def seeds(self) -> set[int]:
        """The seeds of the layouts that its points were run on."""
        return self.points[0].seeds if self.points else set()

    def power_at(self, delay_slots: float | np.ndarray, *, extend: bool = False) -> np.ndarray:
        """Interpolate the power at a mean delay.

        Args:
            delay_slots: One delay, or a delay for each draw, (1 + DRAWS,).
            extend: Whether the last point's power also holds at longer delays, whose budgets that point meets too.

        Returns:
            (1 + DRAWS,), the power in W and its bootstrap draws. It is NaN at a delay that the frontier does not reach.
        """
        points_needed = 1 if extend else 2
        if len(self.points) < points_needed:
            return np.full(1 + DRAWS, np.nan)
        # Both are (1 + DRAWS, points). The points' order by delay can differ from draw to draw.
        delays = np.stack([point.draws["delay_slots"] for point in self.points], axis=1)
        powers = np.stack([point.draws["power_w"] for point in self.points], axis=1)
        order = delays.argsort(axis=1)
        delays = np.take_along_axis(delays, order, axis=1)
        powers = np.take_along_axis(powers, order, axis=1)
        # A budget is an upper limit, so a point that is both slower and costlier than another is never needed.
        powers = np.minimum.accumulate(powers, axis=1)
        budgets = np.broadcast_to(delay_slots, 1 + DRAWS)
        beyond_last = None if extend else np.nan  # Given None, `interp` repeats the last value.
        return np.array(
            [
                np.interp(budget, draw_delays, draw_powers, left=np.nan, right=beyond_last)
                for budget, draw_delays, draw_powers in zip(budgets, delays, powers, strict=True)
            ]
        )

    def around(self, delay_slots: float) -> tuple[Point, ...]:
        """Return the two points between which the power at a delay is interpolated, or beyond the end the last."""
        delays = [point.mean("delay_slots") for point in self.points]
        above = max(1, int(np.searchsorted(delays, delay_slots)))
        return self.points[above - 1 : above + 1]

    def delay_range(self) -> tuple[float, float]:
        """Return the least and the greatest mean delay in slots, or NaN for both if there are no points."""
        if not self.points:
            return np.nan, np.nan
        return self.points[0].mean("delay_slots"), self.points[-1].mean("delay_slots")

    def why_no_power(self) -> str:
        """Say why `power_at` gave NaN, as a remark for a table."""
        if len(self.points) < 2:
            return "it has fewer than two points that are stable, on time and on the same layouts"
        least, greatest = self.delay_range()
        return f"its frontier covers only {least:.3f} to {greatest:.3f} slots"


class _Saving(NamedTuple):
    """An agent's power against a rival's frontier at the same delay.

    Attributes:
        rival_power_w: The power on the rival's frontier.
        saving_pct: How much less power the agent draws, in per cent of the rival's.
        remark: Why an estimate is withheld as NaN, or why the saving is only an upper bound.
        is_upper_bound: Whether the delay lies beyond the rival's frontier, so that its last point stood in.
    """

    rival_power_w: Estimate = Estimate()
    saving_pct: Estimate = Estimate()
    remark: str = ""
    is_upper_bound: bool = False

    def as_columns(self) -> dict[str, Any]:
        estimates = columns({"frontier_power_w": self.rival_power_w, "saving_pct": self.saving_pct})
        return estimates | {"remark": self.remark, "saving_pct_is_upper_bound": self.is_upper_bound}


def frontiers(points: Sequence[Point]) -> dict[str, Frontier]:
    """Return the frontier of each agent that was run at more than one V."""
    by_agent: dict[str, list[Point]] = {}
    for point in points:
        by_agent.setdefault(point.agent, []).append(point)
    return {agent: Frontier.through(agent, own) for agent, own in by_agent.items() if len(own) > 1}


def at_budgets(points: Sequence[Point], baseline: str, budgets: Sequence[float]) -> pd.DataFrame:
    """Return a row for each delay budget and frontier: its power there, and its saving over the baseline's frontier.

    `budgets` are in slots. If there are none, round ones that some frontier reaches are used.
    """
    curves = frontiers(points)
    rival = Frontier.through(baseline, [point for point in points if point.agent == baseline])
    rows = []
    for budget in budgets or _default_budgets(curves.values()):
        for agent, curve in curves.items():
            power_w = interval(curve.power_at(budget))
            if np.isnan(power_w.value):
                saving = _Saving(remark=curve.why_no_power())
            elif agent == baseline:
                saving = _Saving()
            else:
                paired = Frontier.through(agent, curve.points, curve.seeds & rival.seeds)
                saving = _saving(paired.power_at(budget), paired.around(budget), rival, np.asarray(budget), extend=True)
            row = {"agent": agent, "delay_budget_slots": budget}
            rows.append(row | columns({"power_w": power_w}) | saving.as_columns())
    return pd.DataFrame(rows)


def at_own_delay(points: Sequence[Point], baseline: str | None = None) -> pd.DataFrame:
    """Return a row for each agent with a single operating point and each frontier: the saving at that point's delay.

    Only the baseline's frontier is extended beyond its last point. That flatters the agent, so the saving is marked.
    """
    curves = frontiers(points)
    single_points = [point for point in points if point.agent not in curves]
    rows = []
    for point, curve in itertools.product(single_points, curves.values()):
        shared_seeds = point.seeds & curve.seeds
        paired = point.on(shared_seeds or point.seeds)
        if point.frontier_flaw:
            saving = _Saving(remark=f"{point.frontier_flaw}; no saving")
        else:
            draws = paired.draws
            saving = _saving(draws["power_w"], [paired], curve, draws["delay_slots"], extend=curve.agent == baseline)
        estimates = columns({metric: paired.estimate(metric) for metric in ("delay_slots", "power_w")})
        rows.append({"agent": point.agent, "frontier": curve.agent} | estimates | saving.as_columns())
    return pd.DataFrame(rows)


def _default_budgets(curves: Iterable[Frontier]) -> list[float]:
    """Return the usual budgets that some frontier reaches, or if there are none, the short ones that one reaches."""
    ranges = [curve.delay_range() for curve in curves if len(curve.points) > 1]

    def reached(budgets: Sequence[float]) -> list[float]:
        return [budget for budget in budgets if any(least <= budget <= greatest for least, greatest in ranges)]

    return reached(_USUAL_BUDGETS_SLOTS) or reached(_SHORT_BUDGETS_SLOTS)


def _saving(
    power_w: np.ndarray, sources: Sequence[Point], rival: Frontier, delay_slots: np.ndarray, *, extend: bool
) -> _Saving:
    """Compare an agent's power with the rival's frontier at the same delay, on the agent's layouts.

    Args:
        power_w: (1 + DRAWS,), the agent's power at that delay.
        sources: The agent's one or two points from which `power_w` comes. Empty if it shares no layout with the rival.
        rival: The frontier to compare with.
        delay_slots: One delay, or a delay for each draw, (1 + DRAWS,).
        extend: As for `Frontier.power_at`.
    """
    if rival.points:
        if not sources or not sources[0].seeds <= rival.seeds:
            return _Saving(remark=f"no saving: no layout in common with {rival.agent}")
        rival = Frontier.through(rival.agent, rival.points, sources[0].seeds)
    rival_power_w = rival.power_at(delay_slots, extend=extend)
    if np.isnan(rival_power_w[0]):
        return _Saving(remark=f"no figure for {rival.agent}: {rival.why_no_power()}")
    if np.isnan(power_w[0]):
        return _Saving(remark=f"no saving: its frontier misses that delay on the layouts that {rival.agent} has")

    mean_delay_slots = float(delay_slots.flat[0])
    for point, rival_point in itertools.product(sources, rival.around(mean_delay_slots)):
        shortfall = serves_less(point, rival_point)
        if shortfall:
            return _Saving(interval(rival_power_w), remark=f"no saving: {shortfall}")

    saving = _Saving(interval(rival_power_w), interval(-change_pct(power_w, rival_power_w)))
    _, end_slots = rival.delay_range()
    if mean_delay_slots > end_slots:
        remark = (
            f"≤ marks a saving over {rival.agent}'s least power, as its frontier ends at {end_slots:.3f} slots. "
            f"At a larger V {rival.agent} may spend less"
        )
        return saving._replace(remark=remark, is_upper_bound=True)
    return saving
