"""What every benchmark returns, and how it is timed and printed."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from rich.console import Console
from rich.markup import escape
from rich.table import Table


class Row(NamedTuple):
    """One measured figure. `met` is None where there is no target. A `detail` is printed, but not put in the docs."""

    name: str
    value: float
    unit: str
    target: str = ""
    met: bool | None = None
    detail: bool = False

    def cells(self) -> tuple[str, str, str]:
        figure = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.3g}"
        verdict = "" if self.met is None else " (met)" if self.met else " (MISSED)"
        return self.name, figure + ("" if self.unit in ("×", "") else " ") + self.unit, self.target + verdict


def interleaved_seconds(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each job's median time. The jobs take turns, so that a busy moment slows them all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(1 + repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def show(title: str, rows: Iterable[Row]) -> None:
    table = Table("Figure", "Measured", "Target", title=title)
    for row in rows:
        table.add_row(*map(escape, row.cells()))
    Console().print(table)


def markdown(rows: Iterable[Row]) -> str:
    """For the docs, which give the figures without their targets."""
    lines = (f"| {' | '.join(row.cells()[:2])} |" for row in rows if not row.detail)
    return "\n".join(["| Figure | Measured |", "|---|---|", *lines])
