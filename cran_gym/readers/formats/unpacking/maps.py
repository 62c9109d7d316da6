"""The layers of a KML, GPX, GeoPackage or Shapefile map, alone or in a zip archive.

GDAL picks a driver by a file's content, and some drivers open whatever the file names. So it keeps only the drivers
of these formats, and sees only copies under plain names, in a folder that holds nothing else.
"""

import json
import re
import sys
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from .archives import open_archive
from .points import points_of
from .protocol import Output, RefusalError, Request, chosen

DRIVERS = {"LIBKML", "GPX", "GPKG", "ESRI Shapefile"}
MAP_SUFFIXES = (".kml", ".gpx", ".gpkg", ".shp")
SETTINGS = {"LIBKML_LAUNDER_FIELD_NAMES": "NO", "SHAPE_RESTORE_SHX": "YES"}
# What a GeoPackage names as its system when it has none.
_UNDEFINED_SYSTEM = re.compile(r'\w+\["Undefined', re.I)
_XML_DECLARATION = re.compile(rb"""\A\s*<\?xml[^>]*>""")
LINK_NOTE = "its network links are not followed. Save their places into the file itself."


class Layer(NamedTuple):
    """`crs` is the text of a Shapefile's .prj, or None if GDAL is to tell."""

    title: str
    path: Path
    position: int
    crs: str | None


def print_map(request: Request, output: Output) -> None:
    """Print the chosen layer, or else all that have a geometry."""
    gdal = _restricted_gdal()
    files = _files(request, output)
    layers: list[Layer] = []
    for number, name in enumerate(name for name in files if name.suffix in MAP_SUFFIXES):
        path = _copy(files, name, Path(request.scratch, f"{number}{name.suffix}"))
        projection = files.get(name.with_suffix(".prj"), b"").decode("utf-8-sig", "replace").strip()
        for position, (title, shape) in enumerate(gdal.list_layers(path)):
            if shape is not None:
                # A layer without a name of its own is called after the copy.
                title = name.stem if title == path.stem else title
                layers.append(Layer(title, path, position, projection if name.suffix == ".shp" else None))
    kml = [content for name, content in files.items() if name.suffix == ".kml"]
    # Links within a KMZ file need no following, since all its parts are read.
    notes = [LINK_NOTE] if sum(content.count(b"</NetworkLink>") for content in kml) >= len(kml) > 0 else []
    if not layers:
        advice = ". If it is a zipped table, unpack it" if request.kind == "zip" else ""
        raise RefusalError(LINK_NOTE.removesuffix(".") if notes else f"it holds no layer of a map{advice}")
    if request.choice is not None:
        layers = [layers[chosen([layer.title for layer in layers], request.choice, "layer")]]
    for layer in layers:
        _print_layer(gdal, layer, notes, request, output)


def _restricted_gdal() -> Any:
    """The module pyogrio, with every driver removed but those in `DRIVERS`, so that a file cannot lead it elsewhere."""
    # pyogrio would import these if it could, which takes longer than reading most files.
    sys.modules.update(dict.fromkeys(["geopandas", "pandas", "pyarrow", "pyproj", "shapely"]))  # type: ignore[arg-type]
    import pyogrio.raw

    if missing := DRIVERS - set(pyogrio.list_drivers()):
        raise RefusalError(f"this build of pyogrio lacks the driver {min(missing)}. Install its wheel from PyPI")
    pyogrio.set_gdal_config_options(SETTINGS | {"OGR_SKIP": ",".join(set(pyogrio.list_drivers()) - DRIVERS)})
    # Registering again is what drops the skipped drivers.
    pyogrio.core._register_drivers()
    if set(pyogrio.list_drivers()) != DRIVERS:
        raise RefusalError("this build of pyogrio cannot be kept from following links. Export the file as GeoJSON")
    return pyogrio


def _files(request: Request, output: Output) -> dict[PurePath, bytes]:
    """The content of each file, under a name whose suffix is in lower case and tells its format."""
    if request.kind != "zip":
        main, *sidecars = map(Path, request.paths)
        suffixes = {f".{request.kind}": main} | {path.suffix.lower(): path for path in sidecars}
        return {PurePath(main.stem + suffix): path.read_bytes() for suffix, path in suffixes.items()}
    archive = open_archive(request.paths[0], output)
    # macOS adds a hidden file of attributes for each real one.
    names = {name: PurePath(name) for name in archive.namelist() if PurePath(name).name[:1] not in ("", ".")}
    return {path.with_suffix(path.suffix.lower()): archive.read(name) for name, path in names.items()}


def _copy(files: dict[PurePath, bytes], name: PurePath, target: Path) -> Path:
    """Write the file `name` to `target` for GDAL to open, together with a Shapefile's other files."""
    content = files[name]
    if name.suffix in (".kml", ".gpx"):
        content = _as_utf8(content)
    target.write_bytes(content)
    for suffix in (".shx", ".dbf", ".cpg") if name.suffix == ".shp" else ():
        if name.with_suffix(suffix) in files:
            target.with_suffix(suffix).write_bytes(files[name.with_suffix(suffix)])
    return target


def _as_utf8(xml: bytes) -> bytes:
    """The document in UTF-8, whatever its declaration says, since editors change the one without the other."""
    try:
        text = xml.decode(json.detect_encoding(xml))
    except UnicodeDecodeError:
        text = xml.decode("cp1252", "replace")
    if "<!ENTITY" in text:
        raise RefusalError("it declares XML entities, which are never expanded")
    return b'<?xml version="1.0" encoding="UTF-8"?>' + _XML_DECLARATION.sub(b"", text.encode())


def _print_layer(gdal: Any, layer: Layer, notes: list[str], request: Request, output: Output) -> None:
    """Write one layer to `output`: a row for each feature, with its fields and then its points."""
    options = {"layer": layer.position, "encoding": request.encoding}
    if request.encoding and layer.path.suffix != ".shp":
        raise RefusalError("the option `encoding` applies to no map but a Shapefile")
    size = gdal.read_info(layer.path, force_feature_count=True, **options)
    output.reserve(size["features"], len(size["fields"]) + 1)
    facts, _, shapes, columns = gdal.raw.read(layer.path, datetime_as_string=True, **options)
    crs = facts["crs"] if layer.crs is None else layer.crs
    crs = crs if crs and not _UNDEFINED_SYSTEM.match(crs) else None
    output.start(layer.title, notes, names=facts["fields"].tolist(), crs=crs, suffix=layer.path.suffix)
    for shape, *values in zip(shapes, *(column.tolist() for column in columns), strict=True):
        output.row([*values, points_of(shape)])
