"""The rows of a Parquet file, with pandas' index in front and GeoParquet's points at the end."""

import json
from typing import Any

from .points import points_of
from .protocol import Output, RefusalError, Request

BATCH_ROWS = 4096
UNNAMED_INDEX = "__index_level_"
GEOMETRY_NAMES = ("geometry", "geom", "wkb_geometry")
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def print_parquet(request: Request, output: Output) -> None:
    """Print the file's one table."""
    import pyarrow.parquet

    with open(request.paths[0], "rb") as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        size = file.metadata
        output.reserve(size.num_rows, size.num_columns)
        output.check_bytes(sum(size.row_group(at).total_byte_size for at in range(size.num_row_groups)))
        schema = file.schema_arrow
        geometry, facts = _geometry(schema)
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        # An index that counts evenly is stored as its start and step alone.
        ranges = [level for level in index if isinstance(level, dict) and level.get("name") is not None]
        columns = [at for at, field in enumerate(schema) if field.name != geometry and not _is_row_number(field)]
        columns.sort(key=lambda at: schema.names[at] not in index)
        names = ["" if schema.names[at].startswith(UNNAMED_INDEX) else schema.names[at] for at in columns]
        output.start("", names=[str(level["name"]) for level in ranges] + names, **facts)
        number = 0
        for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
            output.check_bytes(batch.nbytes)
            values = [_values(batch.column(at)) for at in columns]
            if geometry:
                values.append([_points(value) for value in batch.column(geometry).to_pylist()])
            for row in zip(*values, strict=True):
                output.row([*(level["start"] + number * level["step"] for level in ranges), *row])
                number += 1


def _is_row_number(field: Any) -> bool:
    return field.name.startswith(UNNAMED_INDEX) and "int" in str(field.type)


def _geometry(schema: Any) -> tuple[str | None, dict[str, Any]]:
    """The column of points, if there is one, and then its `crs`."""
    if b"geo" not in (schema.metadata or {}):
        found = [field.name for field in schema if field.name.lower() in GEOMETRY_NAMES and "binary" in str(field.type)]
        return (found[0], {"crs": None}) if found else (None, {})
    geo = json.loads(schema.metadata[b"geo"])
    column = geo["columns"][geo["primary_column"]]
    if column["encoding"].lower() not in ("wkb", "point", "multipoint"):
        raise RefusalError("it holds lines or polygons, but no points. Export their centroids")
    crs = column.get("crs", "OGC:CRS84")
    return geo["primary_column"], {"crs": json.dumps(crs) if isinstance(crs, dict) else crs}


def _points(value: Any) -> list[list[float]] | None:
    if value is None or isinstance(value, bytes):
        return points_of(value)
    return [[point["x"], point["y"]] for point in (value if isinstance(value, list) else [value])]


def _values(column: Any) -> list[Any]:
    """An Arrow column as plain Python values, with dates, times and durations as text."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        # The rows share each entry, which may be long.
        entries = _values(column.dictionary)
        return [None if at is None else entries[at] for at in column.indices.to_pylist()]
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    kind = column.type
    if pa.types.is_timestamp(kind):
        # Without its zone a time is in UTC, in which no hour is skipped or repeated.
        column = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
    elif pa.types.is_time(kind):
        column = column.cast(pa.string())
    elif pa.types.is_duration(kind):
        counts = column.cast(pa.int64()).to_pylist()
        return [None if count is None else _elapsed(count, PER_SECOND[kind.unit]) for count in counts]
    elif pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        # By way of text, a single-precision 0.1 stays 0.1.
        column = column.cast(pa.string()).cast(pa.float64())
    return column.to_pylist()


def _elapsed(count: int, per_second: int) -> str:
    seconds, fraction = divmod(count, per_second)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return f"{days} days {hours:02}:{minutes:02}:{seconds:02}.{fraction * 10**9 // per_second:09}"
