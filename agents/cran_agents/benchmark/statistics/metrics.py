"""From the slots of one run to its row of `results.csv`."""

from collections import defaultdict
from typing import Any

import numpy as np

from cran_agents.benchmark.statistics.fifo import FifoDelays

# Arrays with a leading axis of slots, by the names of the env's `info`, and `reward`, `decision_s`, `iterations`.
Block = dict[str, np.ndarray]

METRICS = (
    "power_w",
    "delay_slots",
    "active_rrhs",
    "reward",
    "decision_us",
    "delay_p95_slots",
    "delay_p99_slots",
    "worst_ue_delay_slots",
    "mbit_per_joule",
    "offered_mbit",
    "admitted_mbit",
    "served_mbit",
    "refused_mbit",
    "woken_rrhs",
    "outer_iterations",
    "inner_iterations",
    "solver_rounds",
)


class Meter:
    """Running sums over the measured slots."""

    def __init__(self, n_ue: int, slot_s: float) -> None:
        self._slot_s = slot_s
        self._slots = 0
        self._sums: dict[str, Any] = defaultdict(float)
        self._delays = FifoDelays(n_ue)

    def add(self, block: Block, *, measured: bool) -> None:
        """Take in the next slots. Those of the warm-up only tell how old the queued data is."""
        self._delays.add(block["admitted_mbit"], block["served_mbit"], measured=measured)
        if measured:
            self._slots += len(block["reward"])
            for name, values in block.items():
                self._sums[name] += values.sum(axis=0)

    def metrics(self) -> dict[str, float]:
        """Means per slot, with data summed over the UEs. A ratio of nothing to nothing is NaN."""
        mean = {name: np.asarray(total / self._slots) for name, total in self._sums.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            delay_slots = mean["backlog_mbit"].sum() / mean["admitted_mbit"].sum()
            ue_delay_slots = (mean["backlog_mbit"] / mean["admitted_mbit"])[mean["arrivals_mbit"] > 0]
            mbit_per_joule = mean["served_mbit"].sum() / (mean["power_w"] * self._slot_s)
        values = {
            "power_w": mean["power_w"],
            "delay_slots": delay_slots,
            "active_rrhs": mean["n_active"],
            "reward": mean["reward"],
            "decision_us": mean["decision_s"] * 1e6,
            "delay_p95_slots": self._delays.percentile(95),
            "delay_p99_slots": self._delays.percentile(99),
            "worst_ue_delay_slots": ue_delay_slots.max() if ue_delay_slots.size else np.nan,
            "mbit_per_joule": mbit_per_joule,
            "offered_mbit": mean["arrivals_mbit"].sum(),
            "admitted_mbit": mean["admitted_mbit"].sum(),
            "served_mbit": mean["served_mbit"].sum(),
            "refused_mbit": mean["refused_mbit"].sum(),
            "woken_rrhs": mean["n_woken"],
            "outer_iterations": mean["iterations"][0],
            "inner_iterations": mean["iterations"][1],
            "solver_rounds": mean["iterations"][2],
        }
        return {name: float(values[name]) for name in METRICS}
