"""The points of a geometry in well-known binary (WKB), as GDAL and GeoParquet give it."""

import io
import math
import struct

POINT = 1
MULTIPOINT = 4
COLLECTION = 7
# PostGIS marks these in a type's highest bits. ISO adds 1000 for a height, 2000 for a measure and 3000 for both.
HAS_HEIGHT = 1 << 31
HAS_MEASURE = 1 << 30
HAS_SRID = 1 << 29
ISO_EXTRA_NUMBERS = (0, 1, 1, 2)
LINE = 2
POLYGON = 3


def points_of(wkb: bytes | None) -> list[list[float]] | None:
    """Each point's x and y, which is none for a line or a polygon, or None if there is no geometry."""
    if not wkb:
        return None
    return [point for point in _read(io.BytesIO(wkb)) if not math.isnan(point[0])]


def _read(stream: io.BytesIO) -> list[list[float]]:
    """The [x, y] of each point in one geometry of well-known binary (WKB). The stream moves past that geometry."""
    order = "<" if stream.read(1) == b"\1" else ">"

    def integer() -> int:
        return struct.unpack(f"{order}I", stream.read(4))[0]

    code = integer()
    if code & HAS_SRID:
        integer()
    thousands, shape = divmod(code & 0xFFFF, 1000)
    point_bytes = 8 * (2 + ISO_EXTRA_NUMBERS[thousands] + bool(code & HAS_HEIGHT) + bool(code & HAS_MEASURE))
    if shape == POINT:
        return [list(struct.unpack_from(f"{order}2d", stream.read(point_bytes)))]
    if MULTIPOINT <= shape <= COLLECTION:
        return [point for _ in range(integer()) for point in _read(stream)]
    # A line's or a polygon's corners are skipped, since a collection may have points after them.
    for _ in range(integer() if shape == POLYGON else shape == LINE):
        stream.seek(integer() * point_bytes, io.SEEK_CUR)
    return []
