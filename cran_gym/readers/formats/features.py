"""A map's features as a grid: a row for each point, with its feature's properties and a column `geometry` in WKT."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from cran_gym.readers.formats.grid import Grid, as_cell
from cran_gym.readers.formats.packed import Part
from cran_gym.readers.formats.table_layout import Row
from cran_gym.scenario.data_limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS

GEOMETRY = "geometry"
# Longitude and latitude on WGS 84.
WGS84 = "OGC:CRS84"


class Feature(NamedTuple):
    """`points` holds each one's x and y. It is empty for another shape, and None without a geometry."""

    properties: dict[str, Any]
    points: list[list] | None
    crs: str | None


class Features(Grid):
    """A row's "line" is the number of its feature, from 1."""

    def __init__(self, origin: object, features: Iterable[Feature], noun: str = "feature") -> None:
        super().__init__(origin, noun)
        self._points: list[tuple[int, dict[str, Any], str]] = []
        self._add(features)
        self.length = len(self._points)
        self.has_geometry = any(point for _, _, point in self._points)
        names = dict.fromkeys(name for _, properties, _ in self._points for name in properties)
        self._properties = [name for name in names if name != GEOMETRY or not self.has_geometry]
        self.names = self._properties + [GEOMETRY] * self.has_geometry
        if not 0 < len(self.names) <= MAX_TABLE_COLUMNS:
            raise self.error(f"expected points with at most {MAX_TABLE_COLUMNS:,} properties.")

    def _add(self, features: Iterable[Feature]) -> None:
        """Keep a row for each point of the features. Lines and polygons are left out, with a note."""
        shapes = []
        systems = set()
        for number, (properties, points, crs) in enumerate(features, 1):
            if points is None:
                self._points.append((number, properties, ""))
            elif points:
                systems.add(crs)
                self._points += [(number, properties, f"POINT({' '.join(map(str, xy[:2]))})") for xy in points]
            else:
                shapes.append(number)
            if len(self._points) > MAX_TABLE_ROWS:
                raise self.error(f"more than the limit of {MAX_TABLE_ROWS:,} points.")
        if len(systems) > 1:
            raise self.error("its points are not all written in one system.")
        self.crs = next(iter(systems), None)
        if shapes and not self._points:
            raise self.error("it holds lines or polygons, but no points. Export their centroids.")
        if shapes:
            self.note(f"left out {self.listed(shapes)}, for want of a point.")

    def rows(self) -> Iterator[Row]:
        columns = {name: at for at, name in enumerate(self._properties)}
        for number, properties, point in self._points:
            cells = [""] * len(columns)
            for name in properties.keys() & columns.keys():
                cells[columns[name]] = as_cell(properties[name])
            yield Row(number, cells + [point] * self.has_geometry)


def features_of(part: Part) -> list[Feature]:
    """The features of a layer, or of a Parquet table with a geometry."""
    names = part.facts["names"]
    return [Feature(dict(zip(names, row, strict=False)), row[-1], part.facts["crs"]) for row in part.rows]
