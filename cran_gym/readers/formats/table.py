"""A CSV file, a sheet or a Parquet file, read into named columns whose errors give the line or row."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.formats.cells import (
    StoredNumber,
    is_missing,
    is_number,
    is_point,
    is_value,
    name_key,
    tidy,
    to_degrees,
    to_number,
)
from cran_gym.readers.formats.csv_text import CsvText
from cran_gym.readers.formats.grid import SAMPLE_ROWS, Grid
from cran_gym.readers.formats.packed import packed_kind
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sheets import parquet_grid, sheet_grid
from cran_gym.readers.formats.sources import Source, read_text
from cran_gym.readers.formats.table_layout import Row, detect_layout, is_comment, named_layout
from cran_gym.scenario.data_limits import MAX_TABLE_CELLS
from cran_gym.scenario.data_options import TableSpec

POSITION = re.compile("[0-9]{1,19}")


class Cells(NamedTuple):
    """One column's text, and the line of each cell."""

    name: str
    text: list[str]
    lines: list[int]


class Table(Report):
    """The layout is found on opening, and `read` then keeps only the columns asked for."""

    def __init__(self, source: Source, spec: TableSpec, grid: Grid | None = None) -> None:
        """`grid` holds the source's rows, if the caller has opened them already."""
        self.grid = grid = grid or _open_grid(source, spec)
        super().__init__(grid.origin, grid.noun)
        self.notes += grid.notes
        self.caveat = grid.caveat
        if grid.caveat:
            self.note(grid.caveat)
        self._decimal = spec.decimal
        self._used: set[int] = set()
        self._sample = [Row(row.line, [tidy(cell) for cell in row.cells]) for row in grid.first_rows()]
        layout = detect_layout(self._sample) if grid.names is None else named_layout(grid.names, self._sample)
        if layout is None:
            raise self.error(f"found no rows of numbers in the first {SAMPLE_ROWS} {self.noun}s.")
        self._layout = layout
        self.names = layout.names
        self.width = layout.width
        self.value_columns = [column for column in layout.value_columns if column < layout.width]
        self.header_line = layout.header.line if layout.header else layout.first_line

    def header_error(self, cause: str) -> InputError:
        return self.error(cause, self.header_line)

    def refuse(self, cells: Cells, faulty: np.ndarray | Sequence[bool], fault: str) -> None:
        """Raise an error for the first faulty cell, if there is one."""
        for row in np.flatnonzero(faulty)[:1]:
            raise self.error(f"{cells.text[row][:60]!r} in {cells.name!r} {fault}", cells.lines[row])

    def name(self, column: int) -> str:
        return (self.names[column][:60] if self.names else "") or f"column {column}"

    def describe(self, columns: Sequence[int] | None = None) -> str:
        """Column names for a message."""
        columns = range(self.width) if columns is None else columns
        return ", ".join(repr(self.name(column)) for column in columns[:20]) + (", …" if len(columns) > 20 else "")

    def sample(self, column: int) -> list[str]:
        """The column's first cells, without the missing ones."""
        rows = (row.cells for row in self._sample if row.line >= self._layout.first_line)
        cells = (cells[column] for cells in rows if column < len(cells) and not self._is_comment(cells[0]))
        return [cell for cell in cells if not is_missing(cell)]

    def find(self, wanted: int | str) -> int:
        """The column with this name, in any letter case, or at this position."""
        found = [at for at, name in enumerate(self.names) if name == wanted]
        if not found and isinstance(wanted, str) and (key := name_key(wanted)):
            found = [at for at, name in enumerate(self.names) if name_key(name) == key]
        if len(found) > 1:
            raise self.header_error(f"{len(found)} columns are named {wanted!r}. Give a position, from 0.")
        if found:
            return found[0]
        if POSITION.fullmatch(str(wanted)):
            if int(wanted) >= self.width:
                raise self.header_error(f"no column {wanted}: there are {self.width}, counted from 0.")
            return int(wanted)
        if not self.names:
            raise self.header_error(f"no header, so no column {wanted!r}. Give a position, from 0.")
        raise self.header_error(str(unknown_name("column", wanted, (n[:60] for n in self.names[:100]))))

    def read(self, columns: Sequence[int]) -> dict[int, Cells]:
        """The cells of these columns, in every data row."""
        lines: list[int] = []
        kept = {column: Cells(self.name(column), [], lines) for column in columns}
        self._used.update(columns)
        if len(self._used) * self.grid.length > MAX_TABLE_CELLS:
            raise self.error(f"the chosen columns have more than the limit of {MAX_TABLE_CELLS:,} cells.")
        for line, cells in self._data_rows():
            lines.append(line)
            for column, target in kept.items():
                target.text.append(tidy(cells[column]) if column < len(cells) else "")
        if not lines:
            raise self.header_error("there are no rows below this header.")
        return kept

    def numbers(self, cells: Cells) -> np.ndarray:
        """A column as floats, with NaN for missing marks."""
        decimal = self._decimal_mark(cells)
        expected = "a number" if decimal == "." else "a number with a decimal comma"
        return self._convert(cells, lambda cell: to_number(cell, decimal), expected, plain_first=decimal == ".")

    def degrees(self, cells: Cells) -> np.ndarray:
        """A column of angles, with NaN for missing marks."""
        return self._convert(cells, to_degrees, "an angle in degrees", plain_first=True)

    def _convert(self, cells: Cells, parse: Callable, expected: str, plain_first: bool) -> np.ndarray:
        """The cells as numbers by `parse`, with NaN for missing ones. Any other cell is refused as not `expected`."""
        try:
            # Most columns hold plain numbers, which NumPy reads ten times faster.
            values = np.array(cells.text if plain_first else [*map(parse, cells.text)], float)
        except ValueError:
            values = np.array([*map(parse, cells.text)], float)
        if (unread := ~(np.abs(values) < 1e100)).any():
            self.refuse(cells, unread & [not is_missing(cell) for cell in cells.text], f"is not {expected}.")
        return values

    def _decimal_mark(self, cells: Cells) -> str:
        """The first cell that can be read only one way decides, in this column or else in another."""
        if self._decimal:
            return self._decimal
        if self.grid.delimiter != ";" and not any("," in cell for cell in cells.text):
            return "."
        others = (cell for column in self.value_columns for cell in self.sample(column))
        for cell in itertools.chain(cells.text, others):
            if "," in cell or "." in cell:
                marks = [mark for mark in ".," if to_number(cell, mark) is not None]
                if len(marks) == 1:
                    return "," if marks == [","] else "."
        for cell, line in zip(cells.text, cells.lines, strict=True):
            if ("," in cell or "." in cell) and not isinstance(cell, StoredNumber) and to_number(cell, ".") is not None:
                readings = f"{to_number(cell, '.'):g} or {to_number(cell, ','):g}"
                raise self.error(f'{cell!r} may mean {readings}. Set the option `decimal` to "." or ",".', line)
        return "."

    def _is_comment(self, first_cell: str) -> bool:
        return self.grid.names is None and is_comment(first_cell)

    def _data_rows(self) -> Iterator[Row]:
        """The rows below the header, without comments, repeated headers and remarks."""
        header = self._layout.header.cells if self._layout.header else None
        remarks: list[Row] = []
        commented = []
        for row in self.grid.rows():
            first = tidy(row.cells[0])
            if row.line < self._layout.first_line:
                continue
            if self._is_comment(first):
                if len(row.cells) == self.width > 1 and any(is_number(tidy(cell)) for cell in row.cells[1:]):
                    commented.append(row.line)
            elif header and first == header[0] and [tidy(cell) for cell in row.cells] == header:
                continue  # Files that were joined repeat their header.
            elif self._is_remark(first, row):
                remarks.append(row)
            elif any(map(str.strip, row.cells[self.width :])):
                advice = (
                    f"Quote cells that hold {self.grid.delimiter!r}, name every column, or set the option `delimiter`."
                )
                cause = f"{len(row.cells)} cells, but line {self.header_line} has {self.width}."
                raise self.error(f"{cause} {advice}", row.line)
            else:
                # Remarks may only close the file. Between rows they are rows, and are judged as such.
                yield from (*remarks, row)
                remarks.clear()
        for lines, kind in ((commented, "commented-out rows"), ([row.line for row in remarks], "closing remarks")):
            if lines:
                self.note(f"left out {kind} on {self.listed(lines)}.")

    def _is_remark(self, first: str, row: Row) -> bool:
        """Whether a row is a total or a line of text, and not data. `first` is its first cell."""
        if first.lower().rstrip(":") in ("total", "totals", "grand total", "sum"):
            return not self.grid.has_geometry
        if self.grid.names is not None:
            return False
        if self.width == 1 or is_missing(first) or (first[0].isdigit() and is_value(first)):
            return False
        # Where the first column holds names, a name followed by marks or text is a row like any other.
        others = [cell for cell in map(tidy, row.cells[1:]) if cell]
        if any(map(is_number, others)) or (others and 0 not in self.value_columns):
            return False
        return to_degrees(first) is None and not is_point(first)


def _open_grid(source: Source, spec: TableSpec) -> Grid:
    """The rows and cells of a workbook, a Parquet file or a text file."""
    kind = packed_kind(source)
    if kind == "workbook":
        return sheet_grid(source, spec)
    if kind == "parquet":
        return parquet_grid(source, spec)
    return CsvText(source, spec, read_text(source, spec.encoding))
