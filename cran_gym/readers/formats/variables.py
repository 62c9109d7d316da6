"""Which of a file's arrays is the channel, or which two are its real and imaginary parts."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cran_gym.errors import InputError

MAX_OFFERED = 20
# A real part's mark in a lower-case name, and what stands there in the imaginary part's. A short mark is at an edge.
PART_MARKS = (
    (re.compile("real"), ("imag", "imaginary", "img", "im", "image")),
    (re.compile("(?<![a-z])re|re(?![a-z])"), ("im", "imag")),
    (re.compile("(?<![a-z])r|r(?![a-z])"), ("i", "j")),
    (re.compile("(?<![a-z])i|i(?![a-z])"), ("q",)),
    (re.compile("in_?phase"), ("quadrature", "quad")),
)


class Variable(NamedTuple):
    """`imaginary` names the array that makes this one complex, and `stem` is what their names share."""

    name: str
    shape: Sequence[int]
    is_complex: bool
    imaginary: str | None = None
    stem: str | None = None


def partner_names(name: str) -> Iterator[tuple[str, str]]:
    """What the imaginary part may be called if this is a real part, each with the name that both would share."""
    for mark, counterparts in PART_MARKS:
        for match in mark.finditer(name.lower()):
            before, after = match.string[: match.start()], match.string[match.end() :]
            yield from ((before + other + after, (before + after).strip("._- ")) for other in counterparts)


def _joined(listed: list[Variable]) -> list[Variable]:
    """The variables, with each real part made complex by its imaginary part."""
    real = {variable.name.lower(): variable for variable in listed if not variable.is_complex}
    pairs = {
        variable.name: variable._replace(is_complex=True, imaginary=real[partner].name, stem=stem)
        for variable in real.values()
        for partner, stem in partner_names(variable.name)
        if partner in real and real[partner].shape == variable.shape
    }
    return [pairs.get(variable.name, variable) for variable in listed]


def choose(listed: list[Variable], wanted: str | None) -> Variable:
    """The variable with this name in any letter case, or else the only array, or the only complex one."""
    listed = _joined(listed)
    if wanted is None:
        arrays = [variable for variable in listed if math.prod(variable.shape) > 1]
        likely = [variable for variable in arrays if variable.is_complex] or arrays
    else:
        key = wanted.lower().replace("/", ".").lstrip(".")
        likely = [variable for variable in listed if variable.name == wanted]
        likely = likely or [variable for variable in listed if variable.name.lower() == key]
        likely = likely or [variable for variable in listed if variable.stem == key]
    if len(likely) == 1:
        return likely[0]
    if not listed:
        raise InputError("it holds no array of numbers. Python objects are never unpickled.")
    parts = {variable.imaginary for variable in listed}
    offered = [variable for variable in listed if variable.name not in parts]
    offered.sort(key=lambda each: (math.prod(each.shape) == 1, not each.is_complex, -math.prod(each.shape)))
    found = ", ".join(f"{variable.name[:60]} {tuple(variable.shape)}" for variable in offered[:MAX_OFFERED])
    more = f" and {len(offered) - MAX_OFFERED:,} more" if len(offered) > MAX_OFFERED else ""
    problem = "which array is the channel?" if wanted is None else f"no array of numbers is called {wanted[:60]!r}."
    advice = "" if any(each.is_complex for each in listed) else " If it is a real part, set `imaginary` to the other."
    raise InputError(f"{problem} Set the option `variable` to one of: {found}{more}.{advice}")
