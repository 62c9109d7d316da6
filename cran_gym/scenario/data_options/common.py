"""What the options of all data fields share: their source, and the types of their values."""

import os
import re
from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from cran_gym.errors import unknown_name
from cran_gym.scenario.data_limits import MAX_SELECTED
from cran_gym.scenario.reading import readers
from cran_gym.scenario.stored_array import StoredArray

_CONTROL_CHARACTER = re.compile(r"[\0-\x1f]")
# "start:stop" or "start:stop:step", as in a Python slice. Numbers of up to 18 digits fit into 64 bits.
_RANGE = re.compile(r"\d{1,18}:\d{1,18}(:[1-9]\d{0,17})?")


def _absolute_path(path: Any) -> Any:
    """Make a path absolute, so that a later change of folder, or a worker in another folder, finds the same file."""
    if not isinstance(path, str | os.PathLike):
        return path
    text = os.fspath(path)
    if not text:
        raise ValueError("expected the name of a file")
    if _CONTROL_CHARACTER.search(text):
        raise ValueError(f"{text[:200]!r} holds a control character. Write paths with forward slashes")
    return os.path.abspath(os.path.expanduser(text))


def as_list(value: Any) -> Any:
    """Turn "a,b,c", a NumPy array or a single number into a list. Other values are left for validation."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [value] if isinstance(value, int | float) else value


def _expand_ranges(value: Any) -> Any:
    """The list of indices that "0:4,7", ["0:4", 7] or a `range` stands for. The first two give [0, 1, 2, 3, 7]."""
    items = [value] if isinstance(value, range) else as_list(value)
    if not isinstance(items, list | tuple):
        return items
    expanded: list[Any] = []
    for item in items:
        if isinstance(item, str) and _RANGE.fullmatch(item):
            item = range(*map(int, item.split(":")))
        if isinstance(item, bool):
            raise ValueError("expected indices, not true or false")
        expanded.extend(item[: MAX_SELECTED + 1] if isinstance(item, range) else [item])
        if len(expanded) > MAX_SELECTED:
            raise ValueError(f"more than the limit of {MAX_SELECTED:,} indices")
    return expanded


def _distinct(items: tuple) -> tuple:
    """Refuse a list of indices in which one comes twice."""
    if len(set(items)) < len(items):
        raise ValueError("an index is given twice")
    return items


def as_path_list(value: Any) -> Any:
    """Turn a single path into a list of one path."""
    return [value] if isinstance(value, str | os.PathLike) else value


def _column(value: Any) -> int | str:
    """Validate the name of a column, or its position counted from 0."""
    if isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < 2**62:
        return int(value)
    raise ValueError("expected a column's name, or its position counted from 0")


def _one_or_more_columns(value: Any) -> int | str | tuple[int | str, ...]:
    """Validate one column or a list of columns. A list becomes a tuple."""
    return tuple(map(_column, value)) if isinstance(value, list | tuple) and value else _column(value)


def _name_or_position(value: Any) -> int | str:
    """Validate the name or the position of a sheet or a layer."""
    try:
        return _column(value)
    except ValueError:
        raise ValueError("expected a name, or a position counted from 0") from None


def as_comma_text(value: Any) -> Any:
    """Turn ["lat", "lon"] or "Lat, Lon" into the one spelling "lat,lon"."""
    items = as_list(value)
    return ",".join(map(str, items)).lower() if isinstance(items, list | tuple) else value


def _optional_column(value: Any) -> bool | str | None:
    """Validate a column, or None (find the column by its usual names), or False (use no column)."""
    if value is None or value is False:
        return value
    # A position is kept as text. Since False == 0, the specs for no column and for column 0 would otherwise be equal.
    return str(_column(value))


FileName = Annotated[str, BeforeValidator(_absolute_path)]
Index = Annotated[int, Field(ge=0, lt=2**62)]
Indices = Annotated[tuple[Index, ...], Field(min_length=1), BeforeValidator(_expand_ranges), AfterValidator(_distinct)]
Positive = Annotated[float, Field(ge=1e-12, le=1e12)]
# A header's text, or a position counted from 0.
Column = Annotated[int | str, PlainValidator(_column)]
# The name of a sheet or a layer, or its position counted from 0.
PartName = Annotated[int | str, PlainValidator(_name_or_position)]
# One column, or those of the degrees, minutes, seconds and hemisphere.
AngleColumns = Annotated[Any, PlainValidator(_one_or_more_columns)]
# None looks for the column by its usual names, and False does without it.
OptionalColumn = Annotated[bool | str | None, PlainValidator(_optional_column)]


class DataSpec(BaseModel):
    """The options of one data field, which are called its "spec". The data comes from a `path` or from an `array`.

    A bare path or array may be given in place of the spec, and then all other options have their defaults.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # The options that say how to read a file, and so mean nothing for an array.
    FILE_OPTIONS: ClassVar[tuple[str, ...]] = ()

    array: StoredArray | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        """Turn whatever the user gave into a dict of known options, with exactly one of `path` and `array`."""
        options = as_options(value)
        for name in options:
            if name not in cls.model_fields:
                raise unknown_name("option", name, cls.model_fields)
        has_path = options.get("path") is not None
        has_array = options.get("array") is not None
        if has_path == has_array:
            raise ValueError("give either a file as `path` or an `array`")
        if has_array:
            for name in cls.FILE_OPTIONS:
                if options.get(name) is not None and options[name] is not False:
                    raise ValueError(f"the option `{name}` applies to a file, not to an array")
        return options

    def to_dict(self) -> dict[str, Any]:
        """The options that differ from their defaults, as plain JSON values."""
        options = self.model_dump(exclude_defaults=True)
        return {name: list(value) if isinstance(value, tuple) else value for name, value in options.items()}

    def fingerprint(self) -> str:
        """A hash of the options and of the data's content. Moving a file does not change it."""
        return readers().fingerprint(self)


def as_options(value: Any) -> dict[str, Any]:
    """The dict of options that a path, a list of paths, an array, a dict or a spec stands for."""
    if isinstance(value, DataSpec):
        return {name: getattr(value, name) for name in value.model_fields_set}
    if isinstance(value, Mapping):
        return dict(value)
    first = value[0] if isinstance(value, list | tuple) and value else value
    return {"path" if isinstance(first, str | os.PathLike) else "array": value}
