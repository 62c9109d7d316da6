"""A traffic file's time column, as seconds from its earliest row."""

import re
import warnings

import numpy as np

from cran_gym.readers.formats.cells import is_missing, is_moment, is_number, name_key, name_words
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.scenario.data_options import TrafficSpec

SECONDS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
UNIT_WORDS = {
    **{unit: unit for unit in SECONDS},
    **{"day": "d", "hour": "h", "hr": "h", "minute": "min", "sec": "s", "second": "s", "msec": "ms", "milli": "ms"},
    **{"millisecond": "ms", "microsecond": "us", "usec": "us", "μs": "us", "nanosecond": "ns"},
    **{"slot": "slot", "step": "slot", "timeslot": "slot", "timestep": "slot"},
}
TIME_WORDS = {"time", "timestamp", "datetime", "date", "epoch", "ts", "zeit", "datum", "fecha", "heure", "hora"}
# Counts from 1970 are told apart by size: in any unit, they lie between the years 1973 and 2100.
EPOCH_RANGE_S = (1e8, 4.1e9)
# A spreadsheet's day numbers for 1982 to 2091.
SERIAL_DAYS = (30_000, 70_000)
COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([AP]M)?", re.I)
# How a spreadsheet shows, and then saves, a time with fractions of a second.
_MINUTES = re.compile(r"([0-5]?\d):([0-5]\d[.,]\d+)")
_ELAPSED = re.compile(r"(\d{1,6}) days?,? (.*)")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.I)
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)\b,?(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d\d?)[./-](\d\d?)(?:[ T_]+(\d\d?)[.:](\d\d)(?:[.:](\d\d))?)?(.*)")
_ISO_START = re.compile(r"\d{4}-\d\d-\d\dT|\d{8}T")
_UTC = re.compile(" ?(UTC|GMT)")
_ZONE_NAME = re.compile(r"(?<=\d) [A-Z]{3,5}$")
# Those of IPv4, IPv6 and Ethernet, which stand beside the times of a packet capture and look much like them.
_ADDRESS = re.compile(r"(?<![\d.])(\d{1,3}\.){3}\d{1,3}(?!\d)|::|(:[\da-f]{1,4}){5}|[a-z]_\w\w:\w\w:\w\w$", re.I)


def time_columns(table: Table) -> list[list[int]]:
    """The columns that hold dates, or else those that are named like a time. A date and its time of day are one."""
    samples = {column: table.sample(column)[:5] for column in range(table.width)}
    found = [column for column, cells in samples.items() if cells and all(map(is_moment, cells))]
    found = [column for column in found if not any(map(_ADDRESS.search, samples[column]))]
    if len(found) == 2 and [bool(_CLOCK.fullmatch(samples[column][0])) for column in found] == [False, True]:
        return [found]
    hours = [column for column in table.value_columns if name_key(table.name(column)) in ("hour", "hr")]
    if len(found) == len(hours) == 1 and found != hours and ":" not in samples[found[0]][0]:
        return [found + hours]
    found = found or [column for column in table.value_columns if table.names and names_time(table.names[column])]
    return [[column] for column in found]


def names_time(name: str) -> bool:
    """Whether a column's name speaks of a time, as "Timestamp", "t_ms" and "seconds" do."""
    words = name_words(name)
    if name_key(name).startswith(("timestamp", "unixtime")) or TIME_WORDS & set(words):
        return True
    if words[:1] == ["t"]:
        return not any(map(str.isdigit, name)) and all(map(_unit_word, words[1:]))
    return len(words) == 1 and len(words[0]) > 2 and _unit_word(words[0]) is not None


def names_clock(name: str) -> bool:
    """Whether the name says "time", and nothing more but a unit."""
    others = set(name_words(name)) - {*TIME_WORDS, "t", "stamp"}
    return names_time(name) and all(map(_unit_word, others))


def names_unit(name: str) -> str | None:
    """The unit of time that a column's name ends in: a key of `SECONDS`, "slot", or None."""
    return _unit_word((name_words(name) or [""])[-1])


def _unit_word(word: str) -> str | None:
    return UNIT_WORDS.get(word.casefold()) or UNIT_WORDS.get(word.removesuffix("s"))


def read_seconds(table: Table, columns: list[Cells], spec: TrafficSpec, slot_s: float) -> tuple[np.ndarray, float]:
    """Each row's seconds from the earliest, with NaN where the time is missing, and the earliest row's own seconds.

    `columns` is one column, or a date and its time of day. For dates, the earliest row's seconds are infinite.
    """
    clocks = ([f"{cell}:00" if cell.isdigit() else cell for cell in column.text] for column in columns[1:])
    parts = zip(columns[0].text, *clocks, strict=True)
    cells = columns[0]._replace(text=["" if any(map(is_missing, row)) else " ".join(row) for row in parts])
    first = next((cell for cell in cells.text if cell), None)
    if first is None:
        raise table.error(f"{cells.name!r} holds no time. Set the option `time` to false to ignore it.", cells.lines[0])
    origin_s = np.inf
    if spec.time_format:
        seconds = _checked(table, cells, _parse(cells.text, spec.time_format))
    elif _clock_seconds(first) is not None:
        origin_s = 0.0
        seconds = _from_clock(table, cells, SECONDS["h" if _MINUTES.fullmatch(first) else "d"])
    elif is_number(first) and not is_moment(first):
        seconds, origin_s = _from_numbers(table, cells, spec, slot_s)
    else:
        seconds = _from_dates(table, cells, first)
    return seconds - np.nanmin(seconds), origin_s + np.nanmin(seconds)


def _from_numbers(table: Table, cells: Cells, spec: TrafficSpec, slot_s: float) -> tuple[np.ndarray, float]:
    """The seconds that a column of numbers stands for, and their origin, which is infinite if they are dates."""
    values = table.numbers(cells)
    low = np.nanmin(values)
    middle = np.nanmedian(values)
    high = np.nanmax(values)
    unit = spec.time_unit or names_unit(cells.name)
    digits = f"{low:.0f}"
    if unit is None and len(digits) in COMPACT_FORMATS and digits.startswith(("19", "20")):
        seconds = _parse(cells.text, COMPACT_FORMATS[len(digits)])
        if (np.isnan(seconds) == np.isnan(values)).all():
            return seconds, np.inf
    sized = (each for each in ("s", "ms", "us", "ns") if EPOCH_RANGE_S[0] < middle * SECONDS[each] < EPOCH_RANGE_S[1])
    unit = unit or next(sized, None)
    if unit is None and SERIAL_DAYS[0] < low <= high < SERIAL_DAYS[1]:
        cause = f"{cells.name!r} may hold seconds or a spreadsheet's days."
        raise table.error(f'{cause} Set the option `time_unit` to "s" or "d".', cells.lines[0])
    unit_s = slot_s if unit == "slot" else SECONDS[unit or "s"]
    origin_s = low * unit_s
    return (values - low) * unit_s, origin_s if origin_s < EPOCH_RANGE_S[0] else np.inf


def _from_clock(table: Table, cells: Cells, period_s: float) -> np.ndarray:
    """The seconds of a column of clock times, counted on where the clock starts again after `period_s`."""
    seconds = _checked(table, cells, np.array([_clock_seconds(cell) for cell in cells.text], float))
    known = ~np.isnan(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][0])
    # A step of more than half the period against the file's direction is the clock starting again.
    direction = -1 if np.sign(steps[np.abs(steps) < period_s / 2]).sum() < 0 else 1
    seconds[known] += direction * period_s * np.cumsum(direction * steps < -period_s / 2)
    return seconds


def _clock_seconds(cell: str) -> float | None:
    """The seconds of a cell such as "12:30.5", "1:02:03 PM" or one with days in front, or None for any other cell."""
    if match := _MINUTES.fullmatch(cell):
        return int(match[1]) * 60 + float(match[2].replace(",", "."))
    elapsed = _ELAPSED.fullmatch(cell)
    match = _CLOCK.fullmatch(elapsed[2] if elapsed else cell)
    if not match:
        return None
    hour, minute, second, half_of_day = match.groups()
    hours = int(hour)
    if half_of_day:
        hours = hours % 12 + 12 * (half_of_day.upper() == "PM")
    if elapsed:
        hours += 24 * int(elapsed[1])
    return hours * 3600 + int(minute) * 60 + float((second or "0").replace(",", "."))


def _from_dates(table: Table, cells: Cells, first: str) -> np.ndarray:
    """Where both day first and month first can be read, they must give the same intervals."""
    match = _YEAR_LAST.fullmatch(first)
    orders = (True, False) if match and match[2] != "." else (True,)
    # Only differences count, so the name of a zone means nothing as long as all rows have the same.
    zone = "".join(_ZONE_NAME.findall(first))
    is_shared = all(cell.endswith(zone) for cell in cells.text if cell)
    texts = [cell.removesuffix(zone) for cell in cells.text] if is_shared else cells.text
    readings = [_parse([_as_iso(cell, day_first) for cell in texts], None) for day_first in orders]
    best = min(readings, key=lambda seconds: np.isnan(seconds).sum())
    _checked(table, cells, best)
    for other in readings:
        if (np.isnan(other) == np.isnan(best)).all() and np.nanmax(other - best) - np.nanmin(other - best) > 1e-3:
            advice = 'Set the option `time_format`, such as "%d/%m/%Y %H:%M".'
            table.refuse(cells, [*map(bool, cells.text)], f"may have the day or the month first. {advice}")
    return best


def _as_iso(cell: str, day_first: bool) -> str:
    """A date in ISO's order, or unchanged if pandas reads it safely, or "" if it is no date."""
    if match := _YEAR_LAST.fullmatch(cell):
        left, _, middle, year, time = match.groups()
        day = left if day_first else middle
        month = middle if day_first else left
        century = "20" if len(year) == 2 else ""
        cell = f"{century}{year}-{month}-{day}{time}"
    match = _YEAR_FIRST.fullmatch(cell)
    if not match:
        # Only a date with its month's name, or in compact form, is left to pandas, which also reads "now" and "1:2.5".
        return cell if (is_moment(cell) and _MONTH.search(cell)) or cell[:8].isdigit() else ""
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    # What follows the whole seconds: any fraction, AM or PM, and a time zone.
    rest = match[7].replace(",", ".").strip().upper()
    if rest.endswith(("AM", "PM")):
        hour = hour % 12 + 12 * rest.endswith("PM")
        rest = rest[:-2].strip()
    return f"{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{_UTC.sub('', rest)}"


def _parse(texts: list[str], pattern: str | None) -> np.ndarray:
    """Seconds from the first readable time, with NaN for what cannot be read. A time without a zone is UTC."""
    import pandas as pd

    if pattern is None:
        first = next(filter(None, texts), "")
        pattern = "ISO8601" if _ISO_START.match(first) else "mixed"
    try:
        with warnings.catch_warnings(action="ignore"):
            # pandas 2 would drop the zone, and so read a change to summer time as an hour that passes.
            warnings.filterwarnings("error", ".*un-recognized timezone", FutureWarning)
            moments = pd.to_datetime(pd.Series(texts, dtype=object), format=pattern, errors="coerce", utc=True)
            return (moments - moments.min()).dt.total_seconds().to_numpy(float, copy=True)
    except (ValueError, OverflowError, FutureWarning, re.error):
        return np.full(len(texts), np.nan)


def _checked(table: Table, cells: Cells, seconds: np.ndarray) -> np.ndarray:
    fault = 'cannot be read as a time. The option `time_format` takes a form such as "%Y-%m-%d %H:%M".'
    table.refuse(cells, np.isnan(seconds) & [*map(bool, cells.text)], fault)
    return seconds
