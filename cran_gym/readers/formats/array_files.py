"""One array of numbers from a .npy, .npz, .mat or HDF5 file. Nothing is unpickled, and no stated size is trusted."""

import io
import json
import math
import os
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats import matlab
from cran_gym.readers.formats.sources import Source
from cran_gym.scenario import data_limits as limits

NPY_MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 4096
READ_BYTES = 1 << 24
# A damaged file can send HDF5 round in circles. A large one gets time to unpack, on a busy machine too.
MATLAB_BASE_SECONDS = 60
MATLAB_BYTES_PER_SECOND = 200_000


class Variable(NamedTuple):
    name: str
    shape: Sequence[int]
    is_complex: bool


class LoadedArray(NamedTuple):
    """`trimmed` says that the format drops final axes of length 1, as MATLAB does."""

    values: np.ndarray
    origin: str
    trimmed: bool = False


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def read_array(source: Source, variable: str | None) -> LoadedArray:
    """The array called `variable`, or the file's only likely channel. The content tells the format, not the name."""
    try:
        with source.path.open("rb") as file:
            head = file.read(520)
            file.seek(0)
            if head.startswith(NPY_MAGIC):
                return LoadedArray(_read_npy(file, source.size, source.size), str(source.path))
            if head.startswith(b"PK"):
                return _read_npz(source, zipfile.ZipFile(file), variable)
        if head.startswith((b"MATLAB", b"\x89HDF")) or source.path.suffix.lower() == ".mat":
            return _read_matlab(source, variable)
        raise InputError("not a .npy, .npz, .mat or HDF5 file. Pickles and text are not read.")
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    except MemoryError:
        raise InputError(f"{source.path}: the array does not fit into memory.") from None
    except Exception as error:
        # zipfile, zlib and NumPy's header parser raise a dozen kinds of error between them.
        raise InputError(f"{source.path}: damaged ({type(error).__name__}: {str(error)[:200]}).") from error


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


def _read_npz(source: Source, archive: zipfile.ZipFile, variable: str | None) -> LoadedArray:
    if len(archive.filelist) > limits.MAX_VARIABLES:
        raise InputError(f"it holds more than the limit of {limits.MAX_VARIABLES:,} arrays.")
    members = {info.filename[:-4]: info for info in archive.filelist if info.filename.endswith(".npy")}
    # Other methods unpack without a bound on each read.
    if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in members.values()):
        raise InputError("it is not compressed the way that numpy.savez_compressed does it.")
    if variable not in members:
        listed = []
        for name, info in members.items():
            with archive.open(info) as file:
                shape, _, dtype = _read_header(file)
            if dtype.kind in "iufc":
                listed.append(Variable(name, shape, dtype.kind == "c"))
        variable = _choose(listed, variable)
    with archive.open(members[variable]) as file:
        values = _read_npy(file, members[variable].file_size, _unpacked_limit(source))
    return LoadedArray(values, f"{source.path}, variable {variable!r}")


def _choose(listed: list[Variable], wanted: str | None) -> str:
    """The variable with this name in any letter case, or else the only array, or the only complex one."""
    if wanted is None:
        arrays = [variable for variable in listed if math.prod(variable.shape) > 1]
        likely = [variable for variable in arrays if variable.is_complex] or arrays
    else:
        likely = [variable for variable in listed if variable.name.lower() == wanted.lower().replace("/", ".")]
    if len(likely) == 1:
        return likely[0].name
    if not listed:
        raise InputError("it holds no array of numbers. Python objects are never unpickled.")
    found = ", ".join(f"{name[:60]} {tuple(shape)}" for name, shape, _ in listed[:20])
    problem = "which array is the channel?" if wanted is None else f"no array of numbers is called {wanted[:60]!r}."
    raise InputError(f"{problem} Set the option `variable` to one of: {found}.")


def _read_matlab(source: Source, variable: str | None) -> LoadedArray:
    answer = _ask_matlab_reader(source, variable)
    if not answer.startswith(NPY_MAGIC):
        variable = _choose([Variable(*entry) for entry in json.loads(answer)], variable)
        answer = _ask_matlab_reader(source, variable)
    values = _read_npy(io.BytesIO(answer), len(answer), limits.MAX_ARRAY_BYTES)
    return LoadedArray(values, f"{source.path}, variable {variable!r}", trimmed=True)


def _ask_matlab_reader(source: Source, variable: str | None) -> bytes:
    max_bytes = _unpacked_limit(source)
    request = matlab.Request(str(source.path), variable, max_bytes, limits.MAX_NESTING, limits.MAX_VARIABLES)
    seconds = MATLAB_BASE_SECONDS + source.size // MATLAB_BYTES_PER_SECOND
    # Each BLAS thread reserves memory, which would count against the cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", str(Path(matlab.__file__)), json.dumps(request)]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=seconds, env=environment)
    except subprocess.TimeoutExpired:
        raise InputError(f"reading it took more than {seconds} s, so it is likely to be damaged.") from None
    if done.returncode == matlab.REFUSED:
        raise InputError(f"{json.loads(done.stdout)}.")
    if done.returncode:
        raise InputError(f"damaged: the MATLAB reader stopped on it with status {done.returncode}.")
    return done.stdout
