"""Latitude and longitude, each in one column or spread over degrees, minutes, seconds and a hemisphere."""

import re
from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.cells import is_missing, name_key, name_words, to_degrees
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites.columns import GEOGRAPHIC, LISTING_ADVICE, find_role
from cran_gym.scenario.data_options import SiteSpec

PART_WORDS = {
    "minutes": {"m", "mm", "mn", "min", "mins", "minute", "minutes", "minuten", "minutos"},
    "seconds": {"s", "ss", "sc", "sec", "secs", "second", "seconds", "secondes", "sek", "sekunden", "seg", "segundos"},
    "hemisphere": {"ns", "ew", "h", "hem", "hemi", "hemisphere", "dir", "direction", "ref"},
    "degrees": {"d", "dd", "dg", "deg", "degs", "degree", "degrees", "grad", "grados"},
}
PART_MARKS = {"''": "seconds", '"': "seconds", "'": "minutes"}
# "O" is west in French and Spanish and east in German, so it is in neither list.
HEMISPHERES = {
    "latitude": ({"n", "north", "nord", "norte"}, {"s", "south", "sud", "süd", "sur"}),
    "longitude": ({"e", "east", "est", "este", "ost"}, {"w", "west", "ouest", "oeste"}),
}
_ANY_PART = "|".join(sorted(set().union(*PART_WORDS.values())))
# Such as "lat", "latdeg" or "minlat".
_ROLE_WORD = {
    role: re.compile(f"({_ANY_PART})?(?:{words})({_ANY_PART})?")
    for role, words in (("latitude", "latitude?|lat|breite"), ("longitude", "longitude?|long?|lng|l(?:ä|ae)nge"))
}


class Angle(NamedTuple):
    """The columns of one angle: its degrees and any minutes and seconds, and that of its hemisphere if it has one."""

    numbers: list[int]
    letters: list[int]


def _meaning(name: str) -> tuple[str | None, str | None]:
    """The angle and the part of it that a column's name speaks of."""
    words = name_words(name)
    role = None
    for candidate, pattern in _ROLE_WORD.items():
        for match in filter(None, map(pattern.fullmatch, list(words))):
            words = [*words, *filter(None, match.groups())]
            role = candidate
    if {"n", "s"} <= set(words) or {"e", "w"} <= set(words):
        return role, "hemisphere"
    if not role and len(words) > 1:
        return None, None
    # "Lat (S)" is a latitude in the south.
    parts = [part for part, known in PART_WORDS.items() if known & set(words) and not name.endswith("(S)")]
    parts += [part for mark, part in PART_MARKS.items() if mark in name and "°" not in name]
    return role, parts[0] if parts else None


def read_degrees(table: Table, spec: SiteSpec) -> tuple[list[Cells], np.ndarray] | None:
    """The cells of the latitude's and the longitude's degrees and the (n, 2) points, if the table has both."""
    text = [at for at in range(table.width) if at not in table.value_columns and table.sample(at)]
    angles = {role: _angle(table, spec, role, text) for role in GEOGRAPHIC}
    if len({angle.numbers[0] for angle in angles.values() if angle.numbers}) < 2:
        return None
    for role, angle in angles.items():
        if not angle.letters and any(other.letters for other in angles.values()):
            table.note(f"found no hemisphere for the {role}, so its sign alone decides.")
    cells = table.read([at for angle in angles.values() for at in angle.numbers + angle.letters])
    points = np.column_stack([_signed(table, angle, cells, role) for role, angle in angles.items()])
    if len(points) > 1 and not np.nan_to_num(points % 1).any():
        table.note(f"all positions are whole degrees. {LISTING_ADVICE}")
    return [cells[angle.numbers[0]] for angle in angles.values()], points


def _angle(table: Table, spec: SiteSpec, role: str, text: list[int]) -> Angle:
    """The columns that hold the latitude or the longitude, as `role` says. `text` lists the columns of text."""
    meanings = [_meaning(name) for name in table.names]
    wanted = getattr(spec, role)
    if isinstance(wanted, str) and "," in wanted and name_key(wanted) not in map(name_key, table.names):
        wanted = tuple(name.strip() for name in wanted.split(","))
    if isinstance(wanted, tuple):
        degrees, *rest = map(table.find, wanted)
        angle = Angle([degrees, *(at for at in rest if at not in text)], [at for at in rest if at in text])
        if len(angle.numbers) > 3 or len(angle.letters) > 1:
            raise table.header_error(f"`{role}` takes degrees, minutes, seconds and hemisphere, in order.")
    else:
        angle = Angle(_numbers(table, spec, role, meanings), [])
    if angle.letters or not angle.numbers:
        return angle
    # Letters under an unknown name may be an antenna's bearing, unless both angles have them.
    letters = {each: [at for at in text if _has_letters(table, at, each)] for each in GEOGRAPHIC}
    telling = [at for at in letters[role] if _meaning(table.name(at)) in ((role, None), (None, "hemisphere"))]
    found = [at for at in text if _meaning(table.name(at)) == (role, "hemisphere")]
    found = found or (letters[role] if all(letters.values()) else telling)
    return angle._replace(letters=_nearest(found, angle.numbers[0]))


def _numbers(table: Table, spec: SiteSpec, role: str, meanings: list[tuple]) -> list[int]:
    """The columns of an angle's degrees, minutes and seconds, as far as there are any."""
    whole = [at for at, meaning in enumerate(meanings) if meaning == (role, "degrees")]
    is_split = (role, "minutes") in meanings or (role, "hemisphere") in meanings
    others = {at for at, (_, part) in enumerate(meanings) if is_split and part not in (None, "degrees")}
    degrees = find_role(table, spec, role, skipped=others)
    if degrees is None:
        # Failing all else, a name such as "Latitude (deg min sec)" is that of the whole angle.
        degrees = whole[0] if len(whole) == 1 else find_role(table, spec, role)
    if degrees is None or any((to_degrees(cell) or 0) % 1 for cell in table.sample(degrees)):
        return [] if degrees is None else [degrees]
    columns = [degrees]
    for part in ("minutes", "seconds"):
        # A part names its angle, or follows the part before.
        found = [at for at, meaning in enumerate(meanings) if meaning == (role, part) and at != degrees]
        if not (found := found or [at for at in [columns[-1] + 1] if meanings[at : at + 1] == [(None, part)]]):
            break
        columns += _nearest(found, degrees)
    # Whole degrees beside numbers that were not understood are likely to lack a part.
    if unused := [at for at in table.value_columns if meanings and meanings[at][0] == role and at not in columns]:
        table.note(f"{table.describe(unused)} is not used. {LISTING_ADVICE}")
    return columns


def _nearest(columns: list[int], column: int) -> list[int]:
    return sorted(columns, key=lambda at: abs(at - column))[:1]


def _has_letters(table: Table, column: int, role: str) -> bool:
    return {cell.lower() for cell in table.sample(column)} <= set.union(*HEMISPHERES[role], {"o"})


def _signed(table: Table, angle: Angle, cells: dict[int, Cells], role: str) -> np.ndarray:
    """Degrees, with NaN where a part is missing."""
    degrees = table.degrees(cells[angle.numbers[0]])
    # The sign is taken apart, since it belongs to the minutes too, even where the degrees are -0.
    is_negative = np.signbit(degrees)
    size = np.abs(degrees)
    for column, per_degree in zip(angle.numbers[1:], (60, 3600), strict=False):
        values = table.degrees(cells[column]._replace(text=[cell.rstrip("'\"") for cell in cells[column].text]))
        table.refuse(cells[column], (np.abs(values) > 60) | ((values < 0) & (degrees > 0)), "is not from 0 to 60.")
        is_negative = is_negative | (values < 0)
        size = size + np.abs(values) / per_degree
    for column in angle.letters:
        letters = [cell.lower() for cell in cells[column].text]
        is_positive, is_negative = (np.array([cell in side for cell in letters]) for side in HEMISPHERES[role])
        size[[*map(is_missing, letters)]] = np.nan
        fault = f"is not {'N or S' if role == 'latitude' else 'E or W'}, or contradicts the {role}'s sign."
        table.refuse(cells[column], np.isfinite(size) & ~is_negative & (~is_positive | (degrees < 0)), fault)
    return np.where(is_negative, -size, size)
