"""A file's rows of cells, in whichever format they were stored. A `Table` gives them their meaning."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from cran_gym.errors import InputError
from cran_gym.readers.formats.cells import StoredNumber
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table_layout import Row
from cran_gym.scenario.data_options import TableSpec

SAMPLE_ROWS = 200
# The options that only some formats have.
FORMAT_OPTIONS = ("encoding", "delimiter", "sheet", "layer")


class Grid(Report):
    """Rows that are held in memory.

    - `names`: those of the columns, if the format keeps them apart. Otherwise the header is among the rows.
    - `title`: the name of the sheet or the layer.
    - `length`: the number of rows, empty ones included.
    - `has_geometry`, `crs`: whether the last column holds a map's points, and the system that the file names for them.
    """

    delimiter: str | None = None
    is_geojson = False
    has_geometry = False
    crs: str | None = None

    def __init__(
        self, origin: object, noun: str, rows: Sequence[Row] = (), names: list[str] | None = None, title: str = ""
    ) -> None:
        super().__init__(origin, noun)
        self._rows = rows
        self.length = len(rows)
        self.names = names
        self.title = title

    def rows(self) -> Iterator[Row]:
        """Every row, from the top."""
        return iter(self._rows)

    def first_rows(self) -> Iterable[Row]:
        """Enough rows to tell the layout from."""
        return itertools.islice(self.rows(), SAMPLE_ROWS)


def as_cell(value: Any) -> str:
    """A stored value as a cell's text. A number becomes a `StoredNumber`, a `str` that remembers that it was one."""
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return f"[{', '.join(map(as_cell, value))}]"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else str(value)


def refuse_other_options(source: Source, spec: TableSpec, form: str, *applying: str) -> None:
    """Raise an error if one of `FORMAT_OPTIONS` is set that is not among those `applying` to this form of file."""
    for option in FORMAT_OPTIONS:
        if option not in applying and getattr(spec, option, None) is not None:
            raise InputError(f"{source.path}: the option `{option}` does not apply to {form}. Leave it out.")
