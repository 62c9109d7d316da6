"""A program that finds the channel in a MATLAB, HDF5 or NetCDF file, and prints it as .npy and then its names as JSON.

SciPy's and HDF5's C readers trust the sizes in a file, and can crash or fill the memory on a damaged one. So
`array_files` runs this in a process of its own, under a cap. It imports nothing from cran_gym, to start quickly.

Fields of a struct, group or compound are named `a.b`. A cell or struct array of equally shaped arrays adds leading
axes.
"""

import itertools
import json
import math
import re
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
MAX_OFFERED = 20
# A real part's mark in a lower-case name, and what stands there in the imaginary part's. A short mark is at an edge.
PART_MARKS = (
    (re.compile("real"), ("imag", "imaginary", "img", "im", "image")),
    (re.compile("(?<![a-z])re|re(?![a-z])"), ("im", "imag")),
    (re.compile("(?<![a-z])r|r(?![a-z])"), ("i", "j")),
    (re.compile("(?<![a-z])i|i(?![a-z])"), ("q",)),
    (re.compile("in_?phase"), ("quadrature", "quad")),
)


class Request(NamedTuple):
    path: str
    variable: str | None
    imaginary: str | None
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
    item_bytes: int = 8


Struct = dict[str, Callable[[], Any]]


def from_scipy(value: Any) -> Struct | Cell | Leaf | None:
    # Strings, tables, times and maps are opaque: all that they hold here is a reference.
    is_opaque = type(value).__name__ in ("MatlabOpaque", "MatlabFunction")
    if is_opaque or not isinstance(value, np.ndarray | np.void) or not value.size:
        return None
    if value.dtype.names and value.size == 1:
        return {name: partial(from_scipy, value.flat[0][name]) for name in value.dtype.names}
    if value.dtype.names or value.dtype.kind == "O":
        return Cell(value.shape, lambda at: from_scipy(value.flat[at]))
    array = np.asarray(value)
    return Leaf(array.shape, array.dtype.kind == "c", lambda: array) if array.dtype.kind in "iufc" else None


def from_hdf5(node: Any) -> Struct | Cell | Leaf | None:
    import h5py

    matlab_class = node.attrs.get("MATLAB_class")
    if any(mark in node.attrs for mark in NOT_NUMBERS) or matlab_class in (b"char", b"logical", b"string"):
        return None
    if isinstance(node, h5py.Group):
        # Links and external storage would let a file read other files.
        names = (name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink) and name[0] != "#")
        return {name: lambda name=name: from_hdf5(node[name]) for name in names}  # type: ignore[misc]
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external or not node.size or node.is_scale:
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
    read = partial(unpacked, variable.data, lambda name: getattr(variable, name, None))
    return Leaf(variable.shape, False, read) if variable.data.dtype.kind in "iuf" else None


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


def open_file(request: Request) -> Any:
    with open(request.path, "rb") as file:
        head = file.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]):
        import h5py

        return from_hdf5(h5py.File(request.path, "r", locking=False))
    from scipy.io import loadmat, matlab, netcdf_file, whosmat

    if head.startswith(b"CDF\x05"):
        raise RefusalError("NetCDF's CDF-5 format is not read. Convert it with `nccopy -k netCDF-4`")
    if head.startswith(b"CDF"):
        netcdf = netcdf_file(request.path, mmap=False)
        return {key: partial(from_netcdf, var) for key, var in netcdf.variables.items() if key not in netcdf.dimensions}

    def describe(name: str, part: Any) -> Any:
        check_size(next(shape for listed, shape, _ in whosmat(part) if listed == name), request.max_bytes)
        return from_scipy(loadmat(part, variable_names=[name])[name])

    with open(request.path, "rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            return {name: partial(describe, name, request.path) for name, _, _ in whosmat(file)}
        # One variable at a time, because SciPy cannot list a file that holds an object. Objects have no name here.
        parts = matlab.varmats_from_mat(file)
    return {name: partial(describe, name, part) for name, part in parts if name not in ("", "None")}


def check_size(shape: tuple[int, ...], max_bytes: int, item_bytes: int = 8) -> None:
    if math.prod(shape) * item_bytes > max_bytes:
        raise RefusalError(f"an array of shape {shape} is past the limit of {max_bytes / 1e6:,.0f} MB")


def stacked_axes(cell: Cell) -> tuple[int, ...]:
    """A row or column of cells is one axis."""
    return tuple(length for length in cell.shape if length > 1) or (1,)


def leaves(node: Any, name: str, shape: tuple[int, ...], levels: int) -> Iterator[tuple[str, Leaf]]:
    """Each array by name, with the axes of its cells in its shape, judging cells by their first item."""
    if levels < 0:
        raise RefusalError("its cells or structs are nested deeper than the limit")
    if isinstance(node, Leaf):
        yield name, node._replace(shape=shape + node.shape)
    elif isinstance(node, Cell):
        yield from leaves(node.item(0), name, shape + stacked_axes(node), levels - 1)
    elif node:
        for key, child in node.items():
            yield from leaves(child(), f"{name}.{key}" if name else key, shape, levels - 1)


def fetch(node: Any, name: str, request: Request) -> np.ndarray:
    if isinstance(node, Cell):
        first = fetch(node.item(0), name, request)
        check_size(node.shape + first.shape, request.max_bytes)
        items = [first, *(fetch(node.item(at), name, request) for at in range(1, math.prod(node.shape)))]
        if any(item.shape != first.shape for item in items):
            raise RefusalError("its cells hold arrays of different shapes")
        return np.stack(items).reshape(stacked_axes(node) + first.shape)
    if isinstance(node, Leaf) and not name:
        check_size(node.shape, request.max_bytes, node.item_bytes)
        return node.read()
    if isinstance(node, dict) and (keys := [key for key in node if f"{name}.".startswith(f"{key}.")]):
        key = max(keys, key=len)
        return fetch(node[key](), name[len(key) + 1 :], request)
    raise RefusalError("some of its cells are empty, or hold other things than the first")


def partner_names(name: str) -> Iterator[tuple[str, str]]:
    """What the imaginary part may be called if this is a real part, each with the name that both would share."""
    for mark, counterparts in PART_MARKS:
        for match in mark.finditer(name_key(name)):
            before, after = match.string[: match.start()], match.string[match.end() :]
            yield from ((before + other + after, (before + after).strip("._- ")) for other in counterparts)


def name_key(name: str) -> str:
    return name.lower().replace("/", ".").lstrip(".")


def choose(arrays: dict[str, Leaf], wanted: str | None) -> list[str]:
    """The name of the wanted or the only likely array, followed by that of its imaginary part if it has one."""
    real = {name_key(name): name for name, leaf in arrays.items() if not leaf.is_complex}
    parts, stems = {}, {}
    for name in real.values():
        for partner, stem in partner_names(name):
            if partner in real and arrays[real[partner]].shape == arrays[name].shape:
                parts[name], stems[name] = real[partner], stem
    sizes = {name: math.prod(leaf.shape) for name, leaf in arrays.items() if name not in parts.values()}
    # Complex arrays come first, then pairs of parts, real arrays and scalars.
    ranks = {name: 3 if sizes[name] <= 1 else 0 if arrays[name].is_complex else 2 - (name in parts) for name in sizes}
    if wanted is None:
        best = min([2, *ranks.values()])
        likely = [name for name in ranks if ranks[name] == best]
    else:
        likely = [wanted] if wanted in arrays else [name for name in arrays if name_key(name) == name_key(wanted)]
        likely = likely or [name for name in stems if stems[name] == name_key(wanted)]
    if len(likely) == 1:
        return [*likely, parts[likely[0]]] if likely[0] in parts else likely
    offered = sorted(ranks, key=lambda name: (ranks[name], -sizes[name]))
    found = ", ".join(f"{name[:60]} {arrays[name].shape}" for name in offered[:MAX_OFFERED])
    found += f" and {len(offered) - MAX_OFFERED:,} more" if len(offered) > MAX_OFFERED else ""
    if len(real) == len(arrays) and not parts:
        found += ". If it is a real part, not a magnitude, set `imaginary` to the other part"
    problem = "which array is the channel?" if wanted is None else f"no array of numbers is called {wanted[:60]!r}."
    raise RefusalError(f"{problem} Set the option `variable` to one of: {found}")


def extract(root: Struct, request: Request) -> tuple[np.ndarray, list[str]]:
    """The channel, and its name or those of its two parts."""
    if request.imaginary and not request.variable:
        raise RefusalError("`imaginary` needs `variable`, the name of the real part")
    # What was not asked for may be too large or damaged, so it is opened only if need be.
    asked = filter(None, [request.variable, request.imaginary, *dict(partner_names(request.variable or ""))])
    starts = [f"{name_key(name)}." for name in asked]
    near = {key: root[key] for key in root if any(start.startswith(f"{name_key(key)}.") for start in starts)}
    for tree in (near, root):
        listed = itertools.islice(leaves(tree, "", (), request.max_nesting), request.max_variables + 1)
        if arrays := {name: leaf._replace(read=partial(fetch, root, name, request)) for name, leaf in listed}:
            break
    else:
        raise RefusalError("it holds no array of numbers. Python objects are never unpickled")
    if len(arrays) > request.max_variables:
        raise RefusalError(f"it holds more than the limit of {request.max_variables:,} arrays")
    names = choose(arrays, request.variable)
    if request.imaginary:
        names[1:] = choose(arrays, request.imaginary)[:1]
    if len(names) == 1:
        return arrays[names[0]].read(), names
    real, other = (arrays[name].read() for name in names)
    if names[0] == names[1] or real.shape != other.shape or np.iscomplexobj(real) or np.iscomplexobj(other):
        raise RefusalError(f"{names[0]!r} and {names[1]!r} must be two real arrays of one shape")
    with np.errstate(invalid="ignore"):
        return real + 1j * other, names


def cause_of(error: Exception, request: Request) -> str:
    if isinstance(error, RefusalError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"it unpacks to more than the limit of {request.max_bytes / 1e6:,.0f} MB, or than the memory holds"
    # The libraries raise a dozen kinds of error between them.
    return f"it is damaged, or in a format that is not read ({type(error).__name__}: {str(error)[:200]})"


def main(request: Request) -> None:
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        cap = INTERPRETER_BYTES + 4 * request.max_bytes
        resource.setrlimit(resource.RLIMIT_AS, (cap if soft < 0 else min(soft, cap), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        values, names = extract(open_file(request), request)
    except Exception as error:
        print(json.dumps(cause_of(error, request)))
        sys.exit(REFUSED)
    np.save(sys.stdout.buffer, values, allow_pickle=False)
    print(json.dumps(names))


if __name__ == "__main__":
    main(Request(*json.loads(sys.argv[1])))
