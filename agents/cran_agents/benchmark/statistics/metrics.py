"""From the slots of one run to its row of `results.csv`."""

import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from cran_agents.benchmark.statistics.fifo import CRUMB_MBIT, FifoDelays
from cran_agents.episodes.player import Block
from cran_gym import Scenario

# The four levels in the env's order, and then the ramps to and from any of them.
LEVELS = ("transmit", "micro", "light", "deep", "ramp")
# A UE is on time if this share of its bits is served. 3GPP's studies of XR ask the same share of whole frames, which is
# much harder.
ON_TIME_SHARE = 0.99


def _at_level(name: str, level: int, run: "Meter") -> float:
    return run.mean(name)[level] if run.scenario.has_sleep_levels else np.nan


# Each column of `results.csv`. To add one, add a line: in folders from before, it reads as NaN.
_FORMULAS: dict[str, Callable[["Meter"], Any]] = {
    "power_w": lambda run: run.total("power_w"),
    "delay_slots": lambda run: np.divide(*run.waits().sum(axis=1)),
    "active_rrhs": lambda run: run.total("n_active"),
    "reward": lambda run: run.total("reward"),
    "decision_us": lambda run: run.total("decision_s") * 1e6,
    "delay_p95_slots": lambda run: run.percentile(95),
    "delay_p99_slots": lambda run: run.percentile(99),
    "worst_ue_delay_slots": lambda run: run.worst_ue_delay_slots(),
    "mbit_per_joule": lambda run: run.total("served_mbit") / (run.total("power_w") * run.scenario.slot_s),
    "offered_mbit": lambda run: run.total("arrivals_mbit"),
    "admitted_mbit": lambda run: run.total("admitted_mbit"),
    "served_mbit": lambda run: run.total("served_mbit"),
    "refused_mbit": lambda run: run.total("refused_mbit"),
    "woken_rrhs": lambda run: run.total("n_woken"),
    "outer_iterations": lambda run: run.mean("iterations")[0],
    "inner_iterations": lambda run: run.mean("iterations")[1],
    "solver_rounds": lambda run: run.mean("iterations")[2],
    "cost_w": lambda run: run.total("cost_w"),
    "late_pct": lambda run: 100 * run.total("late_mbit") / (run.settled_mbit().sum() or np.inf),
    "late_mbit": lambda run: run.total("late_mbit"),
    "on_time_ues_pct": lambda run: run.on_time_ues_pct(),
    "filling_mbit": lambda run: run.filling_mbit(),
    **{f"time_{name}_pct": functools.partial(_at_level, "time_pct", level) for level, name in enumerate(LEVELS)},
    **{f"power_{name}_w": functools.partial(_at_level, "level_w", level) for level, name in enumerate(LEVELS)},
}
METRICS = tuple(_FORMULAS)


class Meter:
    """Running sums over the measured slots."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario: Scenario = scenario
        self._warmup = self._slots = 0
        self._sums: dict[str, Any] = defaultdict(float)
        self._delays = FifoDelays(scenario.n_ue)
        self._has_deadline = np.isfinite(scenario.ue_deadline_slots)

    def add(self, block: Block, *, measured: bool) -> None:
        """Take in the next slots. Those of the warm-up only tell how old the queued data is."""
        self._delays.add(block["admitted_mbit"], block["served_mbit"], block["late_mbit"], measured=measured)
        if not measured:
            self._warmup += len(block["reward"])
            return
        self._slots += len(block["reward"])
        if self.scenario.has_sleep_levels:
            level = np.where(block["ramp_slots"] == 0, block["level"], LEVELS.index("ramp"))
            is_at = level[..., None] == np.arange(len(LEVELS))  # (slots, K, levels)
            level_w = (is_at * block["rrh_power_w"][..., None]).sum(axis=1)
            block = block | {"time_pct": 100 * is_at.mean(axis=1), "level_w": level_w}
        for name, values in block.items():
            self._sums[name] += values.sum(axis=0)

    def mean(self, name: str) -> np.ndarray:
        """The mean per slot."""
        return np.asarray(self._sums[name] / self._slots)

    def total(self, name: str) -> np.float64:
        """The mean per slot, summed over the UEs."""
        return self.mean(name).sum()

    def waits(self) -> np.ndarray:
        """(2, I): the Mbit·slots spent in each queue, and the Mbit that spent them. Their ratio is the mean delay.

        Little's law gives both, but for a few files that are held for long it can even exceed their deadline. So
        where there is a deadline, they are those of the data that left, each piece with its own age.
        """
        by_age = np.array([self._delays.waited, self._delays.left_mbit]) / self._slots
        return np.where(self._has_deadline, by_age, [self.mean("backlog_mbit"), self.mean("admitted_mbit")])

    def worst_ue_delay_slots(self) -> float:
        waited, mbit = self.waits()
        delays = (waited / mbit)[np.where(self._has_deadline, mbit, self.mean("arrivals_mbit")) > 0]
        return delays.max() if delays.size else np.nan

    def percentile(self, percent: float) -> float:
        if self.scenario.queue_model is not None and self.total("late_mbit") > 0:
            return np.nan  # A user's model does not say which data it dropped.
        return self._delays.percentile(percent, self._has_deadline)

    def settled_mbit(self) -> np.ndarray:
        """(I,) the data a slot whose fate was settled. Unlike the data offered, it is never less than what was late."""
        return self.mean("served_mbit") + self.mean("late_mbit") + self.mean("refused_mbit")

    def on_time_ues_pct(self) -> float:
        """Among the UEs that had data. NaN where nothing can be late."""
        if not self.scenario.has_deadlines and self.scenario.queue_model is None:
            return np.nan
        settled_mbit = self.settled_mbit()
        is_on_time = (self.mean("served_mbit") >= ON_TIME_SHARE * settled_mbit)[settled_mbit > CRUMB_MBIT]
        return 100 * is_on_time.mean() if is_on_time.size else 100.0

    def filling_mbit(self) -> float:
        """The queues' growth a slot. Those whose deadline lies within the warm-up are full, and only fluctuate."""
        growth = self.mean("admitted_mbit") - self.mean("served_mbit") - self.mean("late_mbit")
        return growth[self.scenario.ue_deadline_slots > self._warmup].sum()

    def metrics(self) -> dict[str, float]:
        """The run's figures. A ratio of nothing to nothing is NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return {name: float(formula(self)) for name, formula in _FORMULAS.items()}
