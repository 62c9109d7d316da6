"""Power–delay frontiers: what an agent spends at a given mean delay, as V varies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cran_agents.benchmark.statistics.bootstrap import DRAWS, Estimate, change_pct, interval
from cran_agents.benchmark.statistics.summary import Point, columns, serves_less

# Without budgets from the user, those of these that some frontier reaches.
_USUAL_BUDGETS_SLOTS = (1.1, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0)
_AXES = ("delay_slots", "power_w")


@dataclass(frozen=True)
class Frontier:
    """An agent's stable operating points, by rising delay."""

    agent: str
    points: tuple[Point, ...]

    def power_at(self, delay_slots: float | np.ndarray) -> np.ndarray:
        """Power on the line between neighbouring points, draw by draw, and NaN beyond the first and the last."""
        if len(self.points) < 2:
            return np.full(1 + DRAWS, np.nan)
        delays, powers = (np.stack([point.draws[name] for point in self.points], 1) for name in _AXES)
        order = delays.argsort(axis=1)
        delays = np.take_along_axis(delays, order, 1)
        # A budget is an upper limit: a point that is both slower and costlier than another is never needed.
        powers = np.minimum.accumulate(np.take_along_axis(powers, order, 1), axis=1)
        curves = zip(np.broadcast_to(delay_slots, 1 + DRAWS), delays, powers, strict=True)
        return np.array([np.interp(budget, x, y, left=np.nan, right=np.nan) for budget, x, y in curves])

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
            return "it has fewer than two stable points"
        first, last = self.delay_range()
        return f"its frontier covers only {first:.3f} to {last:.3f} slots"


def frontiers(points: Sequence[Point]) -> dict[str, Frontier]:
    """The frontier of each agent that was run at more than one V."""
    found = {}
    for agent in dict.fromkeys(point.agent for point in points):
        own = [point for point in points if point.agent == agent]
        if len(own) > 1:
            sound = [point for point in own if not point.flaw and np.isfinite(point.mean("delay_slots"))]
            found[agent] = Frontier(agent, tuple(sorted(sound, key=lambda point: point.mean("delay_slots"))))
    return found


def at_budgets(points: Sequence[Point], baseline: str, budgets: Sequence[float]) -> pd.DataFrame:
    """Each frontier's power at each delay budget, and its saving over the baseline's frontier there."""
    curves = frontiers(points)
    rows = []
    for budget in budgets or _USUAL_BUDGETS_SLOTS:
        power = {agent: curve.power_at(budget) for agent, curve in curves.items()}
        if not budgets and all(np.isnan(draws[0]) for draws in power.values()):
            continue
        for agent, curve in curves.items():
            saving, remark = Estimate(), ""
            if np.isnan(power[agent][0]):
                remark = curve.span()
            elif agent != baseline and baseline in curves:
                saving, remark = _saving(power[agent], curve.around(budget), curves[baseline], np.asarray(budget))
            figures = columns({"power_w": interval(power[agent]), "saving_pct": saving})
            rows.append({"agent": agent, "delay_budget_slots": budget} | figures | {"remark": remark})
    return pd.DataFrame(rows)


def at_own_delay(points: Sequence[Point]) -> pd.DataFrame:
    """Each agent with a single operating point against each frontier, at the delay of that point."""
    curves = frontiers(points)
    rows = []
    for point in (point for point in points if point.agent not in curves):
        delay = point.draws["delay_slots"]
        for rival, curve in curves.items():
            if point.flaw:
                rival_power, saving, remark = Estimate(), Estimate(), f"{point.flaw}; no saving"
            else:
                rival_power = interval(curve.power_at(delay))
                saving, remark = _saving(point.draws["power_w"], [point], curve, delay)
            figures = {name: point.estimate(name) for name in _AXES}
            figures |= {"frontier_power_w": rival_power, "saving_pct": saving}
            rows.append({"agent": point.agent, "frontier": rival} | columns(figures) | {"remark": remark})
    return pd.DataFrame(rows)


def _saving(power: np.ndarray, own: Sequence[Point], rival: Frontier, delay: np.ndarray) -> tuple[Estimate, str]:
    rival_power = rival.power_at(delay)
    if np.isnan(rival_power[0]):
        return Estimate(), f"no figure for {rival.agent}: {rival.span()}"
    for point in own:
        for other in rival.around(float(delay.flat[0])):
            if shortfall := serves_less(point, other):
                return Estimate(), f"no saving: {shortfall}"
    return interval(-change_pct(power, rival_power)), ""
