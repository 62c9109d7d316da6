"""Latitude and longitude, each in one column or spread over degrees, minutes, seconds and a hemisphere."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.cells import is_missing, name_key, name_words, to_degrees
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites.columns import GEOGRAPHIC, find_role
from cran_gym.scenario.data_options import SiteSpec

PART_WORDS = {
    "minutes": {"m", "mm", "mn", "min", "mins", "minute", "minutes", "minuten", "minutos"},
    "seconds": {"s", "ss", "sc", "sec", "secs", "second", "seconds", "secondes", "sek", "sekunden", "seg", "segundos"},
    "hemisphere": {"ns", "ew", "h", "hem", "hemi", "hemisphere", "dir", "direction", "ref"},
    "degrees": {"d", "dd", "dg", "deg", "degs", "degree", "degrees", "grad", "grados"},
}
PART_MARKS = {"''": "seconds", '"': "seconds", "'": "minutes"}
# "O" is west in French and Spanish and east in German, so it is in neither list.
SIGNS = {
    "latitude": dict.fromkeys(("n", "north", "nord", "norte"), 1)
    | dict.fromkeys(("s", "south", "sud", "süd", "sur"), -1),
    "longitude": dict.fromkeys(("e", "east", "est", "este", "ost"), 1)
    | dict.fromkeys(("w", "west", "ouest", "oeste"), -1),
}
LISTING_ADVICE = "The options `latitude` and `longitude` each take a list: degrees, minutes, seconds, hemisphere."
_ANY_PART = "|".join(sorted(set().union(*PART_WORDS.values())))
# Such as "lat", "latdeg" or "minlat".
_ROLE_WORD = {
    role: re.compile(f"({_ANY_PART})?(?:{words})({_ANY_PART})?")
    for role, words in (("latitude", "latitude?|lat|breite"), ("longitude", "longitude?|long?|lng|l(?:ä|ae)nge"))
}


class Angle(NamedTuple):
    """The columns of one angle."""

    degrees: int
    minutes: int | None = None
    seconds: int | None = None
    hemisphere: int | None = None


def _meaning(name: str) -> tuple[str | None, str | None]:
    """The angle and the part of it that a column's name speaks of."""
    words, role = name_words(name), None
    for candidate, pattern in _ROLE_WORD.items():
        for match in filter(None, map(pattern.fullmatch, list(words))):
            words, role = [*words, *filter(None, match.groups())], candidate
    if {"n", "s"} <= set(words) or {"e", "w"} <= set(words):
        return role, "hemisphere"
    if not role and len(words) > 1:
        return None, None
    # "Lat (S)" is a latitude in the south.
    parts = [part for part, known in PART_WORDS.items() if known & set(words) and not name.endswith("(S)")]
    parts += [part for mark, part in PART_MARKS.items() if mark in name and "°" not in name]
    return role, parts[0] if parts else None


def angle_columns(table: Table, spec: SiteSpec) -> list[Angle] | None:
    """The columns of the latitude and of the longitude, if there are both."""
    angles = [angle for role in GEOGRAPHIC if (angle := _numbers_of(table, spec, role))]
    if len(angles) < 2 or angles[0].degrees == angles[1].degrees:
        return None
    letters = [[at for at in range(table.width) if _has_letters(table, at, role)] for role in GEOGRAPHIC]
    angles = [
        _with_hemisphere(table, angle, role, found, all(letters))
        for role, angle, found in zip(GEOGRAPHIC, angles, letters, strict=True)
    ]
    for role, angle, other in zip(GEOGRAPHIC, angles, angles[::-1], strict=True):
        if angle.hemisphere is None and other.hemisphere is not None:
            table.notes.append(f"{table.path}: found no hemisphere for the {role}, so its sign alone decides.")
        # Whole degrees beside a column that was not understood are likely to lack a part.
        unused = [at for at, name in enumerate(table.names) if _meaning(name)[0] == role and at not in angle]
        if unused and _is_whole(table, angle.degrees) and not _listed(table, spec, role):
            table.notes.append(f"{table.path}: {table.describe(unused)} is not used. {LISTING_ADVICE}")
    return angles


def _with_hemisphere(table: Table, angle: Angle, role: str, letters: list[int], both_have_letters: bool) -> Angle:
    """Letters under an unknown name may be an antenna's bearing, unless both angles have them."""
    text = (at for at in range(table.width) if at not in table.value_columns and table.sample(at))
    named = [at for at in text if _meaning(table.name(at)) == (role, "hemisphere")]
    telling = ((role, None), (None, "hemisphere"))
    found = named or [at for at in letters if both_have_letters or _meaning(table.name(at)) in telling]
    return angle._replace(hemisphere=_nearest(found, angle.degrees)) if found and angle.hemisphere is None else angle


def _nearest(columns: list[int], column: int) -> int:
    return min(columns, key=lambda at: abs(at - column))


def _is_whole(table: Table, column: int) -> bool:
    return not any((to_degrees(cell) or 0) % 1 for cell in table.sample(column))


def _has_letters(table: Table, column: int, role: str) -> bool:
    cells = {cell.lower() for cell in table.sample(column)}
    return bool(cells) and cells <= {*SIGNS[role], *(["o"] if role == "longitude" else [])}


def _listed(table: Table, spec: SiteSpec, role: str) -> Sequence[int | str]:
    """The option's columns, if it lists several."""
    wanted = getattr(spec, role)
    if isinstance(wanted, str) and "," in wanted and name_key(wanted) not in map(name_key, table.names):
        return [name.strip() for name in wanted.split(",")]
    return wanted if isinstance(wanted, tuple) else ()


def _numbers_of(table: Table, spec: SiteSpec, role: str) -> Angle | None:
    if listed := _listed(table, spec, role):
        columns = [table.find(each) for each in listed]
        letters = [at for at in columns[1:] if at not in table.value_columns and table.sample(at)]
        numbers = [at for at in columns if at not in letters]
        if len(numbers) > 3 or len(letters) > 1:
            raise table.error(table.header_line, f"`{role}` takes degrees, minutes, seconds and hemisphere, in order.")
        return Angle(*numbers)._replace(hemisphere=letters[0] if letters else None)
    meanings = [_meaning(name) for name in table.names]
    whole = [at for at, meaning in enumerate(meanings) if meaning == (role, "degrees")]
    is_split = any(meaning in ((role, "minutes"), (role, "hemisphere")) for meaning in meanings)
    others = {at for at, (_, part) in enumerate(meanings) if is_split and part not in (None, "degrees")}
    degrees = find_role(table, spec, role, skipped=others)
    if degrees is None:
        # Failing all else, a name such as "Latitude (deg min sec)" is that of the whole angle.
        degrees = whole[0] if len(whole) == 1 else find_role(table, spec, role)
    if degrees is None:
        return None
    columns = [degrees]
    if _is_whole(table, columns[0]):
        for part in ("minutes", "seconds"):
            # A part names its angle, or follows the part before.
            found = [at for at, meaning in enumerate(meanings) if meaning == (role, part) and at != degrees]
            found = found or [at for at in [columns[-1] + 1] if meanings[at : at + 1] == [(None, part)]]
            if not found:
                break
            columns.append(_nearest(found, columns[0]))
    return Angle(*columns)


def read_angle(table: Table, angle: Angle, cells: dict[int, Cells], role: str) -> np.ndarray:
    """Signed degrees, with NaN where a part is missing."""
    degrees = table.degrees(cells[angle.degrees])
    # The sign is taken apart, since it belongs to the minutes too, even where the degrees are -0.
    signs, size = np.where(np.signbit(degrees), -1.0, 1.0), np.abs(degrees)
    for column, per_degree in ((angle.minutes, 60), (angle.seconds, 3600)):
        if column is not None:
            part = cells[column]
            values = table.degrees(part._replace(text=[cell.rstrip("'\"") for cell in part.text]))
            for row in np.flatnonzero((np.abs(values) > 60) | ((values < 0) & (degrees > 0)))[:1]:
                raise table.error(part.lines[row], f"{part.text[row]!r} in {part.name!r} is not from 0 to 60.")
            signs, size = np.where(values < 0, -1.0, signs), size + np.abs(values) / per_degree
    for row, letter in enumerate(cells[angle.hemisphere].text if angle.hemisphere is not None else ()):
        sign = np.nan if is_missing(letter) else SIGNS[role].get(letter.lower())
        if sign is None or (sign > 0 and degrees[row] < 0):
            expected = "N or S" if role == "latitude" else "E or W"
            cause = f"the {role}'s hemisphere {letter[:20]!r} is not {expected}, or contradicts its sign."
            raise table.error(cells[angle.degrees].lines[row], cause)
        signs[row] = sign
    return signs * size
