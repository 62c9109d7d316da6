"""A site list's positions, from two columns, from one, or from degrees, minutes and seconds in several."""

import re

import numpy as np

from cran_gym.readers.formats.cells import is_missing, is_point, name_key, to_point
from cran_gym.readers.formats.geojson import GEOMETRY, Features
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites import geography
from cran_gym.readers.sites.angles import read_degrees
from cran_gym.readers.sites.columns import GEOGRAPHIC, LISTING_ADVICE, PLANAR, find_role, metres_per_unit
from cran_gym.scenario.data_options import SiteSpec

ONE_COLUMN = ("position", "order")
PAIRS_OF_OPTIONS = "the options `latitude` and `longitude`, or `x` and `y`, or `position` and `order`"
ORDERS = 'Set the option `order` to "lat,lon", "lon,lat", or "x,y" for metres.'
# EPSG's codes for systems in degrees: their block, and later national ones.
SRIDS_IN_DEGREES = {*range(4000, 5000), 6318, 6668, 6706, 7844}
SRIDS_OF_WEB_MERCATOR = {3857, 3785, 900913, 102100, 102113}
# UTM on WGS 84, ETRS89 and NAD83. Other projections may be in feet.
SRIDS_IN_METRES = {*range(32601, 32761), *range(25828, 25839), *range(26901, 26924)}
# What a name such as "lon_lat" says of the pairs below it.
_ORDERS_IN_NAMES = {"lat,lon": re.compile("lat.*(lon|lng)"), "lon,lat": re.compile("(lon|lng).*lat")}
# The (n, 2) points, whether they are latitude and longitude, and the line of each.
Positions = tuple[np.ndarray, bool, list[int]]


def read_positions(table: Table, spec: SiteSpec) -> Positions:
    """Options come first, then GeoJSON's geometry, latitude and longitude, x and y, and a column of points."""
    asked = [pair for pair in (GEOGRAPHIC, PLANAR, ONE_COLUMN) if any(getattr(spec, role) is not None for role in pair)]
    if len(asked) > 1:
        raise table.header_error(f"give only one of these: {PAIRS_OF_OPTIONS}.")
    allowed = asked or [GEOGRAPHIC, PLANAR, ONE_COLUMN]
    if spec.position is not None or (ONE_COLUMN in allowed and isinstance(table, Features) and GEOMETRY in table.names):
        return _in_one_column(table, table.find(GEOMETRY if spec.position is None else spec.position), spec)
    if GEOGRAPHIC in allowed and (angles := read_degrees(table, spec)):
        return _in_degrees(table, *angles, "Are the columns swapped, or in metres?")
    x, y = (find_role(table, spec, role) if PLANAR in allowed else None for role in PLANAR)
    if x is not None and y is not None and x != y:
        return _in_metres(table, x, y, certain=bool(asked or metres_per_unit(table.name(x))))
    found = [at for at in table.value_columns if ONE_COLUMN in allowed and any(map(is_point, table.sample(at)[:5]))]
    # A point that states its order is the surest.
    found = [at for at in found if any(point and point.order for point in map(to_point, table.sample(at)[:5]))] or found
    if len(found) > 1:
        raise table.header_error(f"{table.describe(found)} could each be the position. Set `position`.")
    if found:
        return _in_one_column(table, found[0], spec)
    if not table.names and table.width == 2 and not asked:
        return _in_metres(table, 0, 1, certain=False)
    columns_are = f"the columns are {table.describe()}" if table.names else "there is no header"
    advice = f"Name them with {PAIRS_OF_OPTIONS} if one column holds both. {LISTING_ADVICE}"
    raise table.header_error(f"found no latitude and longitude, or x and y; {columns_are}. {advice}")


def _in_metres(table: Table, x: int, y: int, certain: bool) -> Positions:
    pair = list(table.read([x, y]).values())
    points = np.column_stack([table.numbers(cells) * (metres_per_unit(cells.name) or 1) for cells in pair])
    if not certain and np.isfinite(points).all(axis=1).sum() > 1 and _could_be_degrees(points):
        advice = "Say which they are with the options `latitude` and `longitude`, or `x` and `y`."
        raise table.error(f"{table.describe([x, y])} look like degrees, not metres. {advice}", pair[0].lines[0])
    return points, False, pair[0].lines


def _could_be_degrees(points: np.ndarray) -> bool:
    """Map programs export longitude as X. Degrees have fractions, and cluster far from their origin."""
    known = points[np.isfinite(points).all(axis=1)]
    if not (known % 1).any(axis=0).all():
        return False
    smaller, larger = np.sort(np.abs(known).max(axis=0))
    return bool(smaller <= 90 and 2 * np.ptp(known, axis=0).max() < larger <= 180)


def _in_degrees(table: Table, pair: list[Cells], points: np.ndarray, advice: str) -> Positions:
    for cells, degrees, largest in zip(pair, points.T, (90, 360), strict=True):
        table.refuse(cells, np.abs(degrees) > largest, f"is beyond ±{largest} degrees. {advice}")
    # Databases write 0, 0 for a position that they do not know.
    points[(points == 0).all(axis=1)] = np.nan
    return points, True, pair[0].lines


def _in_one_column(table: Table, column: int, spec: SiteSpec) -> Positions:
    cells = table.read([column])[column]
    found = [to_point(cell) for cell in cells.text]
    points = np.array([(point.first, point.second) if point else (np.nan, np.nan) for point in found])
    is_given = [not is_missing(cell) and not cell.upper().endswith("EMPTY") for cell in cells.text]
    table.refuse(cells, np.isnan(points[:, 0]) & is_given, "is not one point.")
    (stated, srid), *others = {(point.order, point.srid) for point in found if point} or {("lat,lon", None)}
    if others:
        raise table.header_error(f"the points in {cells.name!r} are not all written in one system.")
    if srid in SRIDS_OF_WEB_MERCATOR and not spec.order:
        return geography.from_web_mercator(points), True, cells.lines
    if stated == "lat,lon" and spec.order not in (None, stated):
        raise table.header_error(f"{cells.name!r} marks north and east itself. Leave out `order`.")
    order = spec.order or (stated if stated == "lat,lon" else _order(table, cells, points, bool(stated), srid))
    if order == "x,y":
        return points * (metres_per_unit(cells.name) or 1), False, cells.lines
    return _in_degrees(table, [cells] * 2, points[:, :: 1 if order == "lat,lon" else -1], ORDERS)


def _order(table: Table, cells: Cells, points: np.ndarray, east_first: bool, srid: int | None) -> str:
    """What the two numbers are. WKT and GeoJSON put east first; a bare pair is read as on a map service."""
    name, largest = name_key(cells.name), np.nanmax(np.abs(points), axis=0)
    if not east_first and (named := [order for order, pattern in _ORDERS_IN_NAMES.items() if pattern.search(name)]):
        return named[0]
    if srid in SRIDS_IN_DEGREES:
        return "lon,lat"
    if srid in SRIDS_IN_METRES or (not srid and metres_per_unit(cells.name)):
        return "x,y"
    if largest.min() > 90 or largest.max() > 360:
        order, reading = "x,y", "x and y in metres" + (f", if EPSG:{srid} is not in feet" if srid else "")
    elif not _could_be_degrees(points[points.any(axis=1)] if np.nan_to_num(points).any() else points):
        raise table.error(f"{cells.name!r} may hold degrees or metres. {ORDERS}", cells.lines[0])
    elif east_first:
        return "lon,lat"
    elif "xy" in name or largest[0] > 90 or (cells.text[0].startswith("[") and largest[1] <= 90):
        order, reading = "lon,lat", "longitude, then latitude"
    else:
        order, reading = "lat,lon", "latitude, then longitude"
    table.note(f"{cells.name!r} is taken as {reading}. {ORDERS}")
    return order
