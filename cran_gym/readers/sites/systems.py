"""Coordinate reference systems, by way of pyproj. Coordinates are (n, 2), with east or the longitude first."""

import contextlib
import functools
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84 = "EPSG:4326"
# A grid whose metres are this true may be used as it is. The sphere that degrees are laid out on is no closer.
MAX_SCALE_ERROR = 0.005
STEP_M = 100.0
# A URN or an address has a version before the code, and may have the code of the heights after it.
_CODE = re.compile(r"(?:EPSG:)?(\d{1,9})$|.{0,60}?\b(?:EPSG|ESRI|SRID)\b.{0,40}?(?<!\d)(\d{4,9})(?!\d)", re.I)
_LONGITUDE_AND_LATITUDE = re.compile(r".{0,60}CRS:?8[34]h?|WGS ?84", re.I)
_DEFINITION = re.compile(r"\w+ ?\[|\{|\+?proj=|(?:urn:ogc:def:crs:)?\w+:[\d.]*:?\w+$", re.I)
# How PROJ strings, WKT and PROJJSON name a file of definitions or of shifts.
_NAMES_A_FILE = re.compile(r"grids\s*=(?!@null\b(?!,))|(?:init|file|model)\s*=|_GRIDS|PARAMETERFILE|\bfile\"", re.I)


class UnknownSystemError(ValueError):
    """A name or a definition that gives no usable system. The message completes "its crs ..."."""


def system_name(text: str) -> str:
    """The spelling "EPSG:25832" for a code, a URN or an OGC address. A definition stays as it is."""
    text = text.strip()
    if _LONGITUDE_AND_LATITUDE.fullmatch(text):
        return WGS84
    is_definition = any(mark in text for mark in ("[", "{", " +"))
    code = None if is_definition else _CODE.match(text)
    return f"EPSG:{int(code[1] or code[2])}" if code else text


def epsg_code(text: str | None) -> int | None:
    """The code in any spelling that `system_name` knows, or None."""
    code = system_name(text or "").removeprefix("EPSG:")
    return int(code) if code.isdecimal() and len(code) < 10 else None


class System:
    """A geographic or projected system. `metres_per_unit` is None for a geographic one."""

    def __init__(self, crs: "CRS") -> None:
        self._crs = crs
        self.name = crs.name[:60]
        self.metres_per_unit = crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
        self.is_north_first = crs.axis_info[0].direction == "north" and crs.axis_info[1].direction == "east"

    def same_as(self, other: "System") -> bool:
        """Whether coordinates mean the same in both, however they were spelled."""
        return self is other or self._crs.equals(other._crs, ignore_axis_order=True)

    @functools.cached_property
    def _transformer(self) -> "Transformer":
        from pyproj import Transformer

        return Transformer.from_crs(self._crs, WGS84, always_xy=True)

    def to_degrees(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2) latitude and longitude on WGS 84. They are not finite where the system has no such place."""
        from pyproj.exceptions import ProjError

        with _offline():
            try:
                longitude, latitude = self._transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist())
            except ProjError:
                return np.full(xy.shape, np.inf)
        return np.column_stack([latitude, longitude])

    def is_true_to_scale(self, xy: np.ndarray) -> bool:
        """Whether a unit is a metre on the ground at these points, in every direction."""
        from pyproj import Geod

        start = self.to_degrees(xy)
        for angle in np.radians([0, 45, 90, 135]):
            end = self.to_degrees(xy + STEP_M * np.array([np.cos(angle), np.sin(angle)]))
            lengths_m = np.array(Geod(ellps="WGS84").inv(*start.T[::-1].tolist(), *end.T[::-1].tolist())[2])
            if not (np.abs(lengths_m / STEP_M - 1) <= MAX_SCALE_ERROR).all():
                return False
        return True

    def degrees_outside(self, xy: np.ndarray) -> float:
        """How far one point, of shape (2,), lies outside the area that the system is meant for."""
        latitude, longitude = self.to_degrees(xy[None])[0]
        if not np.isfinite([latitude, longitude]).all():
            return np.inf
        if (area := self._crs.area_of_use) is None:
            return 0.0
        width = (area.east - area.west) % 360 or 360
        from_middle = abs((longitude - area.west - width / 2 + 180) % 360 - 180)
        return max(0.0, from_middle - width / 2, area.south - latitude, latitude - area.north)


@functools.lru_cache(maxsize=32)
def find_system(name: str) -> System:
    """The system with this `system_name`, or raise UnknownSystemError."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if _NAMES_A_FILE.search(name):
        raise UnknownSystemError("names another file, which is never opened")
    # PROJ would match any other text to whichever system has a similar name.
    spellings = [name, name.replace("EPSG:", "ESRI:", 1)] if _DEFINITION.match(name) else []
    for spelling in spellings:
        with _offline(), contextlib.suppress(CRSError, UnicodeError):
            crs = CRS.from_user_input(spelling).to_2d()
            # JSON has many ways to spell a word, so the definition is checked again as PROJ understood it.
            if _NAMES_A_FILE.search(crs.to_wkt()):
                raise UnknownSystemError("names another file, which is never opened")
            if crs.is_projected or crs.is_geographic:
                return System(crs)
    raise UnknownSystemError("is not known as a geographic or projected system")


@contextlib.contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ from fetching grids of shifts, which it does if the user's environment sets PROJ_NETWORK."""
    from pyproj import network

    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)
