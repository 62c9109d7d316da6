"""Opening a site list, which may be a map as well as a table. The content tells the format, not the name."""

import json
import os
import re
from collections.abc import Callable
from xml.etree import ElementTree

from cran_gym.errors import InputError
from cran_gym.readers.formats.csv_text import CsvText
from cran_gym.readers.formats.features import Features, features_of
from cran_gym.readers.formats.geojson import geojson_features, json_values
from cran_gym.readers.formats.grid import Grid, refuse_other_options
from cran_gym.readers.formats.osm import elements_of_xml, osm_features
from cran_gym.readers.formats.packed import packed_kind, unpack
from cran_gym.readers.formats.sheets import parquet_grid, sheet_grid
from cran_gym.readers.formats.sources import SHAPEFILE_SIDECARS, Source, read_text
from cran_gym.scenario.data_options import SiteSpec

_JSON_START = re.compile(r'[\s\x1e]*(?:\[\s*)?\{\s*["“]')
_XML_START = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:kml|gpx|osm)\b|\w+>\s*<)")
_XML_ROOT = re.compile(r"<(?:\w{1,20}:)?(kml|gpx|osm)[\s>]")


def open_site_grid(source: Source, spec: SiteSpec, fits: Callable[[Grid], bool]) -> Grid:
    """The rows of a site list. Among several sheets, the one that `fits` is taken."""
    if source.path.suffix.lower() in SHAPEFILE_SIDECARS:
        raise InputError(f"{source.path}: this is one part of a Shapefile. Name its .shp file.")
    kind = packed_kind(source)
    if kind == "workbook":
        return sheet_grid(source, spec, fits)
    if kind == "parquet":
        return parquet_grid(source, spec)
    if kind:
        return _layers(source, spec, kind)
    text = read_text(source, spec.encoding)
    if _XML_START.match(text):
        return _from_xml(source, spec, text)
    if _JSON_START.match(text) or source.path.suffix.lower() in (".geojson", ".json"):
        return _from_json(source, spec, text)
    return CsvText(source, spec, text)


def _from_json(source: Source, spec: SiteSpec, text: str) -> Grid:
    """The points of a GeoJSON text or of an Overpass answer, as a table."""
    refuse_other_options(source, spec, "JSON", "encoding")
    try:
        values = list(json_values(text))
        if len(values) == 1 and isinstance(values[0], dict) and "elements" in values[0]:
            return _from_osm(source, values[0])
        grid = Features(source.path, geojson_features(values))
        grid.is_geojson = True
        return grid
    except json.JSONDecodeError as error:
        raise InputError(f"{source.path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{source.path}: not GeoJSON ({type(error).__name__}: {str(error)[:100]}).") from None


def _from_xml(source: Source, spec: SiteSpec, text: str) -> Grid:
    """The points of a KML, GPX or OpenStreetMap text, as a table."""
    if "<!ENTITY" in text:
        raise InputError(f"{source.path}: it declares XML entities, which are never expanded.")
    if not (root := _XML_ROOT.search(text)):
        raise InputError(f"{source.path}: this is XML, but not KML, GPX or OpenStreetMap's. Export it as one of these.")
    if root[1] != "osm":
        return _layers(source, spec, root[1])
    refuse_other_options(source, spec, "OpenStreetMap's XML", "encoding")
    try:
        return _from_osm(source, elements_of_xml(text.lstrip()))
    except InputError:
        raise
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"{source.path}: not valid OpenStreetMap XML ({str(error)[:100]}).") from None


def _from_osm(source: Source, answer: dict) -> Grid:
    """The positions of OpenStreetMap's elements as a table, with a note if the server says that it cut them short."""
    features = list(osm_features(answer["elements"]))
    remark = f"Overpass remarks: {str(answer['remark']).strip()[:200]!r}." if answer.get("remark") else ""
    if not any(feature.points for feature in features):
        advice = remark or "End the Overpass query with `out center;`."
        raise InputError(f"{source.path}: no element has a position. {advice}")
    grid = Features(source.path, features, "element")
    if remark:
        grid.note(f"it may be incomplete. {remark}")
    return grid


def _layers(source: Source, spec: SiteSpec, kind: str) -> Grid:
    """The chosen layer, or else the only one with points, a GPX file's waypoints, or all folders of a KML file."""
    refuse_other_options(source, spec, "a map", "layer", "encoding")
    journal = f"{source.path}-wal"
    if os.path.isfile(journal) and os.path.getsize(journal):
        raise InputError(f"{source.path}: its latest changes are still in {journal}. Close the program that has it.")
    parts = unpack(source, kind, spec.layer, spec.encoding)
    caveat = " ".join(parts[0].facts["notes"])
    layers = [part for part in parts if any(row[-1] for row in part.rows)]
    if not layers:
        advice = caveat or "If it holds lines or polygons, export their centroids."
        raise InputError(f"{source.path}: found no points: {advice[0].lower()}{advice[1:]}")
    layers = [part for part in layers if (part.facts["suffix"], part.facts["title"]) == (".gpx", "waypoints")] or layers
    titles = ", ".join(repr(part.facts["title"][:60]) for part in layers[:20])
    are_folders = all(part.facts["suffix"] == ".kml" for part in layers)
    if len(layers) > 1 and not are_folders:
        raise InputError(f"{source.path}: which layer is meant? Set the option `layer` to one of {titles}.")
    # A folder that holds only other shapes is read too, so that they are reported as left out.
    grid = Features(source.path, [each for part in (parts if are_folders else layers) for each in features_of(part)])
    grid.caveat = caveat
    if len(layers) > 1:
        grid.note(f"the folders {titles} are read together. The option `layer` picks one.")
    return grid
