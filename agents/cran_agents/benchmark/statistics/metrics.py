"""From the slots of one run to its *metrics*, which are the numbers in its row of `results.csv`.

The docstring of `Results` defines each metric for users. K is the number of RRHs, and I the number of UEs.
"""

import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from cran_agents.benchmark.statistics.fifo import CRUMB_MBIT, FifoDelays
from cran_agents.benchmark.statistics.packets import PacketCounts
from cran_agents.episodes.player import Block
from cran_gym import Scenario

# The four sleep levels in the env's order. "ramp" stands for an RRH that is on its way into or out of any of them.
LEVELS = ("transmit", "micro", "light", "deep", "ramp")
# A UE is on time if this share of its bits is served. It is satisfied, as in 3GPP's studies of XR, if the same share of
# its packets is served whole, which is much harder.
ON_TIME_SHARE = 0.99


class Meter:
    """Keeps running sums over the measured slots of one run, and computes the run's metrics from them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._warmup_slots = 0
        self._measured_slots = 0
        self._sums: dict[str, Any] = defaultdict(float)
        self._delays = FifoDelays(scenario.n_ue)
        self._packets = PacketCounts(scenario.n_ue) if scenario.has_deadlines else None
        self._has_deadline = np.isfinite(scenario.ue_deadline_slots)

    def add(self, block: Block, *, measured: bool) -> None:
        """Take in the next slots. Those of the warm-up are not `measured`, and only tell how old the queued data is."""
        self._delays.add(block["admitted_mbit"], block["served_mbit"], block["late_mbit"], measured=measured)
        if self._packets:
            self._packets.add(block, measured=measured)
        slots = len(block["reward"])
        if not measured:
            self._warmup_slots += slots
            return
        self._measured_slots += slots
        if self.scenario.has_sleep_levels:
            block = block | _split_by_level(block)
        for key, values in block.items():
            self._sums[key] += values.sum(axis=0)

    def metrics(self) -> dict[str, float]:
        """Return each of `METRICS` over the measured slots so far. A ratio of zero to zero is NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return {name: float(formula(self)) for name, formula in _FORMULAS.items()}

    def mean(self, key: str) -> np.ndarray:
        """Return the mean per slot of a key of the blocks. It has the shape of one slot's value, such as (I,)."""
        return np.asarray(self._sums[key] / self._measured_slots)

    def total(self, key: str) -> np.float64:
        """Return the mean per slot of a key of the blocks, summed over the UEs if it has a value for each."""
        return self.mean(key).sum()

    def mean_at_level(self, key: str, level: int) -> float:
        """Return the mean per slot of a key of `_split_by_level` at one of `LEVELS`, or NaN without sleep levels."""
        return self.mean(key)[level] if self.scenario.has_sleep_levels else np.nan

    def delay_slots(self) -> float:
        """Return the mean delay of all UEs' data, in which each Mbit has the same weight."""
        waited_mbit_slots, mbit = self._waits()
        return waited_mbit_slots.sum() / mbit.sum()

    def worst_ue_delay_slots(self) -> float:
        """Return the greatest mean delay of any UE that had data, or NaN if none had."""
        waited_mbit_slots, mbit = self._waits()
        # Arrivals, and not admitted data, so that a UE whose data was all refused is not passed over.
        had_data = np.where(self._has_deadline, mbit, self.mean("arrivals_mbit")) > 0
        delays = (waited_mbit_slots / mbit)[had_data]
        return delays.max() if delays.size else np.nan

    def delay_percentile_slots(self, percent: float) -> float:
        """Return the least delay within which `percent` of the data was served."""
        if self.scenario.queue_model is not None and self.total("late_mbit") > 0:
            return np.nan  # A user's queue model does not say which data it dropped.
        return self._delays.percentile(percent, self._has_deadline)

    def late_pct(self) -> float:
        """Return the late data as a share of all that was served, late or refused, or 0 if there was none."""
        settled_mbit = self._settled_mbit().sum()
        return 100 * self.total("late_mbit") / settled_mbit if settled_mbit else 0.0

    def on_time_ues_pct(self) -> float:
        """Return the share of the UEs with data that got ON_TIME_SHARE of it served, or NaN if nothing can be late."""
        if not self.scenario.has_deadlines and self.scenario.queue_model is None:
            return np.nan
        settled_mbit = self._settled_mbit()
        had_data = settled_mbit > CRUMB_MBIT
        if not had_data.any():
            return 100.0
        is_on_time = self.mean("served_mbit") >= ON_TIME_SHARE * settled_mbit
        return 100 * is_on_time[had_data].mean()

    def late_packets_pct(self) -> float:
        """Return the share of the settled packets of which any part was late, or NaN without deadlines."""
        if self._packets is None:
            return np.nan
        return 100 * self._packets.late.sum() / max(self._packets.settled.sum(), 1)

    def satisfied_ues_pct(self) -> float:
        """Return the share of the UEs with packets that got ON_TIME_SHARE of them whole, or NaN without deadlines."""
        if self._packets is None:
            return np.nan
        had_packets = self._packets.settled > 0
        if not had_packets.any():
            return 100.0
        whole_share = self._packets.whole[had_packets] / self._packets.settled[had_packets]
        return 100 * (whole_share >= ON_TIME_SHARE).mean()

    def filling_mbit(self) -> float:
        """Return by how much the queues grew per slot, summed over the UEs.

        A queue whose deadline is no longer than the warm-up is left out. It is already full, and only fluctuates.
        """
        growth_mbit = self.mean("admitted_mbit") - self.mean("served_mbit") - self.mean("late_mbit")
        can_still_fill = self.scenario.ue_deadline_slots > self._warmup_slots
        return growth_mbit[can_still_fill].sum()

    def _waits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays (I,) whose ratio is each UE's mean delay: the Mbit·slots waited, and the Mbit that waited.

        Both are means per slot. Without a deadline they are the backlog and the admitted data, by Little's law. For a
        few files that are held for long, that estimate can even exceed their deadline. So a UE with a deadline is
        measured by the data that left its queue, each piece with its own age.
        """
        waited_by_age = self._delays.waited_mbit_slots / self._measured_slots
        left_mbit = self._delays.left_mbit / self._measured_slots
        waited_mbit_slots = np.where(self._has_deadline, waited_by_age, self.mean("backlog_mbit"))
        mbit = np.where(self._has_deadline, left_mbit, self.mean("admitted_mbit"))
        return waited_mbit_slots, mbit

    def _settled_mbit(self) -> np.ndarray:
        """Return each UE's data per slot, (I,), that was served, late or refused.

        Shares are taken of this amount. The data offered would not do, because late data may date from the warm-up,
        and could then exceed it.
        """
        return self.mean("served_mbit") + self.mean("late_mbit") + self.mean("refused_mbit")


def _split_by_level(block: Block) -> Block:
    """Return the share of the RRHs at each of `LEVELS` in %, and the power that they draw in W, both (slots, 5)."""
    level = np.where(block["ramp_slots"] == 0, block["level"], LEVELS.index("ramp"))
    is_at_level = level[..., None] == np.arange(len(LEVELS))  # (slots, K, 5)
    return {
        "level_time_pct": 100 * is_at_level.mean(axis=1),
        "level_power_w": (is_at_level * block["rrh_power_w"][..., None]).sum(axis=1),
    }


def _formulas_by_level(column: str, key: str) -> dict[str, Callable[[Meter], float]]:
    """Return a formula for each of `LEVELS`. `column` is the pattern of their names, with {} for the level."""
    return {
        column.format(name): functools.partial(Meter.mean_at_level, key=key, level=level)
        for level, name in enumerate(LEVELS)
    }


# The formula of each metric. Add a new one at the end. In a folder from before it was added, it reads as NaN.
_FORMULAS: dict[str, Callable[[Meter], Any]] = {
    "power_w": lambda run: run.total("power_w"),
    "delay_slots": Meter.delay_slots,
    "active_rrhs": lambda run: run.total("n_active"),
    "reward": lambda run: run.total("reward"),
    "decision_us": lambda run: run.total("decision_s") * 1e6,
    "delay_p95_slots": lambda run: run.delay_percentile_slots(95),
    "delay_p99_slots": lambda run: run.delay_percentile_slots(99),
    "worst_ue_delay_slots": Meter.worst_ue_delay_slots,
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
    "late_pct": Meter.late_pct,
    "late_mbit": lambda run: run.total("late_mbit"),
    "on_time_ues_pct": Meter.on_time_ues_pct,
    "filling_mbit": Meter.filling_mbit,
    **_formulas_by_level("time_{}_pct", "level_time_pct"),
    **_formulas_by_level("power_{}_w", "level_power_w"),
    "late_packets_pct": Meter.late_packets_pct,
    "satisfied_ues_pct": Meter.satisfied_ues_pct,
}
METRICS = tuple(_FORMULAS)
