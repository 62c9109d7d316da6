"""Workbooks, Parquet files and maps, which the program `unpacking` reads in a watched process."""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from cran_gym.errors import InputError, install_hint
from cran_gym.readers.formats.cells import StoredNumber
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.unpacking.protocol import LIBRARY_MISSING, REFUSED, TOO_LARGE, WORKBOOK_MEMBERS, Request
from cran_gym.scenario import data_limits as limits

SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PK\x03\x04": "zip",
    b"SQLite format 3\0": "gpkg",
    b"\0\0\x27\x0a\0\0\0\0": "shp",
}
# A damaged file can send a library round in circles. A large one gets time to unpack, on a busy machine too.
BASE_SECONDS = 120
BYTES_PER_SECOND = 50_000
WATCH_SECONDS = 0.02
# The folder goes last on the path, so that its modules hide no others.
_PROGRAM = "import sys; sys.path.append(sys.argv[2]); from unpacking.main import main; main()"
# The user's own settings of GDAL could make it follow links.
_GDAL_SETTINGS = ("OGR_", "LIBKML_", "CPL_", "GPX_", "SHAPE_", "GDAL_SKIP", "GDAL_CONFIG_FILE")
_OUT_OF_MEMORY = re.compile(b"memory allocation|capacity overflow|bad_alloc")
_DECODER = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)


class Part(NamedTuple):
    """A sheet, a layer or a Parquet table. `facts` are those of `unpacking.protocol.Output.start`."""

    facts: dict[str, Any]
    rows: list[list[Any]]


def packed_kind(source: Source) -> str | None:
    """Which of the binary formats in `SIGNATURES` the file has, if any. The content tells, not the name."""
    with source.path.open("rb") as file:
        head = file.read(32)
    kind = next((kind for signature, kind in SIGNATURES.items() if head.startswith(signature)), None)
    if kind != "zip":
        return kind
    try:
        with zipfile.ZipFile(source.path) as archive:
            return "workbook" if WORKBOOK_MEMBERS.keys() & archive.namelist() else kind
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError) as error:
        raise InputError(f"{source.path}: a damaged Excel workbook or zip archive ({error}).") from None


def unpack(source: Source, kind: str, choice: int | str | None = None, encoding: str | None = None) -> list[Part]:
    """The chosen part of a file of this kind, or else all its parts."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        request = Request(
            kind=kind,
            paths=[str(file.path) for file in (source, *source.sidecars)],
            choice=choice,
            encoding=encoding,
            scratch=scratch,
            max_bytes=limits.MAX_TABLE_BYTES,
            max_rows=limits.MAX_TABLE_ROWS,
            max_columns=limits.MAX_TABLE_COLUMNS,
            max_cells=limits.MAX_TABLE_CELLS,
            max_memory_bytes=limits.MAX_UNPACKING_MEMORY_BYTES,
        )
        lines = _run(request, source).splitlines()
    parts: list[Part] = []
    for line in lines:
        value = _DECODER.decode(line.decode())
        if isinstance(value, dict):
            parts.append(Part(value, []))
        else:
            parts[-1].rows.append(value)
    return parts


def _run(request: Request, source: Source) -> bytes:
    """Unpack the file in a child process, under limits of time and memory, and return what that printed."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_GDAL_SETTINGS)}
    environment |= {
        "PROJ_NETWORK": "OFF",
        "PYTHONUNBUFFERED": "",
        "OPENBLAS_NUM_THREADS": "1",
        "ARROW_DEFAULT_MEMORY_POOL": "system",
    }
    command = [sys.executable, "-P", "-c", _PROGRAM, json.dumps(request), str(Path(__file__).parent)]
    seconds = BASE_SECONDS + source.size // BYTES_PER_SECOND
    too_large = InputError(
        f"{source.path}: it unpacks to more than the limit of {limits.MAX_TABLE_CELLS:,} cells or "
        f"{limits.MAX_TABLE_BYTES // limits.MEGABYTE} MB."
        + " A sheet counts up to its furthest cell, so delete any stray one."
        * (request.kind == "workbook")
    )
    with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as complained:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=printed, stderr=complained, env=environment
        )
        try:
            _watch(process, seconds)
        except MemoryError:
            raise too_large from None
        except TimeoutError:
            raise InputError(f"{source.path}: reading it took over {seconds} s, so it is likely damaged.") from None
        printed.seek(0)
        complained.seek(0)
        output = printed.read()
        complaints = complained.read()
    if process.returncode == LIBRARY_MISSING:
        raise InputError(f"{source.path}: reading this format needs {install_hint('data')}")
    if process.returncode == REFUSED:
        raise InputError(f"{source.path}: {json.loads(output.splitlines()[-1])}.")
    # Rust and C++ end a process whose allocation fails.
    if process.returncode == TOO_LARGE or (process.returncode and _OUT_OF_MEMORY.search(complaints)):
        raise too_large
    if process.returncode:
        raise InputError(f"{source.path}: damaged: its reader stopped on it with status {process.returncode}.")
    return output


def _watch(process: subprocess.Popen, seconds: float) -> None:
    """Wait for the process, and kill it if it takes too much memory or time."""
    import psutil

    deadline = time.monotonic() + seconds
    family = [psutil.Process(process.pid)]
    try:
        while time.monotonic() < deadline:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(WATCH_SECONDS)
                return
            with contextlib.suppress(psutil.Error):
                if sys.platform == "win32":
                    # A virtual environment's python.exe only launches the real one.
                    family[1:] = family[0].children()
                if sum(member.memory_info().rss for member in family) > limits.MAX_UNPACKING_MEMORY_BYTES:
                    raise MemoryError
        raise TimeoutError
    finally:
        for member in family if process.poll() is None else ():
            with contextlib.suppress(psutil.Error):
                member.kill()
        process.wait()
