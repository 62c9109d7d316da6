"""GeoJSON as a table: a row for each point, with its feature's properties and a column `geometry` in WKT."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from cran_gym.errors import InputError
from cran_gym.readers.formats.cells import is_missing, is_value, tidy
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sources import Source, read_text
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.scenario.data_limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from cran_gym.scenario.data_options import TableSpec

GEOMETRY = "geometry"
WGS84 = 4326
_JSON_START = re.compile(r'[\s\x1e]*(?:\[\s*)?\{\s*["“]')
# Features may also follow one another, a line each.
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")
_EPSG_CODE = re.compile(r"(?:EPSG|ESRI)\b.*?(\d{4,6})$", re.I)


def open_table(source: Source, spec: TableSpec) -> Table:
    """A CSV or GeoJSON file. The content tells which, not the name."""
    text = read_text(source, spec.encoding)
    is_json = _JSON_START.match(text) or source.path.suffix.lower() in (".geojson", ".json")
    return Features(source, spec, text) if is_json else Table(source, spec, text)


class Features(Table):
    """A row's "line" is the number of its feature, from 1."""

    def __init__(self, source: Source, spec: TableSpec, text: str) -> None:
        Report.__init__(self, source.path, "feature")
        self._decimal, self._delimiter, self.header_line = spec.decimal, ",", 1
        self._records: list[dict[str, Any]] = []
        self._numbers: list[int] = []
        try:
            self._add_rows(_features(list(_values(text)), None))
        except json.JSONDecodeError as error:
            raise InputError(f"{self.origin}, line {error.lineno}: not valid JSON: {error.msg}.") from None
        except InputError as error:
            raise self.error(str(error)) from None
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
            raise self.error(f"not GeoJSON ({type(error).__name__}: {str(error)[:100]}).") from None
        self.names = list(dict.fromkeys(name for record in self._records for name in record))
        self.width = len(self.names)
        if not 0 < self.width <= MAX_TABLE_COLUMNS:
            raise self.error(f"expected points with at most {MAX_TABLE_COLUMNS:,} properties.")
        self.value_columns = [at for at in range(self.width) if any(map(is_value, self.sample(at)[:1]))]

    def _add_rows(self, features: Iterator[tuple[dict, Any, Any]]) -> None:
        shapes = []
        for number, (properties, geometry, crs) in enumerate(features, 1):
            cells = [f"SRID={_srid(crs)};POINT({' '.join(map(str, point[:2]))})" for point in _points(geometry)]
            if geometry and not cells:
                shapes.append(number)
                continue
            self._records += [properties | {GEOMETRY: cell} for cell in cells] or [properties]
            self._numbers += [number] * max(len(cells), 1)
            if len(self._records) > MAX_TABLE_ROWS:
                raise InputError(f"more than the limit of {MAX_TABLE_ROWS:,} points.")
        if shapes and not self._records:
            raise InputError("it holds lines or polygons, but no points. Export their centroids.")
        if shapes:
            self.note(f"left out {self.listed(shapes)}, for want of a point.")

    def _text_of(self, column: int, records: list[dict[str, Any]]) -> list[str]:
        return [tidy(str(record.get(self.names[column], ""))) for record in records]

    def sample(self, column: int) -> list[str]:
        return [cell for cell in self._text_of(column, self._records[:200]) if not is_missing(cell)]

    def read(self, columns: Sequence[int]) -> dict[int, Cells]:
        return {at: Cells(self.name(at), self._text_of(at, self._records), self._numbers) for at in columns}

    def _decimal_mark(self, cells: Cells) -> str:
        return super()._decimal_mark(cells) if any("," in cell for cell in cells.text) else "."


def _values(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(), 0
    while (gap := _BETWEEN_VALUES.match(text, at)) and gap.end() < len(text):
        value, at = decoder.raw_decode(text, gap.end())
        yield value


def _features(value: Any, crs: Any) -> Iterator[tuple[dict, Any, Any]]:
    """Each feature's properties, its geometry, and the reference system that holds for it."""
    if isinstance(value, list):
        yield from (feature for item in value for feature in _features(item, crs))
    elif "spatialReference" in value or value.get("type") == "Topology":
        raise InputError("this is Esri JSON or TopoJSON. Export it as GeoJSON.")
    elif "features" in value:
        yield from _features(value["features"], value.get("crs") or crs)
    elif value.get("type") == "Feature" or GEOMETRY in value:
        yield dict(value.get("properties") or {}), value.get(GEOMETRY), value.get("crs") or crs
    elif "type" in value and value.keys() & {"coordinates", "geometries"}:
        yield {}, value, value.get("crs") or crs
    else:
        # A plain record, whose position is among its fields.
        yield value, None, crs


def _points(geometry: Any) -> Iterator[list]:
    kind = geometry["type"].lower() if geometry else None
    if kind == "geometrycollection":
        yield from (point for part in geometry["geometries"] for point in _points(part))
    elif kind in ("point", "multipoint"):
        yield from filter(None, [geometry["coordinates"]] if kind == "point" else geometry["coordinates"])


def _srid(crs: Any) -> int:
    named = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs or "CRS84"}
    name = str(named.get("name", f"EPSG:{named.get('code')}"))
    if match := _EPSG_CODE.search(name):
        return int(match[1])
    if "CRS84" in name.upper() or "CRS83" in name.upper():
        return WGS84
    raise InputError(f"its crs {name[:60]!r} is not known. Export it in WGS 84.")
