"""Whether the three hottest loops of an env step compile to vector instructions.

The loops draw the fading, encode the observation and compute the rates. A small edit can stop the compiler from
vectorising one of them, and no test would notice. So each is compiled here, and its machine code is searched for an
operation that only the loop uses. The figure is how many float64 numbers the widest such instruction handles.

It takes about 10 seconds, and knows x86-64 and ARM. No page shows the result.
"""

import inspect
import re
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache

from benchmarks.helpers.measurements import Row, measure_and_show
from cran_gym.compiled.jit import kernel
from cran_gym.envs.observations import _compress
from cran_gym.model.rates import slot_sinrs
from cran_gym.model.streams import _blend_normal

# What follows an operation's name in a vector instruction, and the float64 numbers that the instruction then handles.
# The first three are x86-64's registers, and the last is ARM's.
WIDTHS = {r"\w*pd\s.*%zmm": 8, r"\w*pd\s.*%ymm": 4, r"\w*pd\s.*%xmm": 2, r".*\.2d": 2}


def machine_code(function: Any, *arguments: Any) -> str:
    """Compile a plain Python function as a kernel, for arguments of these types, and return its assembly."""
    compiled: Any = kernel(function)
    compiled._cache = NullCache()  # Code that came from the cache cannot be inspected.
    signature = tuple(numba.typeof(argument) for argument in arguments)
    compiled.compile(signature)
    return compiled.inspect_asm(signature)


def widest(assembly: str, operation: str) -> int:
    """Return the most float64 numbers that one instruction handles, among those that match the regex `operation`."""
    found = [width for form, width in WIDTHS.items() if re.search(f"({operation}){form}", assembly)]
    return max(found, default=1)


def _sinrs(channel: np.ndarray, beams: np.ndarray, vector: np.ndarray) -> None:
    """Call `slot_sinrs`, which only compiled code can call. This is compiled and never run, so one vector serves."""
    slot_sinrs(channel, beams, vector, vector, vector, vector)


def measure(quick: bool = False) -> list[Row]:
    """Return the width of each loop. There is nothing for `quick` to shorten."""
    # Only the types of these arrays matter.
    keys = np.zeros(1, np.uint64)
    reals = np.ones((1, 1))
    singles = np.ones((1, 2), np.float32)
    complexes = np.ones((1, 1), np.complex128)
    widths = {
        "fading": widest(machine_code(inspect.unwrap(_blend_normal), keys, complexes, 0.0, 1.0, reals), "sqrt"),
        "observation": widest(machine_code(inspect.unwrap(_compress), reals, complexes, singles, singles), "sqrt"),
        "rate": widest(machine_code(_sinrs, complexes[None], complexes, reals[0]), "madd|mla|mul"),
    }
    return [
        Row(f"Numbers per instruction in the {loop} loop", width, "float64").at_least(2)
        for loop, width in widths.items()
    ]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
