"""An array inside a frozen scenario: compared and hashed by content, and convertible to plain JSON."""

import base64
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic_core import core_schema

from cran_gym.scenario.data_limits import MAX_ARRAY_AXES, MAX_ARRAY_BYTES, MEGABYTE


class StoredArray:
    """A read-only copy of a user's array, as float64 or complex128. Masked entries become NaN.

    The constructor takes anything that NumPy turns into an array of numbers, or the dict that `to_plain` returns.

    Attributes:
        values: the copy.
        digest: a hash of its type, shape and content.
    """

    def __init__(self, values: Any) -> None:
        array = np.asarray(_decode(values) if isinstance(values, Mapping) else values)
        if array.dtype.kind not in "iufc" or not array.size or not 1 <= array.ndim <= MAX_ARRAY_AXES:
            raise ValueError(f"expected a non-empty array of numbers with 1 to {MAX_ARRAY_AXES} axes")
        dtype = np.dtype("<c16" if array.dtype.kind == "c" else "<f8")
        if array.size * dtype.itemsize > MAX_ARRAY_BYTES:
            raise ValueError(f"the array is larger than the limit of {MAX_ARRAY_BYTES // MEGABYTE:,} MB")
        self.values = np.array(array, dtype, order="C")
        if np.ma.is_masked(values):
            self.values[np.ma.getmaskarray(values)] = np.nan
        self.values.flags.writeable = False
        digest = hashlib.sha256(f"{dtype.str}{array.shape}".encode())
        digest.update(self.values.data)
        self.digest = digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredArray) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<array of shape {self.values.shape}>"

    def __deepcopy__(self, memo: dict) -> "StoredArray":
        return self

    def __reduce__(self) -> tuple:
        return StoredArray, (self.values,)

    def to_plain(self) -> dict[str, Any]:
        """JSON values that the constructor takes back without loss, NaN included."""
        content = base64.b64encode(self.values.data).decode()
        return {"complex": self.values.dtype.kind == "c", "shape": list(self.values.shape), "base64": content}

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        """Tell pydantic to build such a field with the constructor, and to serialise it with `to_plain`."""
        return core_schema.no_info_plain_validator_function(
            lambda value: value if isinstance(value, cls) else cls(value),
            serialization=core_schema.plain_serializer_function_ser_schema(cls.to_plain),
        )


def _decode(plain: Mapping[str, Any]) -> np.ndarray:
    """The array that `StoredArray.to_plain` turned into this dict."""
    try:
        flat = np.frombuffer(base64.b64decode(plain["base64"]), "<c16" if plain["complex"] else "<f8")
        return flat.reshape(plain["shape"])
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError("expected an array of numbers") from error
