"""What the paper's loops lose where power limits bind: `fjp` from our solver's answer, and from a cold start.

It takes about a minute. docs/departures.md shows the result under "What the loops earn".
"""

import functools
from typing import Any

from benchmarks.helpers.measurements import Row, measure_and_show
from benchmarks.helpers.pages import DOCS
from cran_agents import evaluate, make_agent

PAGE = DOCS / "departures.md"
STARTS = {"our solver's answer": "duality", "a cold start": "weighted"}


def runs_of_fjp(init: str, seeds: int, slots: int, **fields: Any) -> Any:
    """The table of runs of `fjp` from the start `init`, on the paper's network with these fields changed."""
    agent = functools.partial(make_agent, "fjp", init=init)
    return evaluate({"fjp": agent}, seeds=seeds, slots=slots, progress=False, **fields).runs


def measure(quick: bool = False) -> list[Row]:
    """Return the power at a tiny V, where more power is better, and the unstable runs near the network's capacity."""
    rows = []
    for start, init in STARTS.items():
        runs = runs_of_fjp(init, seeds=1 if quick else 8, slots=100, V=0.005)
        rows.append(Row(f"Power used at V = 0.005, from {start}", runs["power_w"].mean(), "W"))
    if quick:  # The test for instability plays thousands of slots.
        return rows
    for start, init in STARTS.items():
        runs = runs_of_fjp(init, seeds=6, slots=150, V=0.32, arrival_mbit=2)
        unstable_pct = 100 * (~runs["stable"]).mean()
        rows.append(Row(f"Unstable runs at 2 Mbit a slot and V = 0.32, from {start}", unstable_pct, "%"))
    return rows


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
