"""Tables for a terminal, Markdown, LaTeX and a spreadsheet. In each of them a user's text stays text."""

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

MISSING = "–"
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]|~$]")
_FORMULA_START = re.compile(r"\s*[=+\-@]")
_UNLIMITED_WIDTH = 1000


@dataclass(frozen=True)
class Table:
    """Cells of plain text, and the numbers behind them. `name` is that of its files."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    data: pd.DataFrame
    text_columns: frozenset[int] = frozenset({0})
    notes: Sequence[str] = ()
    figure_columns: Sequence[int] = ()

    def markdown(self) -> str:
        rule = ["---" if column in self.text_columns else "---:" for column in range(len(self.header))]
        header, *rows = ([_markdown(cell) for cell in row] for row in (self.header, *self.rows))
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        notes = ["", *(f"- {_markdown(note)}" for note in self.notes)] if self.notes else []
        return "\n".join([*lines, *notes]) + "\n"

    def latex(self) -> str:
        return latex_table(self.header, self.rows, self.text_columns, self.notes, self.figure_columns)

    def print(self) -> None:
        """Write it to standard output, with no cell cut short."""
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column, name in enumerate(self.header):
            is_text = column in self.text_columns
            heading = Text(name.replace(", ", ",\n") if ", " in name or is_text else name.replace(" ", "\n", 1))
            table.add_column(heading, justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text)
        for row in self.rows:
            table.add_row(*map(Text, row))
        console = Console()
        needed = Console(width=_UNLIMITED_WIDTH).measure(table).maximum
        if len(self.text_columns) <= 2 or not console.is_terminal:  # Only prose is worth wrapping.
            console = Console(width=max(needed, console.width))
        console.print(Text(f"\n{self.title}", style="bold"), soft_wrap=True)
        console.print(table)
        for note in self.notes:
            console.print(Text(f"! {note}", style="yellow"), soft_wrap=True)

    def save(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        write_csv(self.data, folder / f"{self.name}.csv")
        write_or_warn(folder / f"{self.name}.md", self.markdown())
        write_or_warn(folder / f"{self.name}.tex", self.latex())


def write_csv(data: pd.DataFrame, path: Path) -> None:
    """Save `data`. Text that a spreadsheet would run as a formula gets the leading apostrophe that marks text."""
    text = {name: data[name].map(_as_text) for name in data.select_dtypes(exclude=["number", "bool"])}
    write_or_warn(path, data.assign(**text).to_csv(index=False, lineterminator="\n"))


def plus_minus(estimate: Estimate, decimals: int, keep_decimals: bool = False) -> str:
    """A value ± the longer arm of its interval. From 100 up it has no decimals, unless they are kept."""
    value, low, high = estimate
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else "∞"
    arm = max(value - low, high - value)
    form = ".1e" if abs(value) >= 1e6 else f"z.{0 if abs(value) >= 100 and not keep_decimals else decimals}f"
    return f"{value:{form}}" if math.isnan(arm) else f"{value:{form}} ± {arm:{form}}"


def unique(texts: Iterable[str]) -> list[str]:
    """The texts that are not empty, each once."""
    return list(dict.fromkeys(filter(None, texts)))


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
