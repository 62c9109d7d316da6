"""From runs to operating points: means over layouts with their intervals, and savings that are paired by layout.

An agent can lower its power by not carrying the data. So a saving is withheld, with a remark that says why, if the
agent is unstable, or loses more data than its rival, or leaves more of it queued.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cran_agents.benchmark.statistics.bootstrap import Estimate, change_pct, interval, resample_mean
from cran_agents.benchmark.statistics.metrics import METRICS

# An agent earns no saving in power if it refuses or drops more data than its rival, by this share of the data.
LOST_MARGIN = 0.001
# It earns no saving at all if it leaves more data queued than its rival, by this share of the data offered.
QUEUED_MARGIN = 0.01
# Dropping data lowers both power and delay, so a point with more late data than this is on no frontier.
FRONTIER_LATE_PCT = 1.0


@dataclass(frozen=True, eq=False)
class Point:
    """An operating point: the runs of one agent at one V.

    Attributes:
        agent: The name in the report. It may stand for a pool, which is several training seeds of one method.
        V: The weight of power against queues with which the runs were played, in Mbit²/W.
        runs: Rows of `results.csv`. Their column `agent` tells a pool's training seeds apart, and their column `seed`
            names the layout.
    """

    agent: str
    V: float
    runs: pd.DataFrame

    @cached_property
    def seeds(self) -> set[int]:
        """The seeds of the layouts that every one of its training seeds was run on."""
        runs_by_seed = self.runs["seed"].value_counts()
        return set(runs_by_seed.index[runs_by_seed == self.runs["agent"].nunique()])

    @cached_property
    def failed(self) -> int:
        """The number of runs that ended in an error."""
        return int((self.runs["error"] != "").sum())

    @cached_property
    def unstable(self) -> int:
        """The number of runs in which a queue grew without bound."""
        return int((~self.runs["stable"]).sum()) - self.failed  # A failed run is not marked stable either.

    @cached_property
    def is_filling(self) -> bool:
        """Whether the queues, though bounded, clearly rose during the measured slots. The power then reads too low."""
        return not self.unstable and self.estimate("queued_share").low > QUEUED_MARGIN

    @cached_property
    def flaw(self) -> str:
        """The reason why the point's means cannot be trusted, in words, or "" if they can."""
        counts = {"unstable": self.unstable, "failed": self.failed}
        bad_runs = [f"{count} of {len(self.runs)} runs {state}" for state, count in counts.items() if count]
        if bad_runs:
            return ", ".join(bad_runs)
        return "queues still filling, so lengthen the warm-up" if self.is_filling else ""

    @property
    def frontier_flaw(self) -> str:
        """The reason why the point can be on no frontier, in words, or "" if it can."""
        if not self.flaw and self.mean("late_pct") > FRONTIER_LATE_PCT:
            return f"over {FRONTIER_LATE_PCT:g} % of its data is late"
        return self.flaw

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """Each metric's mean and bootstrap draws, (1 + DRAWS,), over the layouts on which no run failed.

        Beside `METRICS` there are two shares of the data offered, from 0 to 1: `refused_share` was refused, and
        `queued_share` was added to the queues' backlog.
        """
        stream = zlib.crc32(self.agent.encode())
        draws = dict(zip(METRICS, resample_mean(self._metrics_of_runs(), stream).T, strict=True))
        queued_mbit = draws["filling_mbit"]
        if np.isnan(queued_mbit[0]):  # The first release had no such column, and dropped no data.
            queued_mbit = draws["admitted_mbit"] - draws["served_mbit"]
        # With no data on offer, both shares are 0.
        offered_mbit = np.where(draws["offered_mbit"] == 0, math.inf, draws["offered_mbit"])
        draws["refused_share"] = draws["refused_mbit"] / offered_mbit
        draws["queued_share"] = queued_mbit / offered_mbit
        return draws

    def _metrics_of_runs(self) -> np.ndarray:
        """Return (training seeds, layouts, METRICS) for the layouts on which no run failed, or NaN without any."""
        failed_seeds = set(self.runs.loc[self.runs["error"] != "", "seed"])
        runs = self.runs[self.runs["seed"].isin(self.seeds - failed_seeds)].sort_values(["agent", "seed"])
        if runs.empty:
            return np.full((1, 1, len(METRICS)), np.nan)
        return runs[list(METRICS)].to_numpy(float).reshape(runs["agent"].nunique(), -1, len(METRICS))

    def estimate(self, metric: str) -> Estimate:
        """Return the mean of a key of `draws`, with its 95 % interval."""
        return interval(self.draws[metric])

    def mean(self, metric: str) -> float:
        """Return the mean of a key of `draws`."""
        return float(self.draws[metric][0])

    def without(self, seeds: set[int]) -> "Point":
        """Return the point without its runs on these layouts."""
        if not seeds:
            return self
        return Point(self.agent, self.V, self.runs[~self.runs["seed"].isin(seeds)])

    def on(self, seeds: set[int]) -> "Point":
        """Return the point on these layouts alone. The draws of two points are paired only if their layouts agree."""
        return self.without(set(self.runs["seed"]) - seeds)

    def bad_seeds(self) -> set[int]:
        """Return the seeds of the layouts on which a run failed or was unstable."""
        return set(self.runs.loc[~self.runs["stable"], "seed"])


class Comparison(NamedTuple):
    """An agent against a rival on the same layouts. Each estimate is in per cent of the rival's mean.

    Attributes:
        saving_pct: How much less power the agent draws.
        delay_change_pct: How much longer its mean delay is.
        cost_saving_pct: How much lower its cost is.
        remark: Why an estimate is withheld as NaN, or which layouts were left out.
    """

    saving_pct: Estimate = Estimate()
    delay_change_pct: Estimate = Estimate()
    cost_saving_pct: Estimate = Estimate()
    remark: str = ""


def operating_points(runs: pd.DataFrame) -> list[Point]:
    """Group the rows of `results.csv` into points. Agents keep their order, and each one's points are by rising V."""
    points = []
    for agent, agent_runs in runs.groupby("group", sort=False):
        for V, point_runs in agent_runs.groupby(agent_runs["V"].astype(float)):
            points.append(Point(str(agent), V, point_runs))
    return points


def compare(point: Point, rival: Point) -> Comparison:
    """Estimate the power and the cost that `point` saves over `rival`, and the delay that it adds.

    Each estimate is a ratio of two means over the layouts that both have, with a paired bootstrap interval. Layouts
    that the rival itself cannot serve say nothing about a saving. They are left out, and the remark says so.
    """
    shared_seeds = point.seeds & rival.seeds
    if not shared_seeds:
        return Comparison(remark=f"no saving: no layout in common with {rival.agent}")
    seeds = shared_seeds - rival.bad_seeds()
    if not seeds:
        return Comparison(remark=f"no saving: {rival.agent} has no stable run")
    point = point.on(seeds)
    rival = rival.on(seeds)
    if point.flaw:
        return Comparison(remark="no saving")

    cost_saving = interval(-change_pct(point.draws["cost_w"], rival.draws["cost_w"]))
    shortfall = serves_less(point, rival)
    if shortfall:
        # The cost has a price for lost data, but none for what is left in the queues at the end.
        if leaves_more_queued(point, rival) or math.isnan(cost_saving.value):
            return Comparison(remark=f"no saving: {shortfall}")
        return Comparison(cost_saving_pct=cost_saving, remark=f"no saving in power: {shortfall}")

    remark = ""
    if seeds != shared_seeds:
        remark = f"saving on the {len(seeds)} of {len(shared_seeds)} layouts where {rival.agent} is stable"
    return Comparison(
        saving_pct=interval(-change_pct(point.draws["power_w"], rival.draws["power_w"])),
        delay_change_pct=interval(change_pct(point.draws["delay_slots"], rival.draws["delay_slots"])),
        cost_saving_pct=cost_saving,
        remark=remark,
    )


def serves_less(point: Point, rival: Point) -> str:
    """Say in which way `point` carries less data than `rival` on the same layouts, or return "" if it does not."""
    if point.mean("refused_share") - rival.mean("refused_share") > LOST_MARGIN:
        return f"refuses more data than {rival.agent}"
    if point.mean("late_pct") - rival.mean("late_pct") > 100 * LOST_MARGIN:
        return f"has more late data than {rival.agent}"
    if leaves_more_queued(point, rival):
        return f"leaves more data queued than {rival.agent}"
    return ""


def leaves_more_queued(point: Point, rival: Point) -> bool:
    """Return whether the queues of `point` grew more than those of `rival`, by over QUEUED_MARGIN and beyond chance."""
    more_queued = interval(point.draws["queued_share"] - rival.draws["queued_share"])
    is_chance = more_queued.low <= 0  # Backlogs at the two ends of a run differ even when nothing is amiss.
    return more_queued.value > QUEUED_MARGIN and not is_chance


def can_be_late(table: pd.DataFrame) -> bool:
    """Return whether a table of runs, or a summary, is of a task that drops late data."""
    return "on_time_ues_pct" in table and bool(table["on_time_ues_pct"].notna().any())


def baseline_for(point: Point, points: Sequence[Point], baseline: str) -> Point | None:
    """Return the point of the agent `baseline` that `point` is compared with, or None if there is none.

    That is the baseline's point at the same V. On a task with deadlines, agents are ranked by cost, and V is only a
    setting of some of them. There, a baseline that was run at a single V serves for every V.
    """
    candidates = [each for each in points if each.agent == baseline]
    if len(candidates) == 1 and can_be_late(candidates[0].runs):
        return candidates[0]
    return next((each for each in candidates if each.V == point.V), None)


def summarise(points: Sequence[Point], baseline: str) -> pd.DataFrame:
    """Return a row for each point, with its means over layouts and its savings over the agent `baseline`.

    Each estimate `x` has its 95 % interval in the columns `x_low` and `x_high`.
    """
    baseline_points = [point for point in points if point.agent == baseline]
    rows = []
    for point in points:
        rival = baseline_for(point, baseline_points, baseline)
        comparison = Comparison() if rival is None or rival is point else compare(point, rival)
        rows.append(_summary_row(point, comparison))
    return pd.DataFrame(rows)


def _summary_row(point: Point, comparison: Comparison) -> dict[str, Any]:
    """The row of `Results.summary` for one agent at one V."""
    estimates = {metric: point.estimate(metric) for metric in METRICS}
    estimates["refused_pct"] = interval(100 * point.draws["refused_share"])
    estimates["saving_pct"] = comparison.saving_pct
    estimates["delay_change_pct"] = comparison.delay_change_pct
    estimates["cost_saving_pct"] = comparison.cost_saving_pct
    return {
        "agent": point.agent,
        "V": point.V,
        "layouts": len(point.seeds),
        "training_seeds": point.runs["agent"].nunique(),
        "unstable_runs": point.unstable,
        "failed_runs": point.failed,
        "stable": not (point.unstable or point.failed),
        **columns(estimates),
        "remark": "; ".join(remark for remark in (point.flaw, comparison.remark) if remark),
    }


def columns(estimates: dict[str, Estimate]) -> dict[str, float]:
    """Spread each estimate `x` over the three columns `x`, `x_low` and `x_high` of a row."""
    row = {}
    for name, estimate in estimates.items():
        row[name] = estimate.value
        row[f"{name}_low"] = estimate.low
        row[f"{name}_high"] = estimate.high
    return row


def estimate_in(row: Any, name: str) -> Estimate:
    """Read the estimate `name` back from the three columns that `columns` made of it."""
    return Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])
