"""What the paper's loops earn on the reference slots, shown by taking parts away.

Figures in W are gaps to the best answers known, as in `solver_quality`. The compiled agents have no switch for their
inner solvers, so the last rows take those out of the NumPy versions in examples/.

It takes about a minute. docs/departures.md shows the result under "What the loops earn".
"""

import importlib
import sys
from collections import defaultdict
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.helpers.measurements import Row, measure_and_show
from benchmarks.helpers.pages import DOCS, markdown_table
from benchmarks.helpers.textbook import SlotSet, objective, reference_slots
from benchmarks.quality.solver_quality import EXAMPLES, gap_w
from cran_agents import make_agent

PAGE = DOCS / "departures.md"
# Beams count as moved if their change is more than this share of their norm.
_MOVED_SHARE = 0.01


class NumpyVersion(NamedTuple):
    """The names of a module in examples/, of its agent's class, and of its inner solver."""

    module: str
    agent: str
    inner_solver: str


ALGORITHMS = {
    "gsb": NumpyVersion("gsb_wmmse", "GsbWmmse", "admm"),
    "rip": NumpyVersion("rip_wmmse", "RipWmmse", "dual_decomposition"),
}
# Each row's title, and the options that it gives to `gsb-wmmse` and `rip-wmmse`.
LOOP_OPTIONS: dict[str, dict[str, Any]] = {
    "`gsb-wmmse` and `rip-wmmse`, whole": {},
    "… with both caps doubled": {"max_outer": 10, "max_inner": 120},
    "… with the start alone (`max_outer=0`)": {"max_outer": 0},
    "… with WMMSE but no water-filling (`water_filling=False`)": {"water_filling": False},
}


def fast_agent_rows(name: str, slot_sets: list[SlotSet]) -> list[Row]:
    """Measure what the loops add to the fast solver's answer in `gsb` or `rip`."""
    changes_set = []
    moves_beams = []
    for slots in slot_sets:
        whole = make_agent(name, slots.scenario).decide(slots.states)
        without_loops = make_agent(name, slots.scenario, max_outer=0).decide(slots.states)
        changes_set.append((whole.active != without_loops.active).any(axis=1))
        change = _norms(whole.beamformers - without_loops.beamformers)
        moves_beams.append(change > _MOVED_SHARE * _norms(whole.beamformers))
    return [
        Row("`gsb` and `rip`, whole", gap_w(name), "W"),
        Row("… without the loops (`max_outer=0`)", gap_w(name, max_outer=0), "W"),
        Row("… slots in which the loops change the active set", 100 * float(np.mean(changes_set)), "%"),
        Row("… slots in which they move the beams by over 1 %", 100 * float(np.mean(moves_beams)), "%"),
    ]


def numpy_version_rows(version: NumpyVersion, slot_sets: list[SlotSet]) -> list[Row]:
    """Measure the gap of a NumPy version whole, and with an inner solver that hands the beams back unchanged."""
    with mock.patch.object(sys, "path", [str(EXAMPLES), *sys.path]):
        module = importlib.import_module(version.module)

    def mean_gap_w() -> float:
        gaps = []
        for slots in slot_sets:
            decision = getattr(module, version.agent)(slots.scenario).decide(slots.states)
            reached = objective(slots.scenario, slots.states, decision.active, decision.beamformers)
            gaps.append((slots.best - reached) / slots.scenario.V)
        return float(np.mean(gaps))

    def unchanged(problem: Any, fit: Any, beams: np.ndarray) -> np.ndarray:
        return beams

    whole = Row("Their NumPy versions, whole", mean_gap_w(), "W")
    with mock.patch.object(module, version.inner_solver, unchanged):
        return [whole, Row("… with water-filling but no WMMSE", mean_gap_w(), "W")]


def _norms(beams: np.ndarray) -> np.ndarray:
    """Return the norm (B,) of all the beams (B, I, K, M) of each slot."""
    return np.linalg.norm(beams.reshape(len(beams), -1), axis=1)


def measure(quick: bool = False) -> list[Row]:
    """Return the rows of GSB and then of RIP. With `quick`, the NumPy versions get one slot at each V."""
    slot_sets = reference_slots(slots_at_each_V=1 if quick else None)
    all_rows = []
    for name, numpy_version in ALGORITHMS.items():
        rows = fast_agent_rows(name, slot_sets)
        rows += [Row(title, gap_w(f"{name}-wmmse", **options), "W") for title, options in LOOP_OPTIONS.items()]
        rows += numpy_version_rows(numpy_version, slot_sets)
        all_rows += [row._replace(name=f"{name.upper()}: {row.name}") for row in rows]
    return all_rows


def markdown(rows: list[Row]) -> str:
    """Return the table for the docs, with the two algorithms side by side."""
    amounts = defaultdict(list)
    for row in rows:
        _algorithm, _, title = row.name.partition(": ")
        amounts[title].append(row.amount)
    header = ["", *(name.upper() for name in ALGORITHMS)]
    return markdown_table(header, [[title, *cells] for title, cells in amounts.items()])


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
