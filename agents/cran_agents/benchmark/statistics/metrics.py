"""From the slots of one run to its row of `results.csv`."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from cran_agents.benchmark.statistics.fifo import FifoDelays

# Arrays with a leading axis of slots, by the names of the env's `info`, and `reward`, `decision_s`, `iterations`.
Block = dict[str, np.ndarray]

_DATA = ("served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "backlog_mbit")
# The keys of the env's `info` that are measured.
INFO = ("power_w", "n_active", "n_woken", *_DATA)

# Each column of `results.csv`. To add one, add a line: in folders from before, it reads as NaN.
_FORMULAS: dict[str, Callable[["Meter"], Any]] = {
    "power_w": lambda run: run.total("power_w"),
    "delay_slots": lambda run: run.total("backlog_mbit") / run.total("admitted_mbit"),
    "active_rrhs": lambda run: run.total("n_active"),
    "reward": lambda run: run.total("reward"),
    "decision_us": lambda run: run.total("decision_s") * 1e6,
    "delay_p95_slots": lambda run: run.delays.percentile(95),
    "delay_p99_slots": lambda run: run.delays.percentile(99),
    "worst_ue_delay_slots": lambda run: run.worst_ue_delay_slots(),
    "mbit_per_joule": lambda run: run.total("served_mbit") / (run.total("power_w") * run.slot_s),
    "offered_mbit": lambda run: run.total("arrivals_mbit"),
    "admitted_mbit": lambda run: run.total("admitted_mbit"),
    "served_mbit": lambda run: run.total("served_mbit"),
    "refused_mbit": lambda run: run.total("refused_mbit"),
    "woken_rrhs": lambda run: run.total("n_woken"),
    "outer_iterations": lambda run: run.mean("iterations")[0],
    "inner_iterations": lambda run: run.mean("iterations")[1],
    "solver_rounds": lambda run: run.mean("iterations")[2],
}
METRICS = tuple(_FORMULAS)


class Meter:
    """Running sums over the measured slots."""

    def __init__(self, n_ue: int, slot_s: float) -> None:
        self.slot_s: float = slot_s
        self._slots = 0
        self._sums: dict[str, Any] = defaultdict(float)
        self.delays: FifoDelays = FifoDelays(n_ue)

    def add(self, block: Block, *, measured: bool) -> None:
        """Take in the next slots. Those of the warm-up only tell how old the queued data is."""
        self.delays.add(block["admitted_mbit"], block["served_mbit"], measured=measured)
        if measured:
            self._slots += len(block["reward"])
            for name, values in block.items():
                self._sums[name] += values.sum(axis=0)

    def mean(self, name: str) -> np.ndarray:
        """The mean per slot."""
        return np.asarray(self._sums[name] / self._slots)

    def total(self, name: str) -> np.float64:
        """The mean per slot, summed over the UEs."""
        return self.mean(name).sum()

    def worst_ue_delay_slots(self) -> float:
        delays = (self.mean("backlog_mbit") / self.mean("admitted_mbit"))[self.mean("arrivals_mbit") > 0]
        return delays.max() if delays.size else np.nan

    def metrics(self) -> dict[str, float]:
        """The run's figures. A ratio of nothing to nothing is NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return {name: float(formula(self)) for name, formula in _FORMULAS.items()}
