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
from cran_gym.readers.formats import container_process, containers
from cran_gym.readers.formats.containers import Leaf, RefusalError, Request
from cran_gym.readers.formats.sources import Source
from cran_gym.scenario import data_limits as limits

MAX_HEADER_BYTES = 4096
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
MIN_USER_BLOCK_BYTES = 512
# A damaged file can send HDF5 round in circles. A large one gets time to unpack, on a busy machine too.
READER_BASE_SECONDS = 60
READER_BYTES_PER_SECOND = 200_000


class LoadedArray(NamedTuple):
    """An array as its file has it. `origin` names it in messages, and `name` is its own or its file's.

    `trimmed` says that the format drops final axes of length 1, as MATLAB does.
    """

    values: np.ndarray
    origin: str
    trimmed: bool = False
    name: str = ""


def read_array(source: Source, variable: str | None, imaginary: str | None, min_axes: int = 0) -> LoadedArray:
    """The array called `variable`, or the file's only likely channel. The content tells the format, not the name.

    `imaginary` names the array with its imaginary part. Among several real arrays, those with fewer than `min_axes`
    axes are not taken for the channel.
    """
    path = source.path
    allowed_bytes = max(limits.COMPRESSION_ALLOWANCE_BYTES, limits.MAX_COMPRESSION * source.size)
    max_bytes = min(allowed_bytes, limits.MAX_ARRAY_BYTES)
    request = Request(str(path), variable, imaginary, min_axes, max_bytes, limits.MAX_NESTING, limits.MAX_VARIABLES)
    try:
        with path.open("rb") as file:
            head = file.read(16)
            file_format = "hdf5" if _is_hdf5(file, source.size) else _format_of(head, path.suffix)
            if file_format == "npy":
                if imaginary:
                    raise RefusalError("`imaginary` is set, but a .npy file holds one array")
                return LoadedArray(_read_npy(file, source.size), str(path), name=path.stem)
            if file_format == "npz":
                values, names = containers.extract(_members(zipfile.ZipFile(file)), request)
            else:
                values, names = _extract_apart(file_format, request, source.size)
    except Exception as error:
        raise InputError(f"{path}: {containers.cause_of(error, request)}.") from error
    origin = f"{path}, variable {' + j·'.join(map(repr, names))}"
    is_matlab = file_format == "matlab" or head.startswith(b"MATLAB 7.3")
    return LoadedArray(values, origin, trimmed=is_matlab, name=names[0])


def _is_hdf5(file: IO[bytes], file_bytes: int) -> bool:
    """HDF5 starts at once, or after a user block of 512 bytes times a power of two, which may hold anything."""
    start = 0
    while start < file_bytes:
        file.seek(start)
        if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
            return True
        start = max(MIN_USER_BLOCK_BYTES, 2 * start)
    return False


def _format_of(head: bytes, suffix: str) -> str:
    """The format of a file that is not HDF5, from its first bytes. MATLAB 4 has no mark but its suffix."""
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return "npy"
    if head.startswith(b"PK"):
        return "npz"
    if head.startswith(b"CDF\x05"):
        raise RefusalError("NetCDF's CDF-5 format is not read. Convert it with `nccopy -k netCDF-4`")
    if head.startswith(b"CDF"):
        return "netcdf3"
    if head.startswith(HDF5_SIGNATURE[:4]):
        raise RefusalError("a damaged HDF5 file, perhaps from being copied as text, which changes line ends")
    if head.startswith(b"MATLAB") or suffix.lower() == ".mat":
        return "matlab"
    raise RefusalError("not a .npy, .npz, .mat, HDF5 or NetCDF file. Pickles and text are not read")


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
    """The array of an open .npy file of `stored_bytes`. Its header is checked first, and nothing is unpickled."""
    shape, dtype, start = _read_header(file)
    if dtype.hasobject:
        raise RefusalError("it holds Python objects, which are never unpickled. Save a plain array of numbers")
    if dtype.kind not in "iufc" or not 1 <= len(shape) <= limits.MAX_ARRAY_AXES or min(shape) < 1:
        raise RefusalError(f"expected numbers along 1 to {limits.MAX_ARRAY_AXES} axes, not {dtype} of shape {shape}")
    size = math.prod(shape) * dtype.itemsize
    if size > stored_bytes - start:
        raise RefusalError(f"cut short: shape {shape} needs {size:,} bytes, and it has {stored_bytes - start:,}")
    containers.check_size(shape, limits.MAX_ARRAY_BYTES, dtype.itemsize)
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        return np.lib.format.read_array(file, allow_pickle=False)


def _members(archive: zipfile.ZipFile) -> containers.Struct:
    """The arrays of an .npz file by name. Each is described, and then read, only when it is asked for."""

    def describe(info: zipfile.ZipInfo) -> Leaf | None:
        # Other methods unpack without a bound on each read.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RefusalError("it is not compressed the way that numpy.savez_compressed does it")
        shape, dtype, _ = _read_header(archive.open(info))
        if dtype.kind not in "iufc":
            return None
        return Leaf(shape, dtype.kind == "c", lambda: _read_npy(archive.open(info), info.file_size), dtype.itemsize)

    if len(archive.filelist) > limits.MAX_VARIABLES:
        raise RefusalError(f"it holds more than the limit of {limits.MAX_VARIABLES:,} arrays")
    arrays = [info for info in archive.filelist if info.filename.endswith(".npy")]
    return {info.filename.removesuffix(".npy"): partial(describe, info) for info in arrays}


def _extract_apart(file_format: str, request: Request, file_bytes: int) -> tuple[np.ndarray, list[str]]:
    """What `containers.extract` gives, from a process of its own."""
    seconds = READER_BASE_SECONDS + file_bytes // READER_BYTES_PER_SECOND
    # Each BLAS thread reserves memory, which would count against the cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", container_process.__file__, file_format, json.dumps(request)]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=seconds, env=environment)
    except subprocess.TimeoutExpired:
        raise RefusalError(f"reading it took more than {seconds} s, so it is likely to be damaged") from None
    if done.returncode == container_process.REFUSED:
        raise RefusalError(json.loads(done.stdout))
    if done.returncode:
        raise RefusalError(f"damaged: its reader stopped on it with status {done.returncode}")
    output = io.BytesIO(done.stdout)
    return _read_npy(output, len(done.stdout)), json.loads(output.read())
