"""Checks of the numbers that users pass to a comparison. Each raises an InputError that names the argument."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from cran_gym.errors import InputError

MAX_VALUES = 1000


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`. True and False are not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def listed(given: Any) -> list[Any]:
    """The values of an argument that takes one value or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def ascending_numbers(name: str, given: Any, least: float) -> tuple[float, ...]:
    """One number or several, as distinct floats in ascending order. Each must be finite and at least `least`."""
    values = listed(given)
    if not 1 <= len(values) <= MAX_VALUES:
        raise InputError(f"{name} takes from 1 to {MAX_VALUES} values, not {len(values)}.")
    for value in values:
        if not (isinstance(value, numbers.Real) and math.isfinite(value) and float(value) >= least):
            raise InputError(f"{name} must be a finite number of at least {least}, not {value!r}.")
    return tuple(sorted({float(value) for value in values}))
