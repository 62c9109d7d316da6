"""Other views of a contiguous array, which cost a kernel no instructions.

Numba's own `reshape` and `view` check the sizes at run time, and `ravel` needs its runtime. From Python, the functions
here run as NumPy.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

_WORD = ir.IntType(64)


def flat(array: np.ndarray) -> np.ndarray:
    """A contiguous array seen as one axis. In kernels `ravel` needs Numba's runtime, and `.flat` compiles slowly."""
    return array.reshape(-1)


@type_callable(flat)
def _type_flat(_context: Any) -> Any:
    return lambda array: array.copy(ndim=1) if array.layout == "C" else None


@lower_builtin(flat, types.Array)
def _build_flat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return build_view(context, builder, signature.return_type, array.data, [array.nitems])


def reals(array: np.ndarray) -> np.ndarray:
    """A contiguous array of complex numbers or of records of floats, as one axis of those floats."""
    return flat(array).view(np.float64)


@type_callable(reals)
def _type_reals(_context: Any) -> Any:
    return lambda array: types.float64[::1] if array.layout == "C" and _floats_in(array.dtype) else None


@lower_builtin(reals, types.Array)
def _build_reals(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    data = builder.bitcast(array.data, ir.DoubleType().as_pointer())
    length = builder.mul(array.nitems, _WORD(_floats_in(signature.args[0].dtype)))
    return build_view(context, builder, signature.return_type, data, [length])


def _floats_in(item: Any) -> int:
    """The number of float64s in an item of this Numba type, or 0 if it holds anything else."""
    if isinstance(item, types.Record) and all(kind == types.float64 for _, kind in item.members):
        return len(item.members)
    return 2 if item == types.complex128 else 0


def shaped(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The first entries of a contiguous array, seen as a smaller contiguous one. In kernels its size is not checked."""
    return flat(array)[: math.prod(shape)].reshape(shape)


@type_callable(shaped)
def _type_shaped(_context: Any) -> Any:
    return lambda array, shape: array.copy(ndim=len(shape)) if array.layout == "C" else None


@lower_builtin(shaped, types.Array, types.UniTuple)
def _build_shaped(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return build_view(context, builder, signature.return_type, array.data, cgutils.unpack_tuple(builder, arguments[1]))


def part(array: np.ndarray, start: int, length: int) -> np.ndarray:
    """So many entries of a contiguous vector, from `start` on. Unlike a slice, it is not checked in kernels."""
    return array[start : start + length]


@type_callable(part)
def _type_part(_context: Any) -> Any:
    return lambda array, start, length: array if (array.layout, array.ndim) == ("C", 1) else None


@lower_builtin(part, types.Array, types.int64, types.int64)
def _build_part(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return build_view(context, builder, signature.return_type, builder.gep(array.data, [arguments[1]]), [arguments[2]])


def build_view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Emit the code for a C-contiguous array of the Numba type `kind`, which borrows the memory at `data`."""
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
