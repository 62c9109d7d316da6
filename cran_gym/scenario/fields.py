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
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("should be a finite number")
    return value


Whole = Annotated[int, BeforeValidator(_plain_number)]
Number = Annotated[float, BeforeValidator(_plain_number), Field(allow_inf_nan=False)]


def one_or_each(least: float, most: float, whole: bool = False) -> PlainValidator:
    """One number for all, or a list with one for each, which is kept as a tuple."""

    def number(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError("should be a number or a list of numbers")
        if not least <= value <= most:  # type: ignore[operator]
            raise ValueError(f"should be from {least:g} to {most:g}")
        if whole and float(value) % 1:
            raise ValueError("should be a whole number")
        return int(float(value)) if whole else float(value)

    def validate(value: Any) -> float | tuple[float, ...]:
        if hasattr(value, "__array__"):
            value = np.asarray(value)[()]
        if not isinstance(value, list | tuple | np.ndarray):
            return number(value)
        if len(value) > max(MAX_RRHS, MAX_UES):
            raise ValueError("is longer than the largest network")
        return tuple(number(item) for item in value)

    return PlainValidator(validate)


def one_for_each(levels: str, count: int, least: float, most: float, whole: bool = False) -> PlainValidator:
    """A list of exactly `count` numbers, one for each of these sleep `levels`."""

    def validate(value: Any) -> tuple[float, ...]:
        numbers = one_or_each(least, most, whole).func(value)  # type: ignore[call-arg]
        if not (isinstance(numbers, tuple) and len(numbers) == count):
            raise ValueError(f"should be a list of {count} numbers, for {levels} sleep")
        return numbers

    return PlainValidator(validate)


def model_file(model: str | type) -> str | None:
    """The file of a model that is given as `file.py:Class`."""
    source = model.rpartition(":")[0] if isinstance(model, str) else ""
    return source if source.endswith(".py") else None


def name_or_class(kind: str, *names: str) -> PlainValidator:
    """A built-in model's name, a user's class, or a reference to one. Nothing is imported here."""

    def validate(value: Any) -> str | Callable[..., Any]:
        if isinstance(value, str) and (file := model_file(value)):
            # Fixed at once, so that a worker in another folder finds the same file.
            return os.path.abspath(os.path.expanduser(file)) + value.removeprefix(file)
        if isinstance(value, type) or (isinstance(value, str) and (value in names or ":" in value)):
            return value
        if isinstance(value, str) and names:
            raise unknown_name(f"{kind} model", value, names)
        raise ValueError(f"should be {''.join(f'{name!r}, ' for name in names)}a class or 'file.py:Class'")

    return PlainValidator(validate)


def explain(error: ValidationError, known_fields: Iterable[str]) -> InputError:
    """The first fault in a scenario's fields, as one sentence that names the field."""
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
    return InputError(f"{field}{' ' if rule[0].islower() else ': '}{rule}; got {reprlib.repr(fault['input'])}.")
