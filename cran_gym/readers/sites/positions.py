"""A site list's positions, from two columns, from one, or from degrees, minutes and seconds in several."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.cells import Point, is_missing, is_point, name_key, to_point
from cran_gym.readers.formats.geojson import GEOMETRY, Features
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites import geography
from cran_gym.readers.sites.angles import LISTING_ADVICE, Angle, angle_columns, read_angle
from cran_gym.readers.sites.columns import GEOGRAPHIC, PLANAR, find_role, has_length_unit, in_metres, order_in_name
from cran_gym.scenario.data_options import SiteSpec

ORDERS = 'Set the option `order` to "lat,lon", "lon,lat", or "x,y" for metres.'
# EPSG's codes for systems in degrees: their block, and later national ones.
SRIDS_IN_DEGREES = {*range(4000, 5000), 6318, 6668, 6706, 7844}
SRIDS_OF_WEB_MERCATOR = {3857, 3785, 900913, 102100, 102113}
# UTM on WGS 84, ETRS89 and NAD83. Other projections may be in feet.
SRIDS_IN_METRES = {*range(32601, 32761), *range(25828, 25839), *range(26901, 26924)}


class Position(NamedTuple):
    """The columns to read, and what turns their cells into (n, 2) points and whether those are geographic."""

    columns: list[int]
    read: Callable[[dict[int, Cells]], tuple[np.ndarray, bool]]


def find_position(table: Table, spec: SiteSpec) -> Position:
    """Options come first, then GeoJSON's geometry, latitude and longitude, x and y, and a column of points."""
    asked = [pair for pair in (GEOGRAPHIC, PLANAR) if any(getattr(spec, role) is not None for role in pair)]
    in_one = spec.position is not None or spec.order is not None
    if len(asked) + in_one > 1:
        cause = "give the options `latitude` and `longitude`, or `x` and `y`, or `position` and `order`, not several."
        raise table.error(table.header_line, cause)
    if spec.position is not None or (isinstance(table, Features) and GEOMETRY in table.names and not asked):
        return _in_one_column(table, table.find(GEOMETRY if spec.position is None else spec.position), spec)
    if not in_one and asked != [PLANAR] and (angles := angle_columns(table, spec)):
        columns = [column for angle in angles for column in angle if column is not None]
        return Position(columns, lambda cells: (_of_angles(table, angles, cells), True))
    if not in_one and asked != [GEOGRAPHIC]:
        x, y = (find_role(table, spec, role) for role in PLANAR)
        if x is not None and y is not None and x != y:
            return _in_metres(table, x, y, bool(asked) or has_length_unit(table.name(x)))
    found = [at for at in table.value_columns if any(map(is_point, table.sample(at)[:5]))]
    # A point that states its order is the surest.
    found = [at for at in found if any(point and point.order for point in map(to_point, table.sample(at)[:5]))] or found
    if len(found) > 1 and not asked:
        raise table.error(table.header_line, f"{table.describe(found)} could each be the position. Set `position`.")
    if found and not asked:
        return _in_one_column(table, found[0], spec)
    if not table.names and table.width == 2 and not asked and not in_one:
        return _in_metres(table, 0, 1, certain=False)
    columns_are = f"the columns are {table.describe()}" if table.names else "there is no header"
    raise table.error(
        table.header_line,
        f"found no latitude and longitude, or x and y; {columns_are}. Name them with the options `latitude` and "
        "`longitude` (each a column, or a list of degrees, minutes, seconds and hemisphere), or `x` and `y`, or "
        "`position` if one column holds both.",
    )


def _in_metres(table: Table, x: int, y: int, certain: bool) -> Position:
    def read(cells: dict[int, Cells]) -> tuple[np.ndarray, bool]:
        points = np.column_stack([in_metres(cells[at].name, table.numbers(cells[at])) for at in (x, y)])
        if not certain and len(points[np.isfinite(points).all(axis=1)]) > 1 and _could_be_degrees(points):
            raise table.error(
                cells[x].lines[0],
                f"{table.describe([x, y])} look like degrees, not metres. Say which they are with the options "
                "`latitude` and `longitude`, or `x` and `y`.",
            )
        return points, False

    return Position([x, y], read)


def _could_be_degrees(points: np.ndarray) -> bool:
    """Map programs export longitude as X. Degrees have fractions, and cluster far from their origin."""
    known = points[np.isfinite(points).all(axis=1)]
    if not (known % 1).any(axis=0).all():
        return False
    smaller, larger = np.sort(np.abs(known).max(axis=0))
    return bool(smaller <= 90 and 2 * np.ptp(known, axis=0).max() < larger <= 180)


def _of_angles(table: Table, angles: list[Angle], cells: dict[int, Cells]) -> np.ndarray:
    points = np.column_stack(
        [read_angle(table, angle, cells, role) for angle, role in zip(angles, GEOGRAPHIC, strict=True)]
    )
    if len(points) > 1 and not np.nan_to_num(points % 1).any():
        table.notes.append(f"{table.path}: all positions are whole degrees. {LISTING_ADVICE}")
    pair = [cells[angle.degrees] for angle in angles]
    return _checked_degrees(table, pair, points, "Are the columns swapped, or in metres?")


def _checked_degrees(table: Table, pair: list[Cells], points: np.ndarray, advice: str) -> np.ndarray:
    for column, degrees, largest in zip(pair, points.T, (90, 360), strict=True):
        for row in np.flatnonzero(np.abs(degrees) > largest)[:1]:
            cause = f"{column.text[row]!r} in {column.name!r} is beyond ±{largest} degrees."
            raise table.error(column.lines[row], f"{cause} {advice}")
    # Databases write 0, 0 for a position that they do not know.
    points[(points == 0).all(axis=1)] = np.nan
    return points


def _in_one_column(table: Table, column: int, spec: SiteSpec) -> Position:
    def read(all_cells: dict[int, Cells]) -> tuple[np.ndarray, bool]:
        cells = all_cells[column]
        found = [_point(table, cells, row) for row in range(len(cells.text))]
        points = np.array([(point.first, point.second) if point else (np.nan, np.nan) for point in found])
        forms = {(point.order, point.srid) for point in found if point} or {("lat,lon", None)}
        if len(forms) > 1:
            raise table.error(table.header_line, f"the points in {cells.name!r} are not all written in one system.")
        ((stated, srid),) = forms
        if srid in SRIDS_OF_WEB_MERCATOR and not spec.order:
            return geography.from_web_mercator(points), True
        if stated == "lat,lon" and spec.order not in (None, stated):
            raise table.error(table.header_line, f"{cells.name!r} marks north and east itself. Leave out `order`.")
        order = spec.order or _order(table, cells, points, stated, srid)
        if order == "x,y":
            return in_metres(cells.name, points), False
        return _checked_degrees(table, [cells] * 2, points[:, :: 1 if order == "lat,lon" else -1], ORDERS), True

    return Position([column], read)


def _point(table: Table, cells: Cells, row: int) -> Point | None:
    text = cells.text[row]
    if (point := to_point(text)) or is_missing(text) or name_key(text).endswith("empty"):
        return point
    raise table.error(cells.lines[row], f"{text[:60]!r} in {cells.name!r} is not one point.")


def _order(table: Table, cells: Cells, points: np.ndarray, stated: str | None, srid: int | None) -> str:
    """What the two numbers are. WKT and GeoJSON put east first; a bare pair is read as on a map service."""
    named = order_in_name(cells.name)
    if stated == "lat,lon" or (named and not stated and named != "x,y"):
        return stated or str(named)
    if srid in SRIDS_IN_DEGREES:
        return "lon,lat"
    if srid in SRIDS_IN_METRES or (not srid and has_length_unit(cells.name)):
        return "x,y"
    largest = np.nanmax(np.abs(points), axis=0)
    if largest.min() > 90 or largest.max() > 360:
        order, reading = "x,y", "x and y in metres" + (f", if EPSG:{srid} is not in feet" if srid else "")
    elif not _could_be_degrees(points[points.any(axis=1)] if np.nan_to_num(points).any() else points):
        raise table.error(cells.lines[0], f"{cells.name!r} may hold degrees or metres. {ORDERS}")
    elif stated:
        return "lon,lat"
    elif named or largest[0] > 90 or (cells.text[0].startswith("[") and largest[1] <= 90):
        order, reading = "lon,lat", "longitude, then latitude"
    else:
        order, reading = "lat,lon", "latitude, then longitude"
    table.notes.append(f"{table.path}: {cells.name!r} is taken as {reading}. {ORDERS}")
    return order
