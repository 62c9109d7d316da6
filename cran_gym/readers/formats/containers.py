"""Finding the channel in a file of several arrays, which each format presents as a tree of structs, cells and leaves.

Fields of a struct, group or compound are named `a.b`. A cell or struct array of equally shaped arrays adds leading
axes. `container_process` uses this module, so it imports nothing from the rest of cran_gym.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

MAX_OFFERED = 20
# A real part's mark in a lower-case name, and what stands there in the imaginary part's. A short mark is at an edge.
PART_MARKS = (
    (re.compile("real"), ("imag", "imaginary", "img", "im", "image")),
    (re.compile("(?<![a-z])re|re(?![a-z])"), ("im", "imag")),
    (re.compile("(?<![a-z])r|r(?![a-z])"), ("i", "j")),
    (re.compile("(?<![a-z])i|i(?![a-z])"), ("q",)),
    (re.compile("in_?phase"), ("quadrature", "quad")),
)
# How likely an array is to be the channel, the likeliest first.
COMPLEX, TWO_PARTS, REAL, SCALAR = range(4)
NO_LINKS = "Links, external storage and virtual datasets are not followed, since they can lead to other files"


class Request(NamedTuple):
    """Which array is wanted from the file at `path`, and the limits on reading it.

    `min_axes` is how many axes the channel is known to have at least. It only settles which array is meant.
    """

    path: str
    variable: str | None
    imaginary: str | None
    min_axes: int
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
    """A numeric array that has not been read yet. Each of its numbers counts as `item_bytes` against the limit."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]
    item_bytes: int = 8


class Link:
    """Stands for data that is kept somewhere else, and is not read."""


LINK = Link()
# Each member is opened by calling it.
Struct = dict[str, Callable[[], Any]]
# None stands for anything that holds no numbers.
Node = Struct | Cell | Leaf | Link | None


def extract(root: Node, request: Request) -> tuple[np.ndarray, list[str]]:
    """The channel, and its name or those of its real and its imaginary part."""
    if request.imaginary and not request.variable:
        raise RefusalError("`imaginary` needs `variable`, the name of the real part")
    arrays, links = _list_arrays(root, request)
    try:
        names = _choose_with_imaginary(arrays, request)
    except RefusalError as error:
        if links:
            raise RefusalError(f"{error}. {NO_LINKS}: {', '.join(name[:60] for name in links[:5])}") from None
        raise
    if not arrays[names[0]].is_complex and len(names) == 1:
        partners = dict(_partner_names(names[0]))
        for name in links:
            if _name_key(name) in partners:
                raise RefusalError(f"the imaginary part {name[:60]!r} is kept elsewhere. {NO_LINKS}")
    if len(names) == 1:
        return arrays[names[0]].read(), names
    first = arrays[names[0]]
    check_size((2, *first.shape), request.max_bytes, first.item_bytes)
    real, imaginary = (arrays[name].read() for name in names)
    if names[0] == names[1] or real.shape != imaginary.shape or np.iscomplexobj(real) or np.iscomplexobj(imaginary):
        raise RefusalError(f"{names[0]!r} and {names[1]!r} must be two real arrays of one shape")
    with np.errstate(invalid="ignore"):
        return real + 1j * imaginary, names


def check_size(shape: tuple[int, ...], max_bytes: int, item_bytes: int = 8, what: str = "an array") -> None:
    """Refuse an array of this shape if it would take more than `max_bytes`."""
    if math.prod(shape) * item_bytes > max_bytes:
        raise RefusalError(f"{what} of shape {shape} is past the limit of {max_bytes / 1e6:,.0f} MB")


def cause_of(error: Exception, request: Request) -> str:
    """Why the file cannot be read, as a clause to follow its name."""
    if isinstance(error, RefusalError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"it unpacks to more than the limit of {request.max_bytes / 1e6:,.0f} MB, or than the memory holds"
    # The libraries raise a dozen kinds of error between them.
    return f"it is damaged, or in a format that is not read ({type(error).__name__}: {str(error)[:200]})"


def _list_arrays(root: Node, request: Request) -> tuple[dict[str, Leaf], list[str]]:
    """The arrays to choose from, by name, and the names of the links among them."""
    members = root if isinstance(root, dict) else {}
    # What was not asked for may be too large or damaged, so it is opened only if need be.
    asked = filter(None, [request.variable, request.imaginary, *dict(_partner_names(request.variable or ""))])
    starts = [f"{_name_key(name)}." for name in asked]
    near = {key: members[key] for key in members if any(start.startswith(f"{_name_key(key)}.") for start in starts)}
    for tree in (near, members):
        found = dict(itertools.islice(_leaves(tree, "", (), request.max_nesting), request.max_variables + 1))
        if found:
            break
    if len(found) > request.max_variables:
        raise RefusalError(f"it holds more than the limit of {request.max_variables:,} arrays")
    arrays = {
        name: leaf._replace(read=partial(_fetch, root, name, request))
        for name, leaf in found.items()
        if isinstance(leaf, Leaf)
    }
    if request.min_axes and not request.variable:
        arrays = _without_side_data(arrays, request)
    return arrays, [name for name, leaf in found.items() if leaf is LINK]


def _without_side_data(arrays: dict[str, Leaf], request: Request) -> dict[str, Leaf]:
    """Among real arrays, those with enough axes. Two numbered ones, as `savez(file, *pair)` writes, are stacked."""
    fitting = {name: leaf for name, leaf in arrays.items() if len(leaf.shape) >= request.min_axes}
    if not fitting or any(leaf.is_complex for leaf in arrays.values()):
        return arrays
    if len(fitting) != 2:
        return fitting
    names = sorted(fitting)
    first, second = (fitting[name] for name in names)
    if not names[0].endswith("0") or names[1] != f"{names[0][:-1]}1" or first.shape != second.shape:
        return fitting

    def read_both() -> np.ndarray:
        check_size((2, *first.shape), request.max_bytes, first.item_bytes)
        return np.stack([first.read(), second.read()])

    return {", ".join(names): Leaf((2, *first.shape), False, read_both)}


def _stacked_axes(cell: Cell) -> tuple[int, ...]:
    """A row or column of cells is one axis."""
    return tuple(length for length in cell.shape if length > 1) or (1,)


def _leaves(node: Node, name: str, shape: tuple[int, ...], levels: int) -> Iterator[tuple[str, Leaf | Link]]:
    """Each array by name, with the axes of its cells in its shape, judging cells by their first item."""
    if levels < 0:
        raise RefusalError("its cells or structs are nested deeper than the limit")
    if isinstance(node, Link):
        yield name, node
    elif isinstance(node, Leaf):
        yield name, node._replace(shape=shape + node.shape)
    elif isinstance(node, Cell):
        yield from _leaves(node.item(0), name, shape + _stacked_axes(node), levels - 1)
    elif node:
        for key, child in node.items():
            yield from _leaves(child(), f"{name}.{key}" if name else key, shape, levels - 1)


def _fetch(node: Node, name: str, request: Request) -> np.ndarray:
    """Read the array that has this name below `node`."""
    if isinstance(node, Cell):
        first = _fetch(node.item(0), name, request)
        check_size(node.shape + first.shape, request.max_bytes, max(8, first.itemsize))
        items = [first]
        for at in range(1, math.prod(node.shape)):
            items.append(_fetch(node.item(at), name, request))
            if items[-1].shape != first.shape:
                raise RefusalError("its cells hold arrays of different shapes")
        return np.stack(items).reshape(_stacked_axes(node) + first.shape)
    if isinstance(node, Leaf) and not name:
        check_size(node.shape, request.max_bytes, node.item_bytes)
        return node.read()
    if isinstance(node, dict) and (keys := [key for key in node if f"{name}.".startswith(f"{key}.")]):
        key = max(keys, key=len)
        return _fetch(node[key](), name[len(key) + 1 :], request)
    raise RefusalError("some of its cells are empty, or hold other things than the first")


def _name_key(name: str) -> str:
    return name.lower().replace("/", ".").lstrip(".")


def _partner_names(name: str) -> Iterator[tuple[str, str]]:
    """What the imaginary part may be called if this is a real part, each with the name that both would share."""
    key = _name_key(name)
    for mark, counterparts in PART_MARKS:
        for match in mark.finditer(key):
            before = key[: match.start()]
            after = key[match.end() :]
            for counterpart in counterparts:
                yield before + counterpart + after, (before + after).strip("._- ")


def _pair_parts(arrays: dict[str, Leaf]) -> tuple[dict[str, str], dict[str, str]]:
    """For each real part's name, that of its imaginary part, and the stem that the two share."""
    real = {_name_key(name): name for name, leaf in arrays.items() if not leaf.is_complex}
    imaginary_parts = {}
    stems = {}
    for name in real.values():
        for partner, stem in _partner_names(name):
            if partner in real and arrays[real[partner]].shape == arrays[name].shape:
                imaginary_parts[name] = real[partner]
                stems[name] = stem
    return imaginary_parts, stems


def _rank(leaf: Leaf, has_imaginary_part: bool) -> int:
    if math.prod(leaf.shape) <= 1:
        return SCALAR
    if leaf.is_complex:
        return COMPLEX
    return TWO_PARTS if has_imaginary_part else REAL


def _choose_with_imaginary(arrays: dict[str, Leaf], request: Request) -> list[str]:
    """The names of the arrays to read: one, or those of a real and an imaginary part."""
    if not arrays:
        raise RefusalError("it holds no array of numbers. Python objects are never unpickled")
    names = _choose(arrays, request.variable)
    if request.imaginary:
        return [names[0], _choose(arrays, request.imaginary)[0]]
    return names


def _choose(arrays: dict[str, Leaf], wanted: str | None) -> list[str]:
    """The name of the wanted or the only likely array, followed by that of its imaginary part if it has one."""
    imaginary_parts, stems = _pair_parts(arrays)
    joined = set(imaginary_parts.values())
    ranks = {name: _rank(leaf, name in imaginary_parts) for name, leaf in arrays.items() if name not in joined}
    if wanted is None:
        best = min([REAL, *ranks.values()])
        likely = [name for name in ranks if ranks[name] == best]
    elif wanted in arrays:
        likely = [wanted]
    else:
        likely = [name for name in arrays if _name_key(name) == _name_key(wanted)]
        likely = likely or [name for name in stems if stems[name] == _name_key(wanted)]
    if len(likely) == 1:
        name = likely[0]
        return [name, imaginary_parts[name]] if name in imaginary_parts else [name]

    offered = sorted(ranks, key=lambda name: (ranks[name], -math.prod(arrays[name].shape)))
    found = ", ".join(f"{name[:60]} {arrays[name].shape}" for name in offered[:MAX_OFFERED])
    if len(offered) > MAX_OFFERED:
        found += f" and {len(offered) - MAX_OFFERED:,} more"
    if not imaginary_parts and not any(leaf.is_complex for leaf in arrays.values()):
        found += ". If it is a real part, not a magnitude, set `imaginary` to the other part"
    problem = "which array is the channel?" if wanted is None else f"no array of numbers is called {wanted[:60]!r}."
    raise RefusalError(f"{problem} Set the option `variable` to one of: {found}")
