"""What a NetCDF variable's attributes say about its stored numbers: their sign, which are missing, and their scale.

The rules are those of the NetCDF User Guide and of CF. No library is used for them: xarray applies neither valid ranges
nor default fills, and netCDF4 takes every range as packed, so with either one missing values would be played.
"""

import contextlib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cran_gym.readers.formats.containers import RefusalError

# What NetCDF puts where nothing was written, unless a variable has a `_FillValue`.
DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32_767,
    "u2": 65_535,
    "i4": -2_147_483_647,
    "u4": 4_294_967_295,
    "i8": -9_223_372_036_854_775_806,
    "u8": 18_446_744_073_709_551_614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
RANGE_NAMES = ("valid_range", "valid_min", "valid_max")
ATTRIBUTE_NAMES = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", *RANGE_NAMES)
# A range in doubtful units is not read in a way that leaves less than this share of the values.
MIN_VALID_SHARE = 0.1
# Packing is chosen to fit the values, so an unpacked limit is not this many times the largest that can be stored.
MAX_LIMIT_FACTOR = 10


class Packing(NamedTuple):
    """value = stored · scale + offset."""

    scale: float = 1.0
    offset: float = 0.0

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        if self == Packing():
            return stored
        return stored * np.float64(self.scale) + np.float64(self.offset)


def default_fill(dtype: np.dtype) -> float | None:
    """What NetCDF leaves in the unwritten parts of a variable of this type, if it has the type."""
    return DEFAULT_FILLS.get(dtype.str[1:])


def decode(raw: np.ndarray, attributes: Mapping[str, Any], is_netcdf: bool = True) -> np.ndarray:
    """The values of a variable, in its shape and unpacked, with NaN for those that are missing.

    `is_netcdf` is false for an HDF5 dataset that shows no sign of having been written as NetCDF.
    """
    stored = _with_stated_sign(raw, attributes)
    packing = Packing(_single(attributes, "scale_factor", 1.0), _single(attributes, "add_offset", 0.0))
    missing = np.zeros(stored.shape, bool)
    if "_FillValue" not in attributes or raw.dtype.kind == "f":
        # Bytes need all their 256 values.
        may_be_data = raw.dtype.kind != "f" and (not is_netcdf or raw.itemsize == 1)
        missing |= _unwritten(raw, may_be_data)
    for name in ("_FillValue", "missing_value"):
        for mark in _numbers(attributes, name):
            missing |= _marked(stored, mark, packing if name == "missing_value" else Packing())
    if stored.dtype.kind != "c" and any(name in attributes for name in RANGE_NAMES):
        missing |= ~_in_valid_range(stored, _limits(attributes), packing, known=~missing)
    values = packing.unpack(stored)
    return np.where(missing, np.nan, values) if missing.any() else values


def _text(value: Any) -> str:
    items = np.ravel(value).tolist()
    return " ".join(item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items)


def _numbers(attributes: Mapping[str, Any], name: str) -> list[np.number]:
    """An attribute's numbers, each with its type. Some writers give them as text."""
    given = np.ravel(attributes.get(name, ()))
    if given.dtype.kind in "iufc":
        return list(given)
    numbers: list[np.number] = []
    for word in re.split(r"[\s,;()\[\]]+", _text(given)):
        with contextlib.suppress(ValueError):
            numbers.append(np.float64(word))
    return numbers


def _single(attributes: Mapping[str, Any], name: str, default: float) -> Any:
    """The attribute `name`, which must be one number, or `default` if there is none."""
    if name not in attributes:
        return default
    numbers = _numbers(attributes, name)
    if len(numbers) != 1:
        raise RefusalError(f"its attribute `{name}` must be one number")
    return numbers[0]


def _limits(attributes: Mapping[str, Any]) -> list[Any]:
    """The lowest and the highest valid value, which are infinite where none is given."""
    if "valid_range" not in attributes:
        return [_single(attributes, "valid_min", -np.inf), _single(attributes, "valid_max", np.inf)]
    limits = _numbers(attributes, "valid_range")
    if len(limits) != 2:
        raise RefusalError("its attribute `valid_range` must be two numbers")
    return limits


def _with_stated_sign(raw: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """NetCDF 3 has no unsigned types. `_Unsigned` marks them, or in older files a range that only they can hold."""
    if raw.dtype.kind not in "iu":
        return raw
    kind = raw.dtype.kind
    if "_Unsigned" in attributes:
        kind = "u" if _text(attributes["_Unsigned"]).strip("\0 ").lower() in ("true", "1") else "i"
    elif raw.itemsize <= 2:
        low, high = _limits(attributes)
        if isinstance(high, np.integer) and low >= 0 and np.iinfo(raw.dtype).max < high < 256**raw.itemsize:
            kind = "u"
    return raw.view(f"{raw.dtype.str[0]}{kind}{raw.itemsize}")


def _as_stored(number: Any, dtype: np.dtype) -> Any:
    """An attribute's number as the variable would hold it: with its precision, or with its sign."""
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return dtype.type(number)
    if isinstance(number, np.integer) and number.itemsize == dtype.itemsize:
        return number.view(dtype.type)
    return number


def _unwritten(raw: np.ndarray, may_be_data: bool) -> np.ndarray:
    """Where the default fill stands. If it `may_be_data`, it counts only once it fills a whole slice."""
    fill = default_fill(raw.dtype)
    if fill is None:
        return np.zeros(raw.shape, bool)
    filled = np.asarray(raw == fill)
    if not may_be_data or not filled.any():
        return filled
    axes = [axis for axis, length in enumerate(raw.shape) if length < raw.size]
    slices = (np.moveaxis(filled, axis, 0).reshape(raw.shape[axis], -1) for axis in axes)
    return filled & any(each.all(axis=1).any() for each in slices)


def _marked(stored: np.ndarray, mark: np.number, packing: Packing) -> np.ndarray:
    """Where a mark for missing values stands. A float for packed integers may also be meant as an unpacked value."""
    marked = stored == _as_stored(mark, stored.dtype)
    if stored.dtype.kind == "u" and mark < 0:
        marked |= stored.view(stored.dtype.str.replace("u", "i")) == mark
    if stored.dtype.kind in "iu" and isinstance(mark, np.floating) and packing != Packing():
        marked |= np.abs(packing.unpack(stored) - mark) < abs(packing.scale) / 2
    return marked


def _in_valid_range(stored: np.ndarray, limits: list[Any], packing: Packing, known: np.ndarray) -> np.ndarray:
    """Which values lie within the limits. `known` marks those that are no fill values.

    Limits should have the stored type, and are then packed. Floats for packed integers are unpacked, and other integers
    are packed, unless that reading makes no sense of the `known` values.
    """
    low, high = (_as_stored(limit, stored.dtype) for limit in limits)
    as_packed = (stored >= low) & (stored <= high)
    given = [limit for limit in limits if np.isfinite(limit)]
    have_stored_type = all(
        limit.itemsize == stored.itemsize and (limit.dtype.kind == "f") == (stored.dtype.kind == "f") for limit in given
    )
    if packing == Packing() or (have_stored_type and stored.dtype.kind != "f"):
        return as_packed

    # Packing rounds, which can carry a valid value past its limit by half a step.
    values = packing.unpack(stored)
    margin = 0 if stored.dtype.kind == "f" else abs(packing.scale) / 2
    as_unpacked = (values >= np.float64(limits[0]) - margin) & (values <= np.float64(limits[1]) + margin)
    # Zero lies within most ranges in either unit, so it tells nothing.
    telling = known & (stored != 0)

    def keeps_enough(valid: np.ndarray) -> bool:
        return bool((valid & telling).sum() >= MIN_VALID_SHARE * telling.sum())

    if stored.dtype.kind == "f":
        are_packed = keeps_enough(as_packed) or have_stored_type or not keeps_enough(as_unpacked)
        return as_packed if are_packed else as_unpacked
    if any(limit % 1 for limit in given):
        return as_unpacked
    largest = abs(float(packing.scale)) * np.iinfo(stored.dtype).max + abs(float(packing.offset))
    are_too_wide = any(abs(float(limit)) > MAX_LIMIT_FACTOR * largest for limit in given)
    fit_unpacked = keeps_enough(as_unpacked) and not are_too_wide
    if any(isinstance(limit, np.floating) for limit in given):
        return as_unpacked if fit_unpacked or not keeps_enough(as_packed) else as_packed
    return as_unpacked if fit_unpacked and not keeps_enough(as_packed) else as_packed
