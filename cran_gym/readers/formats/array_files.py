"""One array of numbers from a .npy, .npz, .mat, HDF5 or NetCDF file. Nothing is unpickled, and no size is trusted."""

import contextlib
import io
import json
import math
import os
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats import containers
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.variables import Variable, choose, partner_names
from cran_gym.scenario import data_limits as limits

NPY_MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 4096
READ_BYTES = 1 << 24
# A damaged file can send HDF5 round in circles. A large one gets time to unpack, on a busy machine too.
READER_BASE_SECONDS = 60
READER_BYTES_PER_SECOND = 200_000
# Gives the array of exactly this name, or else a list of what there is.
Lookup = Callable[[str | None], np.ndarray | list[Variable]]


class LoadedArray(NamedTuple):
    """`trimmed` says that the format drops final axes of length 1, as MATLAB does."""

    values: np.ndarray
    origin: str
    trimmed: bool = False
    name: str = ""


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def read_array(source: Source, variable: str | None, imaginary: str | None) -> LoadedArray:
    """The array called `variable`, or the file's only likely channel. The content tells the format, not the name."""
    try:
        with source.path.open("rb") as file:
            head = file.read(520)
            file.seek(0)
            if head.startswith(NPY_MAGIC):
                if imaginary:
                    raise InputError("`imaginary` is set, but a .npy file holds one array.")
                return LoadedArray(_read_npy(file, source.size, source.size), str(source.path), name=source.path.stem)
            if head.startswith(b"PK"):
                return _read_variable(source, partial(_look_in_npz, source, zipfile.ZipFile(file)), variable, imaginary)
        is_plain = head.startswith((b"\x89HDF", b"CDF")) or (head[512:516] == b"\x89HDF" and b"MATLAB" not in head)
        if is_plain or head.startswith(b"MATLAB") or source.path.suffix.lower() == ".mat":
            array = _read_variable(source, partial(_look_in_container, source), variable, imaginary)
            return array._replace(trimmed=not is_plain)
        raise InputError("not a .npy, .npz, .mat, HDF5 or NetCDF file. Pickles and text are not read.")
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    except MemoryError:
        raise InputError(f"{source.path}: the array does not fit into memory.") from None
    except Exception as error:
        # zipfile, zlib and NumPy's header parser raise a dozen kinds of error between them.
        raise InputError(f"{source.path}: damaged ({type(error).__name__}: {str(error)[:200]}).") from error


def _read_variable(source: Source, look_up: Lookup, name: str | None, imaginary: str | None) -> LoadedArray:
    if imaginary and not name:
        raise InputError("`imaginary` needs `variable`, the name of the real part.")
    chosen, values = _find(look_up, name)
    if not (imaginary := imaginary or chosen.imaginary):
        return LoadedArray(values, f"{source.path}, variable {chosen.name!r}", name=chosen.name)
    other, parts = _find(look_up, imaginary)
    if other.name == chosen.name or parts.shape != values.shape or np.iscomplexobj(values) or np.iscomplexobj(parts):
        raise InputError(f"{chosen.name!r} and {other.name!r} must be two real arrays of one shape.")
    with np.errstate(invalid="ignore"):
        return LoadedArray(values + 1j * parts, f"{source.path}, variables {chosen.name!r} + j·{other.name!r}")


def _find(look_up: Lookup, name: str | None) -> tuple[Variable, np.ndarray]:
    found = look_up(name)
    if isinstance(found, list):
        chosen = choose(found, name)
        return chosen, np.asarray(look_up(chosen.name))
    chosen = Variable(str(name), found.shape, np.iscomplexobj(found))
    if not chosen.is_complex and any(partner_names(chosen.name)):
        # This may be a real part. If the rest of the file cannot be listed, that is no fault of this array.
        with contextlib.suppress(InputError):
            chosen = choose(list(look_up(None)), name)
    return chosen, found


def _unpacked_limit(source: Source) -> int:
    return min(limits.MAX_ARRAY_BYTES, max(limits.COMPRESSION_ALLOWANCE_BYTES, limits.MAX_COMPRESSION * source.size))


def _read_header(file: IO[bytes]) -> _Header:
    head = io.BytesIO(file.read(MAX_HEADER_BYTES))
    first_version = np.lib.format.read_magic(head) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        header = _Header(*read(head))
    file.seek(head.tell())
    return header


def _read_npy(file: IO[bytes], stored_bytes: int, max_bytes: int) -> np.ndarray:
    shape, fortran_order, dtype = _read_header(file)
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are never unpickled. Save a plain array of numbers.")
    if dtype.kind not in "iufc" or not 1 <= len(shape) <= limits.MAX_ARRAY_AXES or min(shape) < 1:
        raise InputError(f"expected numbers along 1 to {limits.MAX_ARRAY_AXES} axes, not {dtype} of shape {shape}.")
    size = math.prod(shape) * dtype.itemsize
    if size > stored_bytes - file.tell():
        raise InputError(f"cut short: shape {shape} needs {size:,} bytes, and it has {stored_bytes - file.tell():,}.")
    if size > max_bytes:
        raise InputError(f"it unpacks to {size:,} bytes, past the limit of {max_bytes // limits.MEGABYTE:,} MB.")
    content = np.empty(size, np.uint8)
    for start in range(0, size, READ_BYTES):
        count = min(READ_BYTES, size - start)
        content[start : start + count] = np.frombuffer(file.read(count), np.uint8, count)
    return content.view(dtype).reshape(shape, order="F" if fortran_order else "C")


def _look_in_npz(source: Source, archive: zipfile.ZipFile, variable: str | None) -> np.ndarray | list[Variable]:
    if len(archive.filelist) > limits.MAX_VARIABLES:
        raise InputError(f"it holds more than the limit of {limits.MAX_VARIABLES:,} arrays.")
    members = {info.filename[:-4]: info for info in archive.filelist if info.filename.endswith(".npy")}
    # Other methods unpack without a bound on each read.
    if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in members.values()):
        raise InputError("it is not compressed the way that numpy.savez_compressed does it.")
    if variable in members:
        with archive.open(members[variable]) as file:
            return _read_npy(file, members[variable].file_size, _unpacked_limit(source))
    listed = []
    for name, info in members.items():
        with archive.open(info) as file:
            shape, _, dtype = _read_header(file)
        if dtype.kind in "iufc":
            listed.append(Variable(name, shape, dtype.kind == "c"))
    return listed


def _look_in_container(source: Source, variable: str | None) -> np.ndarray | list[Variable]:
    max_bytes = _unpacked_limit(source)
    request = containers.Request(str(source.path), variable, max_bytes, limits.MAX_NESTING, limits.MAX_VARIABLES)
    seconds = READER_BASE_SECONDS + source.size // READER_BYTES_PER_SECOND
    # Each BLAS thread reserves memory, which would count against the cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", str(Path(containers.__file__)), json.dumps(request)]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=seconds, env=environment)
    except subprocess.TimeoutExpired:
        raise InputError(f"reading it took more than {seconds} s, so it is likely to be damaged.") from None
    if done.returncode == containers.REFUSED:
        raise InputError(f"{json.loads(done.stdout)}.")
    if done.returncode:
        raise InputError(f"damaged: its reader stopped on it with status {done.returncode}.")
    if done.stdout.startswith(NPY_MAGIC):
        return _read_npy(io.BytesIO(done.stdout), len(done.stdout), limits.MAX_ARRAY_BYTES)
    return [Variable(*entry) for entry in json.loads(done.stdout)]
