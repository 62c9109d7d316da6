"""A traffic table's rows as arrays of their numbers and lists of their labels, for `summary_rows` to judge."""

import itertools
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.cells import is_missing, is_number, is_value, tidy, to_number
from cran_gym.readers.formats.table_layout import Row, is_comment
from cran_gym.readers.traffic.summary_labels import Label, summary_label

# The first rows show which columns hold values, and the first few such columns are enough to judge a row by.
PROFILE_ROWS = 200
JUDGED_COLUMNS = 12
# A column is nearly filled if this share of its rows has a value.
FILLED_SHARE = 0.8
# Most cells have nothing else, and need not be searched for a label.
_NUMERALS = "0123456789.,:/+- T"


class _Columns(NamedTuple):
    """The columns of `values`, and among them those of `dates`, the nearly `filled` ones and those of `percentages`."""

    values: list[int]
    dates: set[int]
    filled: set[int]
    percentages: set[int]


def outline_of(rows: Iterable[Row]) -> "Outline | None":
    """The outline of a table's rows, from its title or header on, or None if no column holds values."""
    content = (row for row in rows if not is_comment(row.cells[0].lstrip()))
    first_rows = [Row(row.line, [*map(tidy, row.cells)]) for row in itertools.islice(content, PROFILE_ROWS)]
    columns = _profile(first_rows)
    if not columns.values:
        return None
    return Outline(itertools.chain(_below_header(first_rows, columns), content), columns)


def _has_label(row: Row) -> bool:
    return any(map(summary_label, row.cells))


def _profile(rows: list[Row]) -> _Columns:
    """What the columns hold in rows without a label, unless nearly every row has one."""
    with_values = [row for row in rows if any(map(is_value, row.cells))]
    usual = [row for row in with_values if not _has_label(row)]
    if len(usual) < max(2, len(with_values) / 10):
        usual = with_values
    cells = [(at, cell) for row in usual for at, cell in enumerate(row.cells) if is_value(cell)]
    counts = Counter(at for at, _ in cells)
    dates = Counter(at for at, cell in cells if not is_number(cell))
    percentages = Counter(at for at, cell in cells if cell.endswith("%"))
    values = sorted(at for at in counts if 2 * counts[at] > len(usual))
    return _Columns(
        values=values,
        dates={at for at in values if 2 * dates[at] > counts[at]},
        filled={at for at in values if counts[at] >= FILLED_SHARE * len(usual)},
        percentages={at for at in values if 2 * percentages[at] > counts[at]},
    )


def _below_header(rows: list[Row], columns: _Columns) -> list[Row]:
    """A header may hold a word such as "Total" too. It is the row above the data with the most names."""

    def is_data(row: Row) -> bool:
        values = [at for at in columns.values if at < len(row.cells) and is_value(row.cells[at])]
        return bool(values) and columns.filled <= set(values)

    def count_names(at: int) -> int:
        return sum(not is_value(cell) and not is_missing(cell) for cell in rows[at].cells)

    start = next((at for at, row in enumerate(rows) if is_data(row)), 0)
    return rows[max(range(start), key=count_names) + 1 :] if start else rows


class Outline:
    """The rows below the header, as arrays with an entry for each row.

    - `lines`: its line in the file.
    - `numbers`: (rows, judged columns), with NaN for all that is no value. Dates are numbered as they change.
    - `is_date`: for each judged column, whether it holds dates or times of day.
    - `has_text`: whether it has text where nearly all rows have a value.
    - `is_incomplete`: whether it lacks a value that nearly all rows have.
    - `labels`: for each label and its column, the rows that bear it.
    """

    def __init__(self, rows: Iterable[Row], columns: _Columns) -> None:
        self.columns = columns
        self.labels: dict[tuple[Label, int], list[int]] = defaultdict(list)
        self._last_dates: dict[int, tuple[str, int]] = {}
        judged = columns.values[:JUDGED_COLUMNS]
        lines = array("q")
        numbers = array("d")
        for row in rows:
            self._note_label(row.cells, len(lines))
            lines.append(row.line)
            try:
                numbers.extend([float(row.cells[at]) for at in judged])
            except (ValueError, IndexError):
                numbers.extend([self._number(row.cells, at) for at in judged])
        self.lines = np.array(lines)
        found = np.array(numbers).reshape(len(lines), len(judged))
        is_filled = [at in columns.filled for at in judged]
        self.has_text = np.asarray(np.isinf(found[:, is_filled]).any(axis=1))
        self.numbers = np.where(np.abs(found) < 1e100, found, np.nan)
        self.is_date = np.array([at in columns.dates for at in judged])
        self.is_incomplete = np.asarray(np.isnan(self.numbers[:, is_filled]).any(axis=1))

    def _note_label(self, cells: list[str], row: int) -> None:
        """Record the row if one of its cells is a label such as "Total", unless that stands in the margin."""
        found = [
            (label, at) for at, cell in enumerate(cells) if cell.strip(_NUMERALS) and (label := summary_label(cell))
        ]
        if not found:
            return
        # A label in place of a value tells the most.
        label, column = next((each for each in found if each[1] in self.columns.values), found[0])
        beside = column + 1
        # Statistics may also stand in cells of their own to the right of the data.
        is_in_margin = column > self.columns.values[-1] and beside < len(cells) and is_number(tidy(cells[beside]))
        if not (is_in_margin and any(is_value(tidy(cells[at])) for at in self.columns.values)):
            self.labels[label, column].append(row)

    def _number(self, cells: list[str], column: int) -> float:
        """The cell's value, NaN if it is empty, or infinity if it is text."""
        cell = tidy(cells[column]) if column < len(cells) else ""
        if is_missing(cell):
            return np.nan
        if column in self.columns.dates:
            last, count = self._last_dates.get(column, ("", 0))
            if not cell[0].isdigit() and not is_value(cell):
                return np.inf
            count += cell != last
            self._last_dates[column] = (cell, count)
            return count
        # pandas labels its quartiles "25%".
        if cell.endswith("%") and column not in self.columns.percentages:
            return np.inf
        for decimal in ".,":
            if (number := to_number(cell, decimal)) is not None:
                return number
        # An address such as 10.1.12.3 is no label either.
        return 0.0 if is_value(cell) else np.inf
