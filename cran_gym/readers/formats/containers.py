"""A program that copies one array out of a MATLAB, HDF5 or NetCDF file, as .npy on standard output.

SciPy's and HDF5's C readers trust the sizes in a file, and can crash or fill the memory on a damaged one. So
`array_files` runs this in a process of its own, under a cap. It imports nothing from cran_gym, to start quickly.

Fields of a struct, group or compound are named `a.b`. A cell or struct array of equally shaped arrays adds leading
axes.
"""

import json
import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

REFUSED = 3
INTERPRETER_BYTES = 1 << 30
# What NetCDF puts where nothing was written, unless a variable names a value of its own.
NETCDF_FILL = 9.969209968386869e36
NOT_NUMBERS = ("MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse")


class Request(NamedTuple):
    path: str
    variable: str | None
    max_bytes: int
    max_nesting: int
    max_variables: int


class RefusalError(Exception):
    """The file is readable, but does not hold what was asked for."""


class Cell(NamedTuple):
    """A cell or struct array. `item` takes a flat index, in C order."""

    shape: tuple[int, ...]
    item: Callable[[int], Any]


class Leaf(NamedTuple):
    """A numeric array that has not been read yet."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]


Struct = dict[str, Callable[[], Any]]


def from_scipy(value: Any) -> Struct | Cell | Leaf | None:
    if isinstance(value, np.void) and value.dtype.names:
        return {name: lambda name=name: from_scipy(value[name]) for name in value.dtype.names}  # type: ignore[misc]
    # Strings, tables, times and maps are opaque: all that they hold here is a reference.
    if (
        not isinstance(value, np.ndarray)
        or not value.size
        or type(value).__name__ in ("MatlabOpaque", "MatlabFunction")
    ):
        return None
    if value.dtype.names and value.size == 1:
        return from_scipy(value.flat[0])
    if value.dtype.names or value.dtype.kind == "O":
        return Cell(value.shape, lambda at: from_scipy(value.flat[at]))
    return Leaf(value.shape, value.dtype.kind == "c", lambda: value) if value.dtype.kind in "iufc" else None


def from_hdf5(node: Any) -> Struct | Cell | Leaf | None:
    import h5py

    if any(mark in node.attrs for mark in NOT_NUMBERS):
        return None
    if isinstance(node, h5py.Group):
        # Links and external storage would let a file read other files.
        names = (name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink) and name[0] != "#")
        return {name: lambda name=name: from_hdf5(node[name]) for name in names}  # type: ignore[misc]
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external or not node.size:
        return None
    matlab_class = node.attrs.get("MATLAB_class")
    if matlab_class in (b"char", b"logical", b"string") or node.is_scale:
        return None
    if h5py.check_ref_dtype(node.dtype):
        shape = node.shape[::-1]
        return Cell(shape, lambda at: from_hdf5(node.file[node[np.unravel_index(at, shape)[::-1]]]))
    # MATLAB stores its axes in reverse.
    order = slice(None, None, 1 if matlab_class is None else -1)

    def read(field: str | None = None) -> np.ndarray:
        values = unpacked(np.asarray(node[field or ()]), node.attrs.get)
        return values.transpose(range(values.ndim)[order])

    if node.dtype.names == ("real", "imag"):
        return Leaf(node.shape[order], True, lambda: read("real") + 1j * read("imag"))
    if node.dtype.names:
        fields = (name for name in node.dtype.names if node.dtype[name].kind in "iuf")
        return {name: partial(Leaf, node.shape[order], False, partial(read, name)) for name in fields}
    return Leaf(node.shape[order], node.dtype.kind == "c", read) if node.dtype.kind in "iufc" else None


def from_netcdf(variable: Any) -> Leaf | None:
    if variable.data.dtype.kind not in "iuf":
        return None
    return Leaf(variable.shape, False, lambda: unpacked(variable.data, lambda name: getattr(variable, name, None)))


def unpacked(stored: np.ndarray, attribute: Callable[[str], Any]) -> np.ndarray:
    """Apply NetCDF's conventions: a fill value is missing, and packed numbers have a scale and an offset."""
    scale, offset = attribute("scale_factor"), attribute("add_offset")
    fills = [fill for fill in map(attribute, ("_FillValue", "missing_value")) if fill is not None]
    if stored.dtype.kind == "f" or (stored.dtype.kind == "i" and scale is not None):
        fills.append(NETCDF_FILL if stored.dtype.kind == "f" else np.iinfo(stored.dtype).min + 1)
    values = stored if scale is None else stored * np.float64(scale)
    values = values if offset is None else values + np.float64(offset)
    for fill in fills:
        if (missing := np.isin(stored, fill)).any():
            values = np.where(missing, np.nan, values)
    return values


def open_file(request: Request) -> Struct:
    with open(request.path, "rb") as file:
        head = file.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]):
        import h5py

        root = from_hdf5(h5py.File(request.path, "r", locking=False))
        assert isinstance(root, dict)
        return root
    from scipy.io import loadmat, matlab, netcdf_file, whosmat

    if head.startswith(b"CDF\x05"):
        raise RefusalError("NetCDF's CDF-5 format is not read. Convert it with `nccopy -k netCDF-4`")
    if head.startswith(b"CDF"):
        netcdf = netcdf_file(request.path, mmap=False)
        variables = dict(netcdf.variables)
        return {name: partial(from_netcdf, variables[name]) for name in variables if name not in netcdf.dimensions}

    def describe(name: str, part: Any) -> Any:
        check_size(next(shape for listed, shape, _ in whosmat(part) if listed == name), request)
        return from_scipy(loadmat(part, variable_names=[name])[name])

    with open(request.path, "rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            return {name: partial(describe, name, request.path) for name, _, _ in whosmat(file)}
        # One variable at a time, because SciPy cannot list a file that holds an object. Objects have no name here.
        parts = matlab.varmats_from_mat(file)
    return {name: partial(describe, name, part) for name, part in parts if name not in ("", "None")}


def check_size(shape: tuple[int, ...], request: Request) -> None:
    if math.prod(shape) * 8 > request.max_bytes:
        raise RefusalError(f"an array of shape {shape} is past the limit of {request.max_bytes / 1e6:,.0f} MB")


def stacked_axes(cell: Cell) -> tuple[int, ...]:
    """A row or column of cells is one axis."""
    return tuple(length for length in cell.shape if length > 1) or (1,)


def leaves(node: Any, name: str, shape: tuple[int, ...], levels: int) -> Iterator[tuple[str, tuple[int, ...], bool]]:
    """The name, shape and complexness of each array, judging cells by their first item."""
    if levels < 0:
        raise RefusalError("its cells or structs are nested deeper than the limit")
    if isinstance(node, Leaf):
        yield name, shape + node.shape, node.is_complex
    elif isinstance(node, Cell):
        yield from leaves(node.item(0), name, shape + stacked_axes(node), levels - 1)
    elif node:
        for key, child in node.items():
            yield from leaves(child(), f"{name}.{key}" if name else key, shape, levels - 1)


def fetch(node: Any, name: str, request: Request) -> np.ndarray:
    if isinstance(node, Cell):
        first = fetch(node.item(0), name, request)
        check_size(node.shape + first.shape, request)
        items = [first, *(fetch(node.item(at), name, request) for at in range(1, math.prod(node.shape)))]
        if any(item.shape != first.shape for item in items):
            raise RefusalError("its cells hold arrays of different shapes")
        return np.stack(items).reshape(stacked_axes(node) + first.shape)
    if isinstance(node, Leaf) and not name:
        check_size(node.shape, request)
        return node.read()
    for key in node if isinstance(node, dict) else ():
        if name == key or name.startswith(f"{key}."):
            return fetch(node[key](), name[len(key) + 1 :], request)
    raise RefusalError("some of its cells are empty, or hold other things than the first")


def extract(request: Request) -> np.ndarray | list:
    """The array asked for, or else a list of what there is, for the caller to choose from."""
    root = open_file(request)
    wanted = {key: child for key, child in root.items() if f"{request.variable}.".startswith(f"{key}.")}
    listed: list = []
    for leaf in leaves(wanted or root, "", (), request.max_nesting):
        if leaf[0] == request.variable:
            return fetch(root, leaf[0], request)
        if len(listed) >= request.max_variables:
            raise RefusalError(f"it holds more than the limit of {request.max_variables:,} arrays")
        listed.append(leaf)
    return listed


def cap_memory(limit_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (limit_bytes if soft < 0 else min(soft, limit_bytes), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> int:
    request = Request(*json.loads(sys.argv[1]))
    cap_memory(INTERPRETER_BYTES + 4 * request.max_bytes)
    try:
        found = extract(request)
    except RefusalError as error:
        cause = str(error)
    except MemoryError:
        cause = f"it unpacks to more than the limit of {request.max_bytes / 1e6:,.0f} MB, or than the memory holds"
    except Exception as error:
        cause = f"it is damaged, or no MATLAB, HDF5 or NetCDF file ({type(error).__name__}: {str(error)[:200]})"
    else:
        if isinstance(found, list):
            sys.stdout.write(json.dumps(found))
        else:
            np.save(sys.stdout.buffer, found, allow_pickle=False)
        return 0
    sys.stdout.write(json.dumps(cause))
    return REFUSED


if __name__ == "__main__":
    sys.exit(main())
