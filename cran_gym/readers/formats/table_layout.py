"""Working out a CSV file's delimiter, and any table's header, from the first rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cran_gym.readers.formats.cells import is_missing, is_moment, is_number, is_point, is_value, name_words, tidy

# A tie goes to the earlier one, because commas also occur inside numbers.
DELIMITERS = "\t;|,"
# A file with one column is split on a character that no text file holds.
NO_DELIMITER = "\x1f"
_UNIT = re.compile(
    r"[(\[].*[)\]]|°|%|deg(rees?)?|k?m|mm|met(er|re)s|ft|feet|[kmuμ]?w|(kilo|milli)?watts?|db[a-zμ]{0,2}(/\w+)?"
    r"|[kmg]?hz|[mun]?s|min|h|utc|[kmg]?(bits?|bytes?|b)(/s|ps)?",
    re.I,
)
_SRID_PREFIX = re.compile(r"SRID=\d+; ?", re.I)
_TWO_DECIMALS = re.compile(r"\..*[, ].*\.")
_MANY_LETTERS = re.compile(r"[^\W\d]{10}|^\D{11}")


class Row(NamedTuple):
    """The cells of one row, and the line of the file on which it stands."""

    line: int
    cells: list[str]


class Layout(NamedTuple):
    """`names` is empty without a header. `value_columns` hold numbers or times, judging by the first lines."""

    names: list[str]
    header: Row | None
    first_line: int
    width: int
    value_columns: list[int]


def is_comment(first_cell: str) -> bool:
    """Whether a row that starts with this cell is a comment. A spreadsheet's #N/A is a missing value instead."""
    return first_cell.startswith(("#", "%", "//")) and first_cell.lower() != "#n/a"


def detect_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that sets the most values apart."""
    lines = [_SRID_PREFIX.sub("", line) for line in lines if line.strip() and not is_comment(line.lstrip())]
    if _is_one_column(lines):
        return NO_DELIMITER
    scores = {delimiter: sum(_count_values(line, delimiter) for line in lines) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    return " " if any(_count_values(line, " ") for line in lines) else ","


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether single names stand above single numbers or points, whose commas or spaces then separate no columns."""
    cells = [tidy(line).strip('"') for line in lines]
    start = next((at for at, cell in enumerate(cells) if is_number(cell) or is_point(cell)), 0)
    body = [cell for cell in cells[start:] if not is_missing(cell)]
    are_bracketed = bool(body) and all(is_point(cell) and cell[-1] in ")]" for cell in body)
    if not start:
        return are_bracketed
    if any(delimiter in cells[start - 1] for delimiter in DELIMITERS):
        return False
    spaced = " " in cells[start - 1] and any(" " in cell for cell in body)
    if all(is_point(cell) and "\t" not in cell for cell in body):
        return not spaced or are_bracketed or all(", " in cell for cell in body)
    return not spaced and all(is_number(cell) and not _TWO_DECIMALS.search(cell) for cell in body)


def _count_values(line: str, delimiter: str) -> int:
    """How many numbers and times the line holds if it is split at `delimiter`."""
    try:
        cells = next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return 0
    # A time counts only if it stands alone, or a whole row that holds one would pass for a value.
    return sum(is_value(cell) and not set(cell) & set(";\t|") for cell in map(tidy, cells)) if len(cells) > 1 else 0


def detect_layout(rows: Sequence[Row]) -> Layout | None:
    """Find the header among titles, comments and units, or None if the rows hold no numbers."""
    content = [row for row in rows if not is_comment(row.cells[0])]
    columns = _value_columns(content)
    if not columns:
        return None
    start = next((at for at, row in enumerate(content) if _is_data(row, columns)), len(content) - 1)
    first = content[start]
    above = [row for row in content[:start] if _count_names(row, columns)]
    if _is_numbered_header(content[0], content[1:]):
        above = content[:1]
    comments = [row for row in rows if row.line < first.line and is_comment(row.cells[0])]
    commented = [Row(row.line, _uncommented(row.cells, len(first.cells))) for row in comments[-1:]]
    commented = [row for row in commented if len(row.cells) == len(first.cells)]
    if not (candidates := [row for row in commented if _count_names(row, columns)] + above):
        return Layout([], None, content[0].line, len(first.cells), columns)
    units = candidates.pop() if len(candidates) > 1 and _are_units(candidates[-2], candidates[-1], columns) else None
    header = max(reversed(candidates), key=lambda row: _count_names(row, columns))
    names = list(header.cells)
    for column, unit in enumerate(units.cells[: len(names)] if units else []):
        if not is_missing(unit) and name_words(names[column])[-1:] != name_words(unit)[-1:]:
            names[column] += f" ({unit.strip('()[]')})"
    return Layout(names, header, (units or header).line + 1, len(names), columns)


def named_layout(names: list[str], rows: Sequence[Row]) -> Layout:
    """The layout of a format that keeps its columns' names apart. It has no header row, so that is row 0."""
    firsts = [next((row.cells[at] for row in rows if not is_missing(row.cells[at])), "") for at in range(len(names))]
    columns = [at for at, cell in enumerate(firsts) if is_value(cell)]
    return Layout([*map(tidy, names)], None, 0, len(names), columns)


def _are_units(above: Row, row: Row, columns: Sequence[int]) -> bool:
    """Whether the row holds units. Below a full header, some of them may be unknown ones."""
    known = [bool(_UNIT.fullmatch(cell)) for cell in row.cells if not is_missing(cell)]
    return all(known) or (2 * sum(known) > len(known) and _count_names(above, columns) == len(columns))


def _value_columns(rows: Sequence[Row]) -> list[int]:
    """The columns in which values outnumber names, counting from the first row that has a value."""
    with_values = [row for row in rows if any(map(is_value, row.cells))]
    balance: Counter[int] = Counter()
    for row in with_values[len(with_values) // 2 :]:
        balance.update({at: 2 if is_value(cell) else -1 for at, cell in enumerate(row.cells) if not is_missing(cell)})
    return sorted(column for column, score in balance.items() if score > 0)


def _count_names(row: Row, columns: Sequence[int]) -> int:
    cells = (row.cells[column] for column in columns if column < len(row.cells))
    # A title such as "Exported on 2024-01-31" merely holds a date.
    names = (cell for cell in cells if not is_value(cell) or (is_moment(cell) and _MANY_LETTERS.search(cell)))
    return sum(not is_missing(cell) for cell in names)


def _is_data(row: Row, columns: Sequence[int]) -> bool:
    values = sum(is_value(row.cells[column]) for column in columns if column < len(row.cells))
    return 2 * values > len(columns) and not _count_names(row, columns)


def _is_numbered_header(row: Row, below: Sequence[Row]) -> bool:
    """Whether this is the "0,1,2" or ",0,1,2" that pandas writes above unnamed columns."""
    indexed = not row.cells[0]
    numbers = row.cells[indexed:]
    if not below or numbers != [str(number) for number in range(len(numbers))]:
        return False
    return below[0].cells[0] == "0" if indexed else len(numbers) > 1 and all("." in cell for cell in below[0].cells)


def _uncommented(cells: list[str], width: int) -> list[str]:
    """A header behind a comment sign, as `numpy.savetxt` writes it."""
    first = cells[0].lstrip("#%/ ")
    return [first, *cells[1:]] if first or len(cells) == width else cells[1:]
