"""Writing measured tables into the pages of the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.helpers.scripts import ROOT
from cran_gym.files import write_atomically

DOCS = ROOT / "docs"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Return a table that ends in a newline. The columns after the first `text_columns` are aligned to the right."""
    alignments = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [header, alignments, *rows])


def paste(page: Path, name: str, text: str) -> None:
    """Replace what stands between the comments <!-- name --> and <!-- /name --> by `text`, which ends in a newline."""
    block = re.compile(f"(<!-- {name} -->).*?(<!-- /{name} -->)", re.DOTALL)
    content, count = block.subn(lambda old: f"{old[1]}\n{text}{old[2]}", page.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{page} must have one pair of the comments <!-- {name} --> and <!-- /{name} -->.")
    write_atomically(page, content)


def pasted_rows(page: Path, name: str) -> list[list[str]]:
    """The cells of each row of the `markdown_table` that was pasted under `name`, without its header."""
    table = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->")[2].partition(f"<!-- /{name} -->")[0]
    return [line.strip("| ").split(" | ") for line in table.strip().splitlines()[2:]]


def publish(page: Path, name: str, table: str, quick: bool) -> None:
    """Print a table, and paste it into its page unless it comes from a run with `--quick`."""
    print(table, flush=True)
    if not quick:
        paste(page, name, table)
