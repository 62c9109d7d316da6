"""The kinds of value that scenario fields take, and plain messages for values that do not fit."""

import math
import os
import reprlib
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationError

from cran_gym.errors import InputError, unknown_name
from cran_gym.scenario.limits import MAX_RRHS, MAX_UES


def _plain_number(value: Any) -> Any:
    """Turn a NumPy scalar into a Python one. Refuse booleans, infinity and NaN, which pydantic would accept."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("should be a finite number")
    return value


Whole = Annotated[int, BeforeValidator(_plain_number)]
Number = Annotated[float, BeforeValidator(_plain_number), Field(allow_inf_nan=False)]


def one_or_each(least: float, most: float, whole: bool = False) -> PlainValidator:
    """A validator for one number that holds for all RRHs or UEs, or for a list with a number for each.

    Every number must lie from `least` to `most`, and be an integer if `whole` is set. A list becomes a tuple.
    """

    def number(value: Any) -> float:
        """One entry as a number within the field's range, or a `ValueError` in the words of a message."""
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError("should be a number or a list of numbers")
        if not least <= value <= most:  # type: ignore[operator]
            raise ValueError(f"should be from {least:g} to {most:g}")
        if whole and float(value) % 1:
            raise ValueError("should be a whole number")
        return int(float(value)) if whole else float(value)

    def validate(value: Any) -> float | tuple[float, ...]:
        if hasattr(value, "__array__"):
            # Indexing with () turns an array without axes into a number, and leaves any other array as it is.
            value = np.asarray(value)[()]
        if not isinstance(value, list | tuple | np.ndarray):
            return number(value)
        if len(value) > max(MAX_RRHS, MAX_UES):
            raise ValueError("is longer than the largest network")
        return tuple(number(item) for item in value)

    return PlainValidator(validate)


def per_sleep_level(levels: str, count: int, least: float, most: float, whole: bool = False) -> PlainValidator:
    """A validator for a list of exactly `count` numbers, each as in `one_or_each`.

    `levels` names the sleep levels that the numbers are for, such as "light and deep", in the error's message.
    """

    def validate(value: Any) -> tuple[float, ...]:
        numbers = one_or_each(least, most, whole).func(value)  # type: ignore[call-arg]
        if not (isinstance(numbers, tuple) and len(numbers) == count):
            raise ValueError(f"should be a list of {count} numbers, for {levels} sleep")
        return numbers

    return PlainValidator(validate)


def model_file(model: str | type) -> str | None:
    """The file of a model that is given as "file.py:Class", or None for a model that is given in any other way."""
    source = model.rpartition(":")[0] if isinstance(model, str) else ""
    return source if source.endswith(".py") else None


def name_or_class(kind: str, *names: str) -> PlainValidator:
    """A validator for a model: one of the built-in `names`, a class, "file.py:Class" or "package.module:Class".

    `kind` says what is modelled, such as "fading", in the error's message. The validator imports nothing.
    """

    def validate(value: Any) -> str | Callable[..., Any]:
        if isinstance(value, type):
            return value
        if isinstance(value, str):
            file = model_file(value)
            if file:
                # The path is made absolute at once, so that a worker in another folder finds the same file.
                return os.path.abspath(os.path.expanduser(file)) + value.removeprefix(file)
            if value in names or ":" in value:
                return value
            if names:
                raise unknown_name(f"{kind} model", value, names)
        built_in = "".join(f"{name!r}, " for name in names)
        raise ValueError(f"should be {built_in}a class or 'file.py:Class'")

    return PlainValidator(validate)


def as_input_error(error: ValidationError, known_fields: Iterable[str]) -> InputError:
    """Turn the first fault that pydantic found into one sentence, such as "n_ue should be a number; got True."."""
    fault = error.errors(include_url=False)[0]
    field = ".".join(str(part) for part in fault["loc"])
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(f"{field}: {cause}")
    if fault["type"] == "extra_forbidden":
        return unknown_name("scenario field", field, known_fields)
    if fault["type"] == "missing":
        return InputError(f"{field} is missing.")
    rule = str(cause or fault["msg"]).removeprefix("Input ").rstrip(".")
    # A rule such as "should be a number" continues the sentence that the field's name starts.
    separator = " " if rule[0].islower() else ": "
    return InputError(f"{field}{separator}{rule}; got {reprlib.repr(fault['input'])}.")
