"""Groups of arrays that compiled code receives as one pointer.

Numba passes a named tuple by value, word by word. With the dozens of arrays of a workspace that
makes compiling several times slower, and costs more at each call than a small solve.
"""

import dataclasses
import zlib
from collections.abc import Mapping
from typing import Any, Self

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import DTypeLike

from cran_gym.compiled.views import build_view

_WORD = ir.IntType(64)
# The types that have been worked out, by the bundle's class and the kinds of its fields.
_TYPES: dict[tuple[Any, ...], "_BundleType"] = {}


def array(*axes: str | int, dtype: DTypeLike = np.float64) -> Any:
    """Declare an array field of a `Bundle`, for `Bundle.allocate`.

    Args:
        axes: The length of each axis, as the name of a size such as "K", or as a number.
        dtype: The type of the entries.
    """
    return dataclasses.field(metadata={"axes": axes, "dtype": np.dtype(dtype)})


@dataclasses.dataclass(frozen=True, eq=False)
class Bundle:
    """Base of frozen dataclasses whose fields are C-contiguous arrays, floats, bools or other bundles.

    Kernels read the fields by name, from a table of each array's address and shape.

    Example:
        >>> @dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
        ... class Links(Bundle):
        ...     gains: np.ndarray = array("K", "I")
        ...     noise_w: float
        >>> Links.allocate({"K": 3, "I": 2}, noise_w=1e-9).gains.shape
        (3, 2)
    """

    @classmethod
    def allocate(cls, sizes: Mapping[str, int], /, **given: Any) -> Self:
        """Make a bundle whose arrays are zeros of the shapes that its fields declare.

        Args:
            sizes: The value of each size that `array` names.
            **given: Fields to take as they are. Floats and bools must be given. A bundle inside this one is
                allocated with the same sizes, unless it is given.

        Raises:
            ValueError: A given array has another shape or type than its field declares. Kernels check no bounds,
                so this is where such a mistake is caught.
        """
        values = dict(given)
        for field in dataclasses.fields(cls):
            if "axes" in field.metadata:
                values[field.name] = _declared_array(cls, field, sizes, given.get(field.name))
            elif field.name not in given and isinstance(field.type, type) and issubclass(field.type, Bundle):
                values[field.name] = field.type.allocate(sizes)
        return cls(**values)

    def __post_init__(self) -> None:
        values = [getattr(self, field.name) for field in dataclasses.fields(self)]
        table = np.array([word for value in values for word in _words(value)], np.uint64)
        # Working out the type takes longer than all the rest, and envs make new bundles for each episode.
        kind = (type(self), *map(_kind_of, values))
        if kind not in _TYPES:
            _TYPES[kind] = _type_of(self)
        vars(self).update(_table=table, _address=table.ctypes.data, _numba_type_=_TYPES[kind])

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy has other addresses, so it must build its own table.
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return _rebuild, (type(self), values)


def _kind_of(value: Any) -> Any:
    """All about a field's value that decides its type in a kernel."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return vars(value)["_numba_type_"] if isinstance(value, Bundle) else type(value)


def _type_of(bundle: Bundle) -> "_BundleType":
    """The bundle's type in a kernel, which knows each field's type and its place in the table."""
    layout = {}
    offset = 0
    for field in dataclasses.fields(bundle):
        value = getattr(bundle, field.name)
        layout[field.name] = (numba.typeof(value), offset)
        offset += len(_words(value))
    return _BundleType(type(bundle).__name__, layout)


def _rebuild(bundle: type[Bundle], values: dict[str, Any]) -> Bundle:
    return bundle(**values)


def _declared_array(
    bundle: type[Bundle], field: dataclasses.Field[Any], sizes: Mapping[str, int], given: np.ndarray | None
) -> np.ndarray:
    """Zeros as the field declares them, or `given` after a check that it fits the declaration."""
    shape = tuple(sizes[axis] if isinstance(axis, str) else axis for axis in field.metadata["axes"])
    dtype = field.metadata["dtype"]
    if given is None:
        return np.zeros(shape, dtype)
    if given.shape != shape or given.dtype != dtype:
        raise ValueError(
            f"{bundle.__name__}.{field.name} must be {dtype} of shape {shape}, not {given.dtype} of shape {given.shape}"
        )
    return given


def _words(value: Any) -> list[int]:
    """A field's entries in its bundle's table: an address and any shape, or the bits of a number."""
    if isinstance(value, Bundle):
        return [vars(value)["_address"]]
    if isinstance(value, np.ndarray):
        assert value.flags.carray
        return [value.ctypes.data, *value.shape]
    return [int(value) if isinstance(value, bool) else int(np.float64(value).view(np.uint64))]


class _BundleType(types.Type):
    def __init__(self, name: str, layout: dict[str, tuple[Any, int]]) -> None:
        self.layout = layout
        super().__init__(f"{name}{zlib.crc32(repr(layout).encode()):x}")


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: _BundleType) -> None:
        super().__init__(manager, bundle, _WORD.as_pointer())


@unbox(_BundleType)
def _unbox(bundle: _BundleType, instance: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(instance, "_address")
    table = context.builder.inttoptr(context.pyapi.long_as_ulonglong(address), _WORD.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _BundleFields(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return bundle.layout[name][0] if name in bundle.layout else None


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    """Emit the code that reads the field `name` from a bundle's table."""
    kind, offset = bundle.layout[name]

    def read(index: int, as_type: Any) -> Any:
        place = builder.gep(table, [_WORD(offset + index)], inbounds=True)
        value = builder.load(builder.bitcast(place, as_type.as_pointer()))
        # The table never changes, which lets the compiler move these reads out of loops.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, types.Boolean):
        return cgutils.is_not_null(builder, read(0, _WORD))
    if not isinstance(kind, types.Array):
        return read(0, context.get_value_type(kind))
    data = read(0, context.get_data_type(kind.dtype).as_pointer())
    return build_view(context, builder, kind, data, [read(1 + axis, _WORD) for axis in range(kind.ndim)])
