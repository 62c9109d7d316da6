"""From runs to operating points: means with intervals, and paired savings."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cran_agents.benchmark.statistics.bootstrap import Estimate, change_pct, interval, resample_mean
from cran_agents.benchmark.statistics.metrics import METRICS

# No saving is shown for an agent that, of the data offered, loses or leaves queued this much more than its rival.
LOST_MARGIN, QUEUED_MARGIN = 0.001, 0.01
# Dropping data lowers both power and delay, so a point with more late data than this is on no frontier.
FRONTIER_LATE_PCT = 1.0


@dataclass(frozen=True, eq=False)
class Point:
    """The runs of one agent, or of the training seeds of one method, at one V."""

    agent: str
    V: float
    runs: pd.DataFrame

    @cached_property
    def seeds(self) -> set[int]:
        """The layouts on which it was run, by each of its training seeds."""
        counts = self.runs["seed"].value_counts()
        return set(counts.index[counts == self.runs["agent"].nunique()])

    @cached_property
    def failed(self) -> int:
        return int((self.runs["error"] != "").sum())

    @cached_property
    def unstable(self) -> int:
        return int((~self.runs["stable"]).sum()) - self.failed

    @cached_property
    def is_filling(self) -> bool:
        """Whether its queues, though bounded, clearly rose during the measured slots: then its power reads low."""
        return not self.unstable and self.estimate("queued_share").low > QUEUED_MARGIN

    @cached_property
    def flaw(self) -> str:
        """Why it earns no saving, or nothing."""
        counts = {"unstable": self.unstable, "failed": self.failed}
        flaws = [f"{count} of {len(self.runs)} runs {state}" for state, count in counts.items() if count]
        return ", ".join(flaws) or ("queues still filling, so lengthen the warm-up" if self.is_filling else "")

    @property
    def frontier_flaw(self) -> str:
        """Why it can be on no frontier, or nothing."""
        is_late = self.mean("late_pct") > FRONTIER_LATE_PCT
        return self.flaw or (f"over {FRONTIER_LATE_PCT:g} % of its data is late" if is_late else "")

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """Each metric's mean and bootstrap draws, over the layouts on which no run failed."""
        failed_seeds = set(self.runs.loc[self.runs["error"] != "", "seed"])
        runs = self.runs[self.runs["seed"].isin(self.seeds - failed_seeds)].sort_values(["agent", "seed"])
        values = runs[list(METRICS)].to_numpy(float) if len(runs) else np.full((1, len(METRICS)), np.nan)
        shaped = values.reshape(max(1, runs["agent"].nunique()), -1, len(METRICS))
        draws = dict(zip(METRICS, resample_mean(shaped, zlib.crc32(self.agent.encode())).T, strict=True))
        offered = np.where(draws["offered_mbit"] == 0, math.inf, draws["offered_mbit"])
        is_old = np.isnan(draws["filling_mbit"][0])  # The first release had no such column, and dropped no data.
        queued = draws["admitted_mbit"] - draws["served_mbit"] if is_old else draws["filling_mbit"]
        return draws | {"refused_share": draws["refused_mbit"] / offered, "queued_share": queued / offered}

    def estimate(self, metric: str) -> Estimate:
        return interval(self.draws[metric])

    def mean(self, metric: str) -> float:
        return float(self.draws[metric][0])

    def without(self, seeds: set[int]) -> "Point":
        return Point(self.agent, self.V, self.runs[~self.runs["seed"].isin(seeds)]) if seeds else self

    def on(self, seeds: set[int]) -> "Point":
        """The same on these layouts alone. Only points on equal layouts have paired draws."""
        return self.without(set(self.runs["seed"]) - seeds)

    def bad_seeds(self) -> set[int]:
        """The layouts on which a run failed or was unstable."""
        return set(self.runs.loc[~self.runs["stable"], "seed"])


@dataclass(frozen=True)
class Comparison:
    """An agent against a rival on the same layouts. Where no saving can be claimed, `remark` says why."""

    saving_pct: Estimate = Estimate()  # noqa: RUF009
    delay_change_pct: Estimate = Estimate()  # noqa: RUF009
    cost_saving_pct: Estimate = Estimate()  # noqa: RUF009
    remark: str = ""


def operating_points(runs: pd.DataFrame) -> list[Point]:
    """The points in a table of runs, in its order of agents, each by rising V."""
    groups = runs.groupby("group", sort=False)
    return [Point(str(agent), V, rows) for agent, own in groups for V, rows in own.groupby(own["V"].astype(float))]


def compare(point: Point, rival: Point) -> Comparison:
    """The power and the cost that `point` saves over `rival`, and the delay that it adds.

    Layouts that the rival itself cannot serve say nothing about a saving. They are left out, and the remark says so.
    """
    if not (shared := point.seeds & rival.seeds):
        return Comparison(remark=f"no saving: no layout in common with {rival.agent}")
    point, rival = point.on(shared), rival.on(shared)
    lost, layouts = rival.bad_seeds(), len(shared)
    if len(lost) == layouts:
        return Comparison(remark=f"no saving: {rival.agent} has no stable run")
    point, rival = point.without(lost), rival.without(lost)
    if point.flaw:
        return Comparison(remark="no saving")
    cost_saving = interval(-change_pct(point.draws["cost_w"], rival.draws["cost_w"]))
    if shortfall := serves_less(point, rival):
        # The cost has a price for lost data, but none for what is left in the queues at the end.
        if leaves_more_queued(point, rival) or math.isnan(cost_saving.value):
            return Comparison(remark=f"no saving: {shortfall}")
        return Comparison(cost_saving_pct=cost_saving, remark=f"no saving in power: {shortfall}")
    return Comparison(
        interval(-change_pct(point.draws["power_w"], rival.draws["power_w"])),
        interval(change_pct(point.draws["delay_slots"], rival.draws["delay_slots"])),
        cost_saving,
        f"saving on the {layouts - len(lost)} of {layouts} layouts where {rival.agent} is stable" if lost else "",
    )


def serves_less(point: Point, rival: Point) -> str:
    """How `point` spends less by carrying less data than `rival`, or nothing."""
    if point.mean("refused_share") - rival.mean("refused_share") > LOST_MARGIN:
        return f"refuses more data than {rival.agent}"
    if point.mean("late_pct") - rival.mean("late_pct") > 100 * LOST_MARGIN:
        return f"has more late data than {rival.agent}"
    return f"leaves more data queued than {rival.agent}" if leaves_more_queued(point, rival) else ""


def leaves_more_queued(point: Point, rival: Point) -> bool:
    queued = interval(point.draws["queued_share"] - rival.draws["queued_share"])
    is_chance = queued.low <= 0  # Backlogs at the two ends of a run differ even when nothing is amiss.
    return queued.value > QUEUED_MARGIN and not is_chance


def can_be_late(figures: pd.DataFrame) -> bool:
    """Whether these runs, or this summary, are of a task that drops late data. Such a task is ranked by its cost."""
    return "on_time_ues_pct" in figures and bool(figures["on_time_ues_pct"].notna().any())


def summarise(points: list[Point], baseline: str) -> pd.DataFrame:
    """A row for each point. Every figure `x` comes with `x_low` and `x_high`."""
    rivals = {point.V: point for point in points if point.agent == baseline}
    # Where the cost ranks agents, V is only a parameter of some of them, so a baseline without one serves for all.
    at_any_V = next((each for each in rivals.values() if len(rivals) == 1 and can_be_late(each.runs)), None)
    rows = []
    for point in points:
        rival = rivals.get(point.V, at_any_V)
        comparison = Comparison() if rival is None or rival is point else compare(point, rival)
        figures = {metric: point.estimate(metric) for metric in METRICS} | {
            "refused_pct": interval(100 * point.draws["refused_share"]),
            "saving_pct": comparison.saving_pct,
            "delay_change_pct": comparison.delay_change_pct,
            "cost_saving_pct": comparison.cost_saving_pct,
        }
        counts = {
            "layouts": len(point.seeds),
            "training_seeds": point.runs["agent"].nunique(),
            "unstable_runs": point.unstable,
            "failed_runs": point.failed,
            "stable": not (point.unstable or point.failed),
        }
        remark = "; ".join(filter(None, [point.flaw, comparison.remark]))
        rows.append({"agent": point.agent, "V": point.V} | counts | columns(figures) | {"remark": remark})
    return pd.DataFrame(rows)


def columns(figures: dict[str, Estimate]) -> dict[str, float]:
    """Estimates as columns of a data frame."""
    return {
        name + suffix: value
        for name, estimate in figures.items()
        for suffix, value in zip(("", "_low", "_high"), estimate, strict=True)
    }


def estimate_in(row: Any, name: str) -> Estimate:
    """The inverse of `columns`, for one row."""
    return Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])
