"""A site list's positions, from two columns, from one, or from degrees, minutes and seconds in several."""

import re

import numpy as np

from cran_gym.readers.formats.cells import is_missing, is_point, name_key, to_point
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites.angles import read_degrees
from cran_gym.readers.sites.columns import GEOGRAPHIC, LISTING_ADVICE, PLANAR, find_role, metres_per_unit
from cran_gym.readers.sites.placing import Positions, could_be_degrees, in_degrees, in_projection, named_system
from cran_gym.readers.sites.systems import WGS84, System, UnknownSystemError, epsg_code, find_system, system_name
from cran_gym.scenario.data_options import SiteSpec

ONE_COLUMN = ("position", "order")
PAIRS_OF_OPTIONS = "the options `latitude` and `longitude`, or `x` and `y`, or `position` and `order`"
ORDERS = 'Set the option `order` to "lat,lon", "lon,lat", or "x,y" for metres.'
# EPSG's codes for systems in degrees, among which are a few projections.
GEOGRAPHIC_BLOCK = range(4000, 5000)
CRS_ADVICE = "If they are in a projection, name it in the option `crs`."
# What a name such as "lon_lat" says of the pairs below it.
_ORDERS_IN_NAMES = {"lat,lon": re.compile("lat.*(lon|lng)"), "lon,lat": re.compile("(lon|lng).*lat")}


def read_positions(table: Table, spec: SiteSpec) -> Positions:
    """Options come first, then a map's geometry, latitude and longitude, x and y, and a column of points."""
    asked = [pair for pair in (GEOGRAPHIC, PLANAR, ONE_COLUMN) if any(getattr(spec, role) is not None for role in pair)]
    if len(asked) > 1:
        raise table.header_error(f"give only one of these: {PAIRS_OF_OPTIONS}.")
    allowed = asked or [GEOGRAPHIC, PLANAR, ONE_COLUMN]
    if spec.position is not None:
        return _in_one_column(table, table.find(spec.position), spec)
    if ONE_COLUMN in allowed and table.grid.has_geometry:
        return _in_one_column(table, table.width - 1, spec)
    system = named_system(table, spec.crs, "the crs") if spec.crs else None
    is_projected = bool(system and system.metres_per_unit)
    if GEOGRAPHIC in allowed and not is_projected and (angles := read_degrees(table, spec)):
        return in_degrees(table, *angles, "Are the columns swapped, or in metres?", system)
    x, y = (find_role(table, spec, role) if PLANAR in allowed else None for role in PLANAR)
    if x is not None and y is not None and x != y:
        if spec.crs:
            return _in_system(table, x, y, system)
        return _in_metres(table, x, y, certain=bool(asked or metres_per_unit(table.name(x))))
    found = [at for at in table.value_columns if ONE_COLUMN in allowed and any(map(is_point, table.sample(at)[:5]))]
    # A point that states its order is the surest.
    found = [at for at in found if any(point and point.order for point in map(to_point, table.sample(at)[:5]))] or found
    if len(found) > 1:
        raise table.header_error(f"{table.describe(found)} could each be the position. Set `position`.")
    if found:
        return _in_one_column(table, found[0], spec)
    if not table.names and table.width == 2 and not asked:
        return _in_system(table, 0, 1, system) if spec.crs else _in_metres(table, 0, 1, certain=False)
    columns_are = f"the columns are {table.describe()}" if table.names else "there is no header"
    if is_projected:
        advice = "Name them with the options `x` and `y`, or leave out `crs` if they are latitude and longitude."
        raise table.header_error(f"`crs` is a projection, but found no x and y; {columns_are}. {advice}")
    advice = f"Name them with {PAIRS_OF_OPTIONS} if one column holds both. {LISTING_ADVICE}"
    raise table.header_error(f"found no latitude and longitude, or x and y; {columns_are}. {advice}")


def _in_metres(table: Table, x: int, y: int, certain: bool) -> Positions:
    """The positions in the columns x and y. Unless the user is `certain`, values that look like degrees are refused."""
    pair = list(table.read([x, y]).values())
    points = np.column_stack([table.numbers(cells) * (metres_per_unit(cells.name) or 1) for cells in pair])
    if not certain and np.isfinite(points).all(axis=1).sum() > 1 and could_be_degrees(points):
        advice = "Say which they are with the options `latitude` and `longitude`, or `x` and `y`."
        raise table.error(f"{table.describe([x, y])} look like degrees, not metres. {advice}", pair[0].lines[0])
    return Positions(points, False, pair[0].lines)


def _in_system(table: Table, x: int, y: int, system: System | None) -> Positions:
    """Two columns in the system of the option `crs`. A unit in a column's name beats the system's own."""
    pair = list(table.read([x, y]).values())
    if not (system and system.metres_per_unit):
        degrees = np.column_stack([table.degrees(cells) for cells in pair[::-1]])
        return in_degrees(table, pair[::-1], degrees, "With this `crs`, x is the longitude and y the latitude.", system)
    xy = np.column_stack([table.numbers(cells) * _units_of_system(cells.name, system) for cells in pair])
    return in_projection(table, pair[0], xy, system)


def _units_of_system(name: str, system: System) -> float:
    """How many of the system's units make one of the unit in a column's name."""
    named = metres_per_unit(name)
    if not named or not system.metres_per_unit:
        return 1.0
    ratio = named / system.metres_per_unit
    # "ft" is whichever of the nearly equal feet the system has.
    return 1.0 if abs(ratio - 1) < 1e-4 else ratio


def _in_one_column(table: Table, column: int, spec: SiteSpec) -> Positions:
    """The positions from a column whose cells each hold a whole point, such as "POINT(11.5 48.1)" or "48.1, 11.5"."""
    cells = table.read([column])[column]
    found = [to_point(cell) for cell in cells.text]
    points = np.array([(point.first, point.second) if point else (np.nan, np.nan) for point in found])
    is_given = [not is_missing(cell) and not cell.upper().endswith("EMPTY") for cell in cells.text]
    table.refuse(cells, np.isnan(points[:, 0]) & is_given, "is not one point.")
    (stated, srid), *others = {(point.order, point.srid) for point in found if point} or {("lat,lon", None)}
    if others:
        raise table.header_error(f"the points in {cells.name!r} are not all written in one system.")
    if stated == "lat,lon" and spec.order not in (None, stated):
        raise table.header_error(f"{cells.name!r} marks north and east itself. Leave out `order`.")
    crs = _crs_of_column(table, column, srid, spec)
    system = named_system(table, crs, "the crs" if spec.crs else "its crs") if crs else None
    is_projected = bool(system and system.metres_per_unit)
    order = spec.order or (stated if stated == "lat,lon" else None)
    if crs and order and is_projected != (order == "x,y"):
        raise table.header_error(f"points in the order {order!r} cannot be in the crs {crs[:60]!r}.")
    if system and is_projected:
        keep_metres = not spec.crs and bool(srid or table.grid.is_geojson) and _keeps_metres(crs)
        return in_projection(table, cells, points * _units_of_system(cells.name, system), system, keep_metres)
    order = order or ("lon,lat" if crs and stated else _order(table, cells, points, bool(stated)))
    if order != "x,y":
        degrees = points[:, :: 1 if order == "lat,lon" else -1]
        return in_degrees(table, [cells] * 2, degrees, f"{ORDERS} {CRS_ADVICE}", system)
    if crs:
        raise table.header_error(f"{cells.name!r} holds no degrees, although the option `crs` says so.")
    return Positions(points * (metres_per_unit(cells.name) or 1), False, cells.lines)


def _keeps_metres(crs: str | None) -> bool:
    """Stored scenarios rely on GeoJSON and WKT in these systems giving their own metres, which degrees would turn."""
    code = epsg_code(crs)
    return code is not None and code not in GEOGRAPHIC_BLOCK


def _crs_of_column(table: Table, column: int, srid: int | None, spec: SiteSpec) -> str | None:
    """The option `crs`, or else what the file says, unless the option `order` overrules that."""
    if spec.crs or spec.order:
        return spec.crs
    is_geometry = table.grid.has_geometry and column == table.width - 1
    crs = f"EPSG:{srid}" if srid else table.grid.crs if is_geometry else None
    if epsg_code(crs) and (name := system_name(str(crs))) != WGS84:
        try:
            find_system(name)
        except UnknownSystemError as error:
            # Databases give numbers of their own to local systems.
            table.note(f"{name} {error}, so the numbers alone decide. The option `crs` names another.")
            return None
    return crs


def _order(table: Table, cells: Cells, points: np.ndarray, east_first: bool) -> str:
    """What the two numbers are. WKT and GeoJSON put east first; a bare pair is read as on a map service."""
    name = name_key(cells.name)
    largest = np.nanmax(np.abs(points), axis=0)
    if not east_first and (named := [order for order, pattern in _ORDERS_IN_NAMES.items() if pattern.search(name)]):
        return named[0]
    if metres_per_unit(cells.name):
        return "x,y"
    if largest.min() > 90 or largest.max() > 360:
        order = "x,y"
        reading = "x and y in metres"
    elif not could_be_degrees(points[points.any(axis=1)] if np.nan_to_num(points).any() else points):
        raise table.error(f"{cells.name!r} may hold degrees or metres. {ORDERS}", cells.lines[0])
    elif east_first:
        return "lon,lat"
    elif "xy" in name or largest[0] > 90 or (cells.text[0].startswith("[") and largest[1] <= 90):
        order = "lon,lat"
        reading = "longitude, then latitude"
    else:
        order = "lat,lon"
        reading = "latitude, then longitude"
    advice = f"{ORDERS} {CRS_ADVICE}" if order == "x,y" else ORDERS
    table.note(f"{cells.name!r} is taken as {reading}. {advice}")
    return order
