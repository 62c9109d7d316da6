"""What a table's cells say: numbers, angles and missing marks, however a spreadsheet or a person spelled them."""

import re
import unicodedata

MISSING_MARKS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat"}
    | {"null", "none", "nil", "\\n", "missing"}
)
# Longer text is a remark, and need not be matched against anything.
MAX_VALUE_CHARS = 64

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


def tidy(cell: str) -> str:
    """The cell without padding, invisible characters, or the wrapping that keeps a spreadsheet from converting it."""
    if not cell.isascii():
        visible = (char for char in cell.translate(_SPELLINGS) if unicodedata.category(char) != "Cf")
        cell = unicodedata.normalize("NFKC", "".join(visible))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_MARKS


def is_number(cell: str) -> bool:
    return len(cell) <= MAX_VALUE_CHARS and bool(_NUMBER.fullmatch(cell))


def is_moment(cell: str) -> bool:
    """Whether the cell looks like a date or a time of day."""
    return len(cell) <= MAX_VALUE_CHARS and bool(_MOMENT.search(cell)) and not is_number(cell.replace(".", "-", 1))


def is_value(cell: str) -> bool:
    """Whether the cell is data rather than a name."""
    return is_number(cell) or is_moment(cell) or _is_marked_angle(cell)


def _is_marked_angle(cell: str) -> bool:
    """Such as 37°48' or 37.8 S. Without a fraction or minutes, S37 is likelier a name."""
    return len(cell) <= MAX_VALUE_CHARS and bool(re.search(r"°|\d[., ]\d", cell) and _ANGLE.fullmatch(cell.upper()))


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value with the given decimal mark, or None if it is no number when read so."""
    digits = cell.removesuffix("%").rstrip()
    if not is_number(cell) or not _WITH_DECIMAL[decimal].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^\deE+\-{decimal}]", "", digits).replace(",", "."))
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


def name_key(name: str) -> str:
    """A column's name as it is compared: "Max. Power [W]" and "max_power_w" are the same."""
    letters = unicodedata.normalize("NFKD", tidy(name).casefold())
    return "".join(char for char in letters if char.isalnum())


def name_words(name: str) -> list[str]:
    """The lower-case words of a name such as "siteLat" or "Time (ms)"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
