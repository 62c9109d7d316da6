"""One array of numbers from a .npy, .npz, .mat, HDF5 or NetCDF file. Nothing is unpickled, and no size is trusted."""

import io
import json
import math
import os
import subprocess
import sys
import warnings
import zipfile
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats import containers
from cran_gym.readers.formats.containers import Leaf, RefusalError, Request
from cran_gym.readers.formats.sources import Source
from cran_gym.scenario import data_limits as limits

MAX_HEADER_BYTES = 4096
# A damaged file can send HDF5 round in circles. A large one gets time to unpack, on a busy machine too.
READER_BASE_SECONDS = 60
READER_BYTES_PER_SECOND = 200_000


class LoadedArray(NamedTuple):
    """`trimmed` says that the format drops final axes of length 1, as MATLAB does."""

    values: np.ndarray
    origin: str
    trimmed: bool = False
    name: str = ""


def read_array(source: Source, variable: str | None, imaginary: str | None) -> LoadedArray:
    """The array called `variable`, or the file's only likely channel. The content tells the format, not the name."""
    path, allowed = source.path, max(limits.COMPRESSION_ALLOWANCE_BYTES, limits.MAX_COMPRESSION * source.size)
    max_bytes = min(allowed, limits.MAX_ARRAY_BYTES)
    request = Request(str(path), variable, imaginary, max_bytes, limits.MAX_NESTING, limits.MAX_VARIABLES)
    try:
        with path.open("rb") as file:
            head = file.read(520)
            if head.startswith(np.lib.format.MAGIC_PREFIX):
                if imaginary:
                    raise RefusalError("`imaginary` is set, but a .npy file holds one array")
                return LoadedArray(_read_npy(file, source.size), str(path), name=path.stem)
            is_plain = head.startswith((b"\x89HDF", b"CDF")) or (head[512:516] == b"\x89HDF" and b"MATLAB" not in head)
            if is_zip := head.startswith(b"PK"):
                values, names = containers.extract(_members(zipfile.ZipFile(file)), request)
            elif is_plain or head.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
                values, names = _extract_apart(request, source.size)
            else:
                raise RefusalError("not a .npy, .npz, .mat, HDF5 or NetCDF file. Pickles and text are not read")
    except Exception as error:
        raise InputError(f"{path}: {containers.cause_of(error, request)}.") from error
    return LoadedArray(values, f"{path}, variable {' + j·'.join(map(repr, names))}", not (is_plain or is_zip), names[0])


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype, int]:
    """The shape, the type, and where the numbers start."""
    file.seek(0)
    head = io.BytesIO(file.read(MAX_HEADER_BYTES))
    first_version = np.lib.format.read_magic(head) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, _, dtype = read(head)
    return shape, dtype, head.tell()


def _read_npy(file: IO[bytes], stored_bytes: int) -> np.ndarray:
    shape, dtype, start = _read_header(file)
    if dtype.hasobject:
        raise RefusalError("it holds Python objects, which are never unpickled. Save a plain array of numbers")
    if dtype.kind not in "iufc" or not 1 <= len(shape) <= limits.MAX_ARRAY_AXES or min(shape) < 1:
        raise RefusalError(f"expected numbers along 1 to {limits.MAX_ARRAY_AXES} axes, not {dtype} of shape {shape}")
    if (size := math.prod(shape) * dtype.itemsize) > stored_bytes - start:
        raise RefusalError(f"cut short: shape {shape} needs {size:,} bytes, and it has {stored_bytes - start:,}")
    containers.check_size(shape, limits.MAX_ARRAY_BYTES, dtype.itemsize)
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        return np.lib.format.read_array(file, allow_pickle=False)


def _members(archive: zipfile.ZipFile) -> containers.Struct:
    def describe(info: zipfile.ZipInfo) -> Leaf | None:
        # Other methods unpack without a bound on each read.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RefusalError("it is not compressed the way that numpy.savez_compressed does it")
        shape, dtype, _ = _read_header(archive.open(info))
        leaf = Leaf(shape, dtype.kind == "c", lambda: _read_npy(archive.open(info), info.file_size), dtype.itemsize)
        return leaf if dtype.kind in "iufc" else None

    if len(archive.filelist) > limits.MAX_VARIABLES:
        raise RefusalError(f"it holds more than the limit of {limits.MAX_VARIABLES:,} arrays")
    return {info.filename[:-4]: partial(describe, info) for info in archive.filelist if info.filename.endswith(".npy")}


def _extract_apart(request: Request, file_bytes: int) -> tuple[np.ndarray, list[str]]:
    seconds = READER_BASE_SECONDS + file_bytes // READER_BYTES_PER_SECOND
    # Each BLAS thread reserves memory, which would count against the cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", containers.__file__, json.dumps(request)]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=seconds, env=environment)
    except subprocess.TimeoutExpired:
        raise RefusalError(f"reading it took more than {seconds} s, so it is likely to be damaged") from None
    if done.returncode == containers.REFUSED:
        raise RefusalError(json.loads(done.stdout))
    if done.returncode:
        raise RefusalError(f"damaged: its reader stopped on it with status {done.returncode}")
    output = io.BytesIO(done.stdout)
    return _read_npy(output, len(done.stdout)), json.loads(output.read())
