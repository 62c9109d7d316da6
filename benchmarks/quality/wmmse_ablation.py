"""What the paper's loops earn on the reference slots, shown by taking parts away."""

import importlib
import sys
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.scripts import script_parser
from benchmarks.helpers.textbook import objective, reference_slots
from benchmarks.quality.solver_quality import EXAMPLES, gap_w
from cran_agents import make_agent

PAGE = Path(__file__).parents[2] / "docs" / "departures.md"
ALGORITHMS = ("gsb", "rip")
_PARTS_OF_THE_LOOPS: dict[str, dict[str, Any]] = {
    "whole": {},
    "with both caps doubled": {"max_outer": 10, "max_inner": 120},
    "with the start alone (`max_outer=0`)": {"max_outer": 0},
    "with WMMSE but no water-filling (`water_filling=False`)": {"water_filling": False},
}
_OTHER_BEAMS = 0.01


def changed_pct(name: str) -> tuple[float, float]:
    """The share of slots in which the loops change the active set, and that in which they move the beams by 1 %."""
    sets, beams = [], []
    for scenario, states, _, _ in reference_slots():
        whole, bare = (make_agent(name, scenario, max_outer=most).decide(states) for most in (None, 0))
        moved, size = (
            np.linalg.norm(each.reshape(len(each), -1), axis=1)
            for each in (whole.beamformers - bare.beamformers, whole.beamformers)
        )
        sets.append((whole.active != bare.active).any(axis=1))
        beams.append(moved > _OTHER_BEAMS * size)
    return 100 * float(np.mean(sets)), 100 * float(np.mean(beams))


def numpy_gaps_w(name: str) -> tuple[float, float]:
    """The gap of the NumPy version whole, and with inner solvers that hand the beams back unchanged."""
    with mock.patch.object(sys, "path", [str(EXAMPLES), *sys.path]):
        modules = {each: importlib.import_module(f"{each}_wmmse") for each in ALGORITHMS}

    def gap() -> float:
        gaps = []
        for scenario, states, best, _ in reference_slots():
            decision = getattr(modules[name], f"{name.title()}Wmmse")(scenario).decide(states)
            gaps.append((best - objective(scenario, states, decision.active, decision.beamformers)) / scenario.V)
        return float(np.mean(gaps))

    def unchanged(problem: Any, fit: Any, beams: np.ndarray) -> np.ndarray:
        return beams

    whole = gap()
    with (
        mock.patch.object(modules["gsb"], "admm", unchanged),
        mock.patch.object(modules["rip"], "dual_decomposition", unchanged),
    ):
        return whole, gap()


def measure() -> list[Row]:
    rows = []
    for name in ALGORITHMS:
        (sets, beams), (whole, filling) = changed_pct(name), numpy_gaps_w(name)
        figures = [
            ("`gsb` and `rip`, whole", gap_w(name), "W"),
            ("… without the loops (`max_outer=0`)", gap_w(name, max_outer=0), "W"),
            ("… slots in which the loops change the active set", sets, "%"),
            ("… slots in which they move the beams by over 1 %", beams, "%"),
        ]
        for label, options in _PARTS_OF_THE_LOOPS.items():
            lead = "…" if options else "`gsb-wmmse` and `rip-wmmse`,"
            figures.append((f"{lead} {label}", gap_w(f"{name}-wmmse", **options), "W"))
        figures += [("Their NumPy versions, whole", whole, "W"), ("… with water-filling but no WMMSE", filling, "W")]
        rows += [Row(f"{name.upper()}: {label}", value, unit) for label, value, unit in figures]
    return rows


def markdown(rows: list[Row]) -> str:
    """The rows of `measure`, with the two algorithms side by side."""
    figures: dict[str, list[str]] = {}
    for row in rows:
        figures.setdefault(row.name.partition(": ")[2], []).append(row.cells()[1])
    lines = [f"| {label} | {' | '.join(cells)} |" for label, cells in figures.items()]
    return "\n".join(["| | GSB | RIP |", "|---|---:|---:|", *lines])


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("What the loops earn", measure())
