"""The figures that scripts measure: how one is held, checked against its target, timed and printed."""

import contextlib
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from rich.console import Console
from rich.markup import escape
from rich.table import Table

from benchmarks.helpers.pages import markdown_table
from benchmarks.helpers.scripts import add_quick, script_parser
from cran_gym import set_num_threads

Key = TypeVar("Key")
# A piece of work to time. What it returns is ignored.
Job = Callable[[], object]


class Row(NamedTuple):
    """One measured figure.

    Attributes:
        name: what was measured.
        value: the figure, in `unit`. The unit of a ratio is "×".
        target: the range that the value should lie in, as text, or "" if there is no target.
        met: whether the value meets the target, or None if there is no target.
        detail: whether the row is only printed, and left out of the docs.
    """

    name: str
    value: float
    unit: str
    target: str = ""
    met: bool | None = None
    detail: bool = False

    def at_most(self, limit: float) -> "Row":
        """Return this row with the target that its value does not exceed `limit`."""
        return self._replace(target=f"≤ {limit:g}", met=bool(self.value <= limit))

    def at_least(self, limit: float) -> "Row":
        """Return this row with the target that its value reaches `limit`."""
        return self._replace(target=f"≥ {limit:g}", met=bool(self.value >= limit))

    @property
    def amount(self) -> str:
        """The value and its unit, as text."""
        return format_amount(self.value, self.unit)


def format_amount(value: float, unit: str) -> str:
    """Write a value with three significant digits, or from 1,000 up as a whole number, followed by its unit."""
    number = f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return number + unit if unit in ("×", "") else f"{number} {unit}"


def rounded(value: float, decimals: int) -> float:
    """Round a value so that a tiny negative one prints as 0 and not as -0."""
    return round(value, decimals) + 0.0


def interleaved_seconds(jobs: Mapping[Key, Job], repeats: int) -> dict[Key, float]:
    """Return each job's median time on the clock.

    The jobs take turns, so that a busy moment slows them all alike. Each first runs once untimed, to compile.
    """
    for job in jobs.values():
        job()
    times: dict[Key, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


@contextlib.contextmanager
def solver_threads(count: int) -> Iterator[None]:
    """Give cran-gym's solvers this many threads inside a `with` block, and their default number after it."""
    set_num_threads(count)
    try:
        yield
    finally:
        set_num_threads(None)


def show(title: str, rows: Iterable[Row]) -> None:
    """Print all the rows, with their targets and whether those were met."""
    verdicts = {None: "", True: " (met)", False: " (MISSED)"}
    table = Table("Figure", "Measured", "Target", title=title)
    for row in rows:
        table.add_row(escape(row.name), escape(row.amount), escape(row.target + verdicts[row.met]))
    Console().print(table)


def markdown(rows: Iterable[Row]) -> str:
    """Return the table for the docs, which leaves out the targets and the rows that are details."""
    return markdown_table(["Figure", "Measured"], [[row.name, row.amount] for row in rows if not row.detail])


def measure_and_show(
    module_name: str, docstring: str | None, measure: Callable[[bool], list[Row]], arguments: list[str]
) -> None:
    """Be the `main` of a script whose only option is `--quick`: call `measure(quick)`, and print its rows."""
    parser = script_parser(module_name, docstring)
    add_quick(parser)
    quick = parser.parse_args(arguments).quick
    show(parser.prog, measure(quick))
