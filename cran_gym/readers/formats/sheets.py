"""Workbooks and Parquet files as grids."""

from collections.abc import Callable

from cran_gym.errors import InputError
from cran_gym.readers.formats.cells import is_value, tidy
from cran_gym.readers.formats.features import Features, features_of
from cran_gym.readers.formats.grid import Grid, as_cell, refuse_other_options
from cran_gym.readers.formats.packed import Part, unpack
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table_layout import Row, detect_layout
from cran_gym.scenario.data_options import TableSpec


def parquet_grid(source: Source, spec: TableSpec) -> Grid:
    """The table of a Parquet file. Its rows count from 1."""
    refuse_other_options(source, spec, "a Parquet file")
    (part,) = unpack(source, "parquet")
    if "crs" in part.facts:
        return Features(source.path, features_of(part), "row")
    return Grid(source.path, "row", _rows(part), part.facts["names"])


def sheet_grid(source: Source, spec: TableSpec, fits: Callable[[Grid], bool] | None = None) -> Grid:
    """The sheet that the spec names, or else the only one that `fits`, or the only one with rows of numbers."""
    refuse_other_options(source, spec, "a workbook", "sheet")
    sheets = [_sheet(source, part) for part in unpack(source, "workbook", spec.sheet)]
    if not sheets:
        raise InputError(f"{source.path}: the {'workbook' if spec.sheet is None else 'sheet'} is empty.")
    if len(sheets) == 1:
        return sheets[0]
    likely = [sheet for sheet in sheets if _has_numbers(sheet)] or sheets
    likely = [sheet for sheet in likely if fits and fits(sheet)] or likely
    if len(likely) > 1:
        raise InputError(f"{source.path}: which sheet is meant? Set the option `sheet` to one of {titles_of(likely)}.")
    if others := [sheet for sheet in sheets if sheet is not likely[0] and _has_numbers(sheet)]:
        likely[0].note(f"this sheet is read, and not {titles_of(others)}. The option `sheet` sets that.")
    return likely[0]


def titles_of(grids: list[Grid]) -> str:
    """The names of sheets, for a message."""
    return ", ".join(repr(grid.title[:60]) for grid in grids[:20])


def _rows(part: Part) -> list[Row]:
    return [Row(number, [*map(as_cell, values)]) for number, values in enumerate(part.rows, 1)]


def _sheet(source: Source, part: Part) -> Grid:
    title = part.facts["title"]
    rows = [row for row in _rows(part) if any(map(str.strip, row.cells))]
    sheet = Grid(f"{source.path}, sheet {title[:60]!r}", "row", rows, title=title)
    sheet.caveat = " ".join(part.facts["notes"])
    return sheet


def _has_numbers(sheet: Grid) -> bool:
    """Whether it has several rows or columns of numbers or times, unlike a cover sheet with its date."""
    rows = [Row(row.line, [*map(tidy, row.cells)]) for row in sheet.first_rows()]
    layout = detect_layout(rows)
    if layout is None:
        return False
    with_values = [row for row in rows if any(is_value(row.cells[at]) for at in layout.value_columns)]
    return len(with_values) > 1 or len(layout.value_columns) > 1
