"""GeoJSON as a table: a row for each point, with its feature's properties and a column `geometry` in WKT."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from cran_gym.errors import InputError
from cran_gym.readers.formats.cells import is_missing, is_value, tidy
from cran_gym.readers.formats.sources import Source, read_text
from cran_gym.readers.formats.table import Cells, Table, list_lines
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

    noun = "feature"

    def __init__(self, source: Source, spec: TableSpec, text: str) -> None:
        self.path, self.notes, self._decimal, self._delimiter = source.path, [], spec.decimal, ","
        self._records: list[dict[str, Any]] = []
        self._numbers: list[int] = []
        try:
            self._add_rows([feature for value in _values(text) for feature in _features(value, None)])
        except json.JSONDecodeError as error:
            raise InputError(f"{self.path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"{self.path}: not GeoJSON ({type(error).__name__}: {str(error)[:100]}).") from None
        self.names = list(dict.fromkeys(name for record in self._records for name in record))
        self.width, self.header_line = len(self.names), 1
        if not 0 < self.width <= MAX_TABLE_COLUMNS:
            raise InputError(f"{self.path}: expected points with at most {MAX_TABLE_COLUMNS:,} properties.")
        self.value_columns = [at for at in range(self.width) if any(map(is_value, self.sample(at)[:1]))]

    def _add_rows(self, features: list[tuple[dict, Any]]) -> None:
        shapes = []
        for number, (feature, crs) in enumerate(features, 1):
            # An object without a type is a plain record, whose position is among its fields.
            is_feature = feature.get("type") == "Feature" or GEOMETRY in feature
            geometry = feature.get(GEOMETRY) if is_feature else feature if _is_geometry(feature) else None
            properties = (feature.get("properties") or {}) if is_feature else {} if geometry else feature
            points = list(_points(geometry))
            if geometry and not points:
                shapes.append(number)
                continue
            cells = [f"SRID={_srid(crs)};POINT({' '.join(map(str, point[:2]))})" for point in points]
            self._records += [properties | {GEOMETRY: cell} for cell in cells] or [properties]
            self._numbers += [number] * max(len(cells), 1)
            if len(self._records) > MAX_TABLE_ROWS:
                raise InputError(f"more than the limit of {MAX_TABLE_ROWS:,} points.")
        if shapes and not self._records:
            raise InputError("it holds lines or polygons, but no points. Export their centroids.")
        if shapes:
            self.notes.append(f"{self.path}: left out {list_lines(shapes, self.noun)}, for want of a point.")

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


def _features(value: Any, crs: Any) -> Iterator[tuple[dict, Any]]:
    """Each feature, and the reference system that holds for it."""
    if isinstance(value, dict):
        if "spatialReference" in value or value.get("type") == "Topology":
            raise InputError("this is Esri JSON or TopoJSON. Export it as GeoJSON.")
        crs = value.get("crs") or crs
    if isinstance(value, list) or "features" in value:
        for item in value if isinstance(value, list) else value["features"]:
            yield from _features(item, crs)
    else:
        yield value, crs


def _is_geometry(value: dict) -> bool:
    return "type" in value and ("coordinates" in value or "geometries" in value)


def _points(geometry: dict | None) -> Iterator[list]:
    kind = geometry["type"].lower() if geometry else None
    if geometry and kind == "geometrycollection":
        yield from (point for part in geometry["geometries"] for point in _points(part))
    elif geometry and kind in ("point", "multipoint"):
        yield from filter(None, [geometry["coordinates"]] if kind == "point" else geometry["coordinates"])


def _srid(crs: Any) -> int:
    named = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs or "CRS84"}
    name = str(named.get("name", f"EPSG:{named.get('code')}"))
    if match := _EPSG_CODE.search(name):
        return int(match[1])
    if "CRS84" in name.upper() or "CRS83" in name.upper():
        return WGS84
    raise InputError(f"its crs {name[:60]!r} is not known. Export it in WGS 84.")
