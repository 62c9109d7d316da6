"""The features of GeoJSON, and of a plain list of records in JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cran_gym.readers.formats.features import GEOMETRY, WGS84, Feature

# Features may also follow one another, a line each.
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")


def json_values(text: str) -> Iterator[Any]:
    """The JSON values in the text, which is usually one."""
    decoder = json.JSONDecoder()
    at = 0
    while (gap := _BETWEEN_VALUES.match(text, at)) and gap.end() < len(text):
        value, at = decoder.raw_decode(text, gap.end())
        yield value


def geojson_features(value: Any, crs: Any = None) -> Iterator[Feature]:
    """The features in a JSON value. `crs` is the member of that name which holds for it, unless it has its own."""
    if isinstance(value, list):
        yield from (feature for item in value for feature in geojson_features(item, crs))
    elif "spatialReference" in value or value.get("type") == "Topology":
        raise ValueError("this is Esri JSON or TopoJSON. Export it as GeoJSON")
    elif "features" in value:
        yield from geojson_features(value["features"], value.get("crs") or crs)
    elif value.get("type") == "Feature" or GEOMETRY in value:
        yield _feature(dict(value.get("properties") or {}), value.get(GEOMETRY), value.get("crs") or crs)
    elif "type" in value and value.keys() & {"coordinates", "geometries"}:
        yield _feature({}, value, value.get("crs") or crs)
    else:
        # A plain record, whose position is among its fields.
        yield Feature(value, None, None)


def _feature(properties: dict[str, Any], geometry: Any, crs: Any) -> Feature:
    if not geometry:
        return Feature(properties, None, None)
    return Feature(properties, list(_points(geometry)), _crs_name(geometry.get("crs") or crs))


def _points(geometry: Any) -> Iterator[list]:
    kind = geometry["type"].lower() if geometry else None
    if kind == "geometrycollection":
        yield from (point for part in geometry["geometries"] for point in _points(part))
    elif kind in ("point", "multipoint"):
        yield from filter(None, [geometry["coordinates"]] if kind == "point" else geometry["coordinates"])


def _crs_name(crs: Any) -> str:
    """A link's address serves as a name, and is never opened."""
    if not isinstance(crs, dict):
        return str(crs or WGS84)
    named = crs.get("properties", {})
    return str(named.get("name") or named.get("href") or f"EPSG:{named.get('code')}")
