"""From the numbers in a site list, and the system that they are in, to degrees or true metres."""

from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites.systems import WGS84, System, UnknownSystemError, find_system, system_name

# National grids are used well beyond their zones, so only a place this many degrees outside is suspect.
FAR_OUTSIDE_DEGREES = 15
NEAR_DEGREES = 2


class Positions(NamedTuple):
    """`points` is (n, 2): latitude and longitude if `geographic`, and otherwise x and y in metres.

    `system` is the projection that the file has them in, if it is known.
    """

    points: np.ndarray
    geographic: bool
    lines: list[int]
    system: System | None = None


def named_system(table: Table, crs: str, owner: str) -> System | None:
    """The system called `crs` by its `owner`, or None for plain latitude and longitude, which need no conversion."""
    name = system_name(crs)
    try:
        return None if name == WGS84 else find_system(name)
    except UnknownSystemError as error:
        raise table.error(f"{owner} {crs[:60]!r} {error}. Set the option `crs` to an EPSG code.") from None


def could_be_degrees(points: np.ndarray) -> bool:
    """Map programs export longitude as X. Degrees have fractions, and cluster far from their origin."""
    known = points[np.isfinite(points).all(axis=1)]
    if not (known % 1).any(axis=0).all():
        return False
    smaller, larger = np.sort(np.abs(known).max(axis=0))
    return bool(smaller <= 90 and 2 * np.ptp(known, axis=0).max() < larger <= 180)


def in_degrees(
    table: Table, pair: list[Cells], points: np.ndarray, advice: str, system: System | None = None
) -> Positions:
    """Positions from (n, 2) latitudes and longitudes, on WGS 84 unless `system` is another geographic one."""
    for cells, degrees, largest in zip(pair, points.T, (90, 360), strict=True):
        table.refuse(cells, np.abs(degrees) > largest, f"is beyond ±{largest} degrees. {advice}")
    # Databases write 0, 0 for a position that they do not know.
    points[(points == 0).all(axis=1)] = np.nan
    if system:
        points = _converted(table, pair[0], points[:, ::-1], system)
    return Positions(points, True, pair[0].lines)


def in_projection(table: Table, cells: Cells, xy: np.ndarray, system: System, keep_metres: bool = False) -> Positions:
    """Positions from (n, 2) coordinates in a projected system's own unit. `keep_metres` holds if those are true."""
    is_known = np.isfinite(xy).all(axis=1)
    is_zero = (xy == 0).all(axis=1)
    if not (placed := xy[is_known & ~is_zero]).size:
        raise table.error("no row has a position.")
    if could_be_degrees(placed):
        raise table.error(f"the positions look like degrees, but {system.name} is a projection. Check the `crs`.")
    middle = np.median(placed, axis=0)
    outside = system.degrees_outside(middle)
    if system.is_north_first and system.degrees_outside(middle[::-1]) < NEAR_DEGREES < outside:
        table.note(f"the first coordinate is taken as the northing, as {system.name} defines it.")
        xy = xy[:, ::-1]
        middle = middle[::-1]
    elif outside > FAR_OUTSIDE_DEGREES:
        table.note(f"the sites lie far outside the area of {system.name}. Check the `crs`, and which column is east.")
    if keep_metres and system.is_true_to_scale(middle[None]):
        return Positions(xy, False, cells.lines, system)
    degrees = _converted(table, cells, np.where(is_zero[:, None], np.nan, xy), system)
    return Positions(degrees, True, cells.lines, system)


def _converted(table: Table, cells: Cells, xy: np.ndarray, system: System) -> np.ndarray:
    """The points `xy` (n, 2) of a coordinate `system` as latitude and longitude. One not on Earth is refused."""
    is_known = np.isfinite(xy).all(axis=1)
    degrees = np.full(xy.shape, np.nan)
    degrees[is_known] = system.to_degrees(xy[is_known])
    is_on_earth = (np.abs(degrees) <= (90, 360)).all(axis=1)
    table.refuse(cells, is_known & ~is_on_earth, f"is no place in {system.name}. Check the `crs`.")
    return degrees
