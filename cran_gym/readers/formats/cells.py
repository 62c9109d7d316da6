"""What a table's cells say: numbers, angles, points and missing marks, however they were spelled."""

import re
import unicodedata
from typing import NamedTuple

MISSING_MARKS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat"}
    | {"null", "none", "nil", "\\n", "missing"}
)
# Longer text is a remark, and need not be matched against anything.
MAX_VALUE_CHARS = 64
MAX_POINT_CHARS = 200

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "′": "'", "″": '"', "”": '"', "º": "°", "˚": "°"})
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,' ]\d+)*\.?|[.,]\d+)(?:[eE][+-]?\d+)? ?%?")
_MOMENT = re.compile(r"\d:\d\d|\d[-/._]\d\d?[-/._]\d|\d[- ][A-Za-z]{3,9}[- ,]+\d\d|^[A-Za-z]{3,9} \d\d?, \d{4}")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART} ?°? ?(?:(?<=[° ]){_PART} ?'? ?(?:(?<=[' ]){_PART} ?(?:\"|'')?)?)? ?([NSEW]?)"
)
_WITH_DECIMAL = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:{re.escape(mark)}\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}
_ANGLE_MARK = re.compile(r"°|\d[., ]\d")
_NO_PART_OF_NUMBER = {mark: re.compile(rf"[^\deE+\-{mark}]") for mark in ".,"}
_WORD = re.compile(r"[^\W\d_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_SRID_PREFIX = re.compile(r"SRID=(\d{1,9}); ?", re.I)
_FLOAT = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)"
_WKT_POINT = re.compile(rf"(?:multi)?point *(?:z|m|zm)? *\(+ *{_FLOAT}[ ,]+{_FLOAT}(?: +[\w.+-]+){{0,2}} *\)+", re.I)
_JSON_POINT = re.compile(rf"""(?=.*Point)\{{.*coordinates["']: *\[ *{_FLOAT}, *{_FLOAT}[^\[]*\}}""")
# What may stand between the two numbers of a pair, in the order in which it is tried.
_PAIR_SEPARATORS = [*map(re.compile, (" *[;/|] *", " *, +", "(?<=[NSEW]) +", " +(?=[NSEW])", " +", ","))]
_PAIR_MARK = re.compile(r"^[(\[].*[)\]]$|\d[.°].*\d[.°]|\d, -?\d|\d,\d+[; ]+-?\d+,\d")


class Point(NamedTuple):
    """`order` is "x,y" where the form puts east first, "lat,lon" where letters have told, and otherwise None."""

    first: float
    second: float
    order: str | None = None
    srid: int | None = None


class StoredNumber(str):
    """The text of a cell that its file stores as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def tidy(cell: str) -> str:
    """The cell without padding, invisible characters, or the wrapping that keeps a spreadsheet from converting it."""
    if isinstance(cell, StoredNumber):
        return cell
    if not cell.isascii():
        visible = (char for char in cell.translate(_SPELLINGS) if unicodedata.category(char) != "Cf")
        cell = unicodedata.normalize("NFKC", "".join(visible))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the usual marks for no value."""
    return cell.lower() in MISSING_MARKS


def is_number(cell: str) -> bool:
    """Whether the whole cell reads as a number."""
    return len(cell) <= MAX_VALUE_CHARS and bool(_NUMBER.fullmatch(cell))


def is_moment(cell: str) -> bool:
    """Whether the cell looks like a date or a time of day."""
    return len(cell) <= MAX_VALUE_CHARS and bool(_MOMENT.search(cell)) and not is_number(cell.replace(".", "-", 1))


def is_value(cell: str) -> bool:
    """Whether the cell is data rather than a name."""
    if len(cell) > MAX_VALUE_CHARS:
        return is_point(cell)
    # Without a fraction or minutes, an angle such as S37 is likelier a name.
    is_angle = _ANGLE_MARK.search(cell) and _ANGLE.fullmatch(cell.upper())
    return is_number(cell) or is_moment(cell) or bool(is_angle) or is_point(cell)


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value with the given decimal mark, or None if it is no number when read so."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    digits = cell.removesuffix("%").rstrip()
    if not is_number(cell) or not _WITH_DECIMAL[decimal].fullmatch(digits):
        return None
    value = float(_NO_PART_OF_NUMBER[decimal].sub("", digits).replace(",", "."))
    return value / 100 if cell.endswith("%") else value


def to_degrees(cell: str) -> float | None:
    """An angle from -37.815, -37,815, 37.815 S or 37°48'54"S. Angles never have thousands separators."""
    match = _ANGLE.fullmatch(cell.upper()) if len(cell) <= MAX_VALUE_CHARS else None
    if not match:
        return to_number(cell, "," if "," in cell else ".")
    before, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if (before and after) or max(minutes, seconds) > 60:
        return None
    return (-1 if (before or after) in ("-", "S", "W") else 1) * (degrees + minutes / 60 + seconds / 3600)


def is_point(cell: str) -> bool:
    """Whether the cell can hardly be anything but a position, as "1,200" or "3 4" can."""
    point = to_point(cell)
    return bool(point and (point.order or (_PAIR_MARK.search(cell) and to_number(cell, ",") is None)))


def to_point(cell: str) -> Point | None:
    """A position from WKT, a GeoJSON point or a pair such as (47.2, -1.55) or 47°12'N 1°33'W. A height is dropped."""
    if len(cell) > MAX_POINT_CHARS:
        return None
    srid = _SRID_PREFIX.match(cell)
    if match := _WKT_POINT.fullmatch(cell, srid.end() if srid else 0) or _JSON_POINT.fullmatch(cell):
        return Point(float(match[1]), float(match[2]), "x,y", (int(srid[1]) or None) if srid else None)
    for separator in _PAIR_SEPARATORS:
        parts = separator.split(cell.strip("()[] ").upper())
        values = [value for value in map(to_degrees, parts[:3]) if value is not None]
        if 2 <= len(parts) == len(values):
            sides = ["".join(char for char in (part[0], part[-1]) if char in "NSEW") for part in parts[:2]]
            if not any(sides):
                return Point(values[0], values[1])
            if sorted(side in ("N", "S") for side in sides if side) == [False, True]:
                north, east = values[:2] if sides[0] in ("N", "S") else values[1::-1]
                return Point(north, east, "lat,lon")
    return None


def name_key(name: str) -> str:
    """A column's name as it is compared: "Max. Power [W]" and "max_power_w" are the same."""
    letters = unicodedata.normalize("NFKD", tidy(name).casefold())
    return "".join(char for char in letters if char.isalnum())


def name_words(name: str) -> list[str]:
    """The lower-case words of a name such as "siteLat" or "Time (ms)"."""
    return _WORD.findall(_CAMEL_HUMP.sub(" ", name).lower())
