"""Power–delay frontiers: what an agent spends at a given mean delay, as V varies."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cran_agents.benchmark.statistics.bootstrap import DRAWS, Estimate, change_pct, interval
from cran_agents.benchmark.statistics.summary import Point, columns, serves_less

# Without budgets from the user, those of these that some frontier reaches.
_USUAL_BUDGETS_SLOTS = (1.1, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0)
_SHORT_BUDGETS_SLOTS = (1.0, 1.01, 1.02, 1.05)
_AXES = ("delay_slots", "power_w")


@dataclass(frozen=True)
class Frontier:
    """An agent's stable operating points, by rising delay, on the layouts that they share."""

    agent: str
    points: tuple[Point, ...]

    @classmethod
    def through(cls, agent: str, points: Sequence[Point], seeds: set[int] | None = None) -> "Frontier":
        """The frontier on `seeds`, by default the layouts that all its sound points have."""
        sound = [point for point in points if not point.frontier_flaw and np.isfinite(point.mean("delay_slots"))]
        if seeds is None and sound:
            seeds = set.intersection(*(point.seeds for point in sound))
        shared = [point.on(seeds) for point in sound] if seeds else []
        return cls(agent, tuple(sorted(shared, key=lambda point: point.mean("delay_slots"))))

    @property
    def seeds(self) -> set[int]:
        return self.points[0].seeds if self.points else set()

    def power_at(self, delay_slots: float | np.ndarray, *, held: bool = False) -> np.ndarray:
        """Power on the line between neighbouring points, draw by draw, and NaN beyond the first and the last.

        If `held`, it stays level beyond the last point, which meets every looser budget too.
        """
        if len(self.points) < (1 if held else 2):
            return np.full(1 + DRAWS, np.nan)
        delays, powers = (np.stack([point.draws[name] for point in self.points], 1) for name in _AXES)
        order = delays.argsort(axis=1)
        delays = np.take_along_axis(delays, order, 1)
        # A budget is an upper limit: a point that is both slower and costlier than another is never needed.
        powers = np.minimum.accumulate(np.take_along_axis(powers, order, 1), axis=1)
        curves = zip(np.broadcast_to(delay_slots, 1 + DRAWS), delays, powers, strict=True)
        return np.array(
            [np.interp(budget, x, y, left=np.nan, right=None if held else np.nan) for budget, x, y in curves]
        )

    def around(self, delay_slots: float) -> tuple[Point, ...]:
        """The two points between which `delay_slots` is interpolated."""
        above = max(1, int(np.searchsorted([point.mean("delay_slots") for point in self.points], delay_slots)))
        return self.points[above - 1 : above + 1]

    def delay_range(self) -> tuple[float, float]:
        """The least and the greatest mean delay, in slots."""
        delays = [point.mean("delay_slots") for point in self.points] or [np.nan]
        return delays[0], delays[-1]

    def span(self) -> str:
        """Why there is no power for some delay."""
        if len(self.points) < 2:
            return "it has fewer than two points that are stable, on time and on the same layouts"
        first, last = self.delay_range()
        return f"its frontier covers only {first:.3f} to {last:.3f} slots"


def frontiers(points: Sequence[Point]) -> dict[str, Frontier]:
    """The frontier of each agent that was run at more than one V."""
    own = {point.agent: [each for each in points if each.agent == point.agent] for point in points}
    return {agent: Frontier.through(agent, each) for agent, each in own.items() if len(each) > 1}


def at_budgets(points: Sequence[Point], baseline: str, budgets: Sequence[float]) -> pd.DataFrame:
    """Each frontier's power at each delay budget, and its saving over the baseline's frontier there."""
    curves = frontiers(points)
    rival = Frontier.through(baseline, [point for point in points if point.agent == baseline])

    def reached(candidates: Sequence[float]) -> list[float]:
        spans = [curve.delay_range() for curve in curves.values() if len(curve.points) > 1]
        return [budget for budget in candidates if any(first <= budget <= last for first, last in spans)]

    rows = []
    for budget in budgets or reached(_USUAL_BUDGETS_SLOTS) or reached(_SHORT_BUDGETS_SLOTS):
        for agent, curve in curves.items():
            power = interval(curve.power_at(budget))
            saving = _no_saving(curve.span() if np.isnan(power.value) else "")
            if agent != baseline and not np.isnan(power.value):
                own = Frontier.through(agent, curve.points, curve.seeds & rival.seeds)
                saving = _saving(own.power_at(budget), own.around(budget), rival, np.asarray(budget), held=True)
            rows.append({"agent": agent, "delay_budget_slots": budget} | columns({"power_w": power}) | saving)
    return pd.DataFrame(rows)


def at_own_delay(points: Sequence[Point], baseline: str | None = None) -> pd.DataFrame:
    """Each agent with a single operating point against each frontier, at the delay of that point."""
    curves = frontiers(points)
    rows = []
    for whole in (point for point in points if point.agent not in curves):
        for rival, curve in curves.items():
            point = whole.on(whole.seeds & curve.seeds or whole.seeds)
            delay = point.draws["delay_slots"]
            saving = (
                _no_saving(f"{whole.frontier_flaw}; no saving")
                if whole.frontier_flaw
                else _saving(point.draws["power_w"], [point], curve, delay, held=rival == baseline)
            )
            figures = columns({name: point.estimate(name) for name in _AXES})
            rows.append({"agent": point.agent, "frontier": rival} | figures | saving)
    return pd.DataFrame(rows)


def _saving(
    power: np.ndarray, own: Sequence[Point], rival: Frontier, delay: np.ndarray, *, held: bool
) -> dict[str, Any]:
    """The columns on the saving of `power`, which comes from the points `own`, over `rival` at `delay`."""
    if rival.points and not (own and own[0].seeds <= rival.seeds):
        return _no_saving(f"no saving: no layout in common with {rival.agent}")
    rival, budget = Frontier.through(rival.agent, rival.points, own[0].seeds if own else None), float(delay.flat[0])
    rival_power = rival.power_at(delay, held=held)
    if np.isnan(rival_power[0]):
        return _no_saving(f"no figure for {rival.agent}: {rival.span()}")
    if np.isnan(power[0]):
        return _no_saving(f"no saving: its frontier misses that delay on the layouts that {rival.agent} has")
    found = _no_saving("") | columns({"frontier_power_w": interval(rival_power)})
    for point, other in itertools.product(own, rival.around(budget)):
        if shortfall := serves_less(point, other):
            return found | {"remark": f"no saving: {shortfall}"}
    if budget > (last := rival.delay_range()[1]):
        found["saving_pct_is_upper_bound"] = True
        found["remark"] = (
            f"≤ marks a saving over {rival.agent}'s least power, as its frontier ends at {last:.3f} slots. "
            f"At a larger V {rival.agent} may spend less"
        )
    return found | columns({"saving_pct": interval(-change_pct(power, rival_power))})


def _no_saving(remark: str) -> dict[str, Any]:
    blanks = columns({"frontier_power_w": Estimate(), "saving_pct": Estimate()})
    return blanks | {"remark": remark, "saving_pct_is_upper_bound": False}
