"""Tables for a terminal, Markdown, LaTeX and a spreadsheet. In each of them a user's text stays text."""

import html
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from cran_agents.benchmark.reporting.latex import latex_table
from cran_agents.benchmark.statistics.bootstrap import Estimate
from cran_gym.files import write_or_warn

# The cell of a number that is unknown or withheld.
MISSING = "–"
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]|~$]")
# A spreadsheet runs a cell that starts like this as a formula.
_FORMULA_START = re.compile(r"\s*[=+\-@]")
# A console so wide that a table measured in it is not wrapped.
_UNLIMITED_WIDTH = 1000
# A table with more columns of text than this is taken for prose, which is worth wrapping to the terminal's width.
_MOST_LABEL_COLUMNS = 2
# From the first size up a number is shown without decimals, and from the second up with an exponent.
_WHOLE_FROM = 100
_EXPONENT_FROM = 1e6


@dataclass(frozen=True)
class Table:
    """Cells of plain text, and the numbers behind them.

    Attributes:
        name: The name of its files, without a suffix.
        title: Its heading in the terminal and in the report.
        header: The heading of each column.
        rows: The cells of each row.
        data: What its CSV file holds. That may be more than the cells show, and is not rounded.
        text_columns: The indices of the columns that hold text. All others hold numbers.
        notes: Remarks on these particular results, which stand beneath the table in every format but CSV.
        figure_columns: The indices of the columns that LaTeX may share out between two halves of a wide table.
        glossary: Pairs of a column's heading and its meaning, for the terminal and the report. The Markdown and LaTeX
            files leave them out, because those go into documents that explain their own terms.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    data: pd.DataFrame
    text_columns: frozenset[int] = frozenset({0})
    notes: Sequence[str] = ()
    figure_columns: Sequence[int] = ()
    glossary: Sequence[tuple[str, str]] = ()

    def markdown(self) -> str:
        """Return the table in GitHub's Markdown, with its notes as a list beneath it."""
        alignments = ["---" if column in self.text_columns else "---:" for column in range(len(self.header))]
        lines = [_markdown_row(row) for row in (self.header, alignments, *self.rows)]
        if self.notes:
            lines.append("")
            lines += [f"- {_escape_markdown(note)}" for note in self.notes]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        """Return the table and its notes as LaTeX that needs only the package `booktabs`."""
        return latex_table(self.header, self.rows, self.text_columns, self.notes, self.figure_columns)

    def print(self) -> None:
        """Write the table, its notes and its glossary to standard output, with no cell cut short."""
        # Every string is wrapped in `Text`, so that Rich does not read brackets in a user's text as markup.
        grid = self._terminal_grid()
        console = Console()
        is_prose = len(self.text_columns) > _MOST_LABEL_COLUMNS
        if not (is_prose and console.is_terminal):
            full_width = Console(width=_UNLIMITED_WIDTH).measure(grid).maximum
            console = Console(width=max(full_width, console.width))
        console.print(Text(f"\n{self.title}", style="bold"), soft_wrap=True)
        console.print(grid)
        for note in self.notes:
            console.print(Text(f"! {note}", style="yellow"), soft_wrap=True)
        if self.glossary:
            console.print()
        for heading, meaning in self.glossary:
            console.print(Text(f"  {heading}: {meaning}", style="dim"), soft_wrap=True)

    def _terminal_grid(self) -> rich.table.Table:
        """Lay the cells out for Rich. A heading is broken before its unit, or above numbers after its first word."""
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column, heading in enumerate(self.header):
            is_text = column in self.text_columns
            if ", " in heading:
                heading = heading.replace(", ", ",\n")
            elif not is_text:
                heading = heading.replace(" ", "\n", 1)
            grid.add_column(Text(heading), justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text)
        for row in self.rows:
            grid.add_row(*(Text(cell) for cell in row))
        return grid

    def save(self, folder: Path) -> None:
        """Write the table into `folder` as a CSV, a Markdown and a LaTeX file."""
        folder.mkdir(exist_ok=True)
        write_csv(self.data, folder / f"{self.name}.csv")
        write_or_warn(folder / f"{self.name}.md", self.markdown())
        write_or_warn(folder / f"{self.name}.tex", self.latex())


def print_finding(finding: str) -> None:
    """Write the sentences that open a report to standard output, in bold."""
    Console().print(Text(f"\n{finding}", style="bold"), soft_wrap=True)


def write_csv(data: pd.DataFrame, path: Path) -> None:
    """Save `data`. Text that a spreadsheet would run as a formula gets the leading apostrophe that marks text."""
    text_columns = data.select_dtypes(exclude=["number", "bool"])
    marked = {name: data[name].map(_marked_as_text) for name in text_columns}
    write_or_warn(path, data.assign(**marked).to_csv(index=False, lineterminator="\n"))


def plus_minus(estimate: Estimate, decimals: int, keep_decimals: bool = False) -> str:
    """Write an estimate as its value ± the longer arm of its interval, such as "25.4 ± 0.5".

    Without an interval only the value is written. From 100 up there are no decimals, unless `keep_decimals` is set.
    """
    value, low, high = estimate
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞"
    if abs(value) >= _WHOLE_FROM and not keep_decimals:
        decimals = 0
    number_format = ".1e" if abs(value) >= _EXPONENT_FROM else f"z.{decimals}f"  # The z turns -0.0 into 0.0.
    arm = max(value - low, high - value)
    if math.isnan(arm):
        return f"{value:{number_format}}"
    return f"{value:{number_format}} ± {arm:{number_format}}"


def unique(texts: Iterable[str]) -> list[str]:
    """Return the texts that are not empty, each once, in the order in which they first occur."""
    return list(dict.fromkeys(text for text in texts if text))


def _marked_as_text(cell: object) -> object:
    """Put an apostrophe before a string that a spreadsheet would run as a formula. Other cells stay as they are."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def _markdown_row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(_escape_markdown(cell) for cell in cells) + " |"


def _escape_markdown(text: str) -> str:
    """Escape Markdown's own special characters, and those of HTML, which Markdown would pass through."""
    return html.escape(_MARKDOWN_SPECIAL.sub(r"\\\g<0>", text), quote=False)
