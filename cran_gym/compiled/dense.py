"""A neural network's arithmetic on rows of float32, a block of numbers at a time in vector registers.

The rows are too short for the compiler's own vector loops. Each function runs as NumPy when Python calls it. A dense
layer's output is summed in the order of its inputs, so it is rounded alike whatever the width of the registers.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from cran_gym.compiled.emitting import WORD, add_scaled, arrays, column_blocks, loop

# The numbers in each register of a block, widest block first.
_DENSE_BLOCKS = ((8,) * 6, (8,) * 3, (8, 8), (8, 4), (8,), (4,), (1,))
_ROW_BLOCKS = ((8,), (1,))


def set_dense(outputs: np.ndarray, inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray) -> None:
    """outputs = inputs·weights + bias, for contiguous float32 arrays. `weights` is (inputs, outputs)."""
    outputs[:] = inputs @ weights + bias


def set_sum(row: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """row = first + second, of which only the start is read. As in the next two functions, `row` may be `first`."""
    row[:] = first[: len(row)] + second[: len(row)]


def set_product(row: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """row = first·second, entry by entry."""
    row[:] = first[: len(row)] * second[: len(row)]


def set_larger(row: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """row = the larger of each pair of entries. NaN in `first` carries over."""
    row[:] = np.where(second[: len(row)] > first[: len(row)], second[: len(row)], first[: len(row)])


def _type_of_call(*rows: Any) -> Any:
    return types.none if all(row.layout == "C" and row.dtype == types.float32 for row in rows) else None


type_callable(set_dense)(lambda _: lambda outputs, inputs, weights, bias: _type_of_call(outputs, inputs, weights, bias))


@lower_builtin(set_dense, types.Array, types.Array, types.Array, types.Array)
def _build_dense(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    outputs, inputs, weights, bias = arrays(context, builder, signature, arguments, 4)
    n_inputs, n_outputs = weights.shape
    for block in column_blocks(builder, n_outputs, _DENSE_BLOCKS, ir.FloatType(), lanes_a_column=1):
        sums = [cgutils.alloca_once_value(builder, bias.load(*register)) for register in block]
        with loop(builder, WORD(0), n_inputs) as n:
            value = inputs.load(ir.FloatType(), n)
            for (kind, column), place in zip(block, sums, strict=True):
                builder.store(add_scaled(builder, builder.load(place), value, weights.load(kind, n, column)), place)
        for register, place in zip(block, sums, strict=True):
            outputs.store(builder.load(place), register.column)
    return context.get_dummy_value()


def _build_row(context: Any, builder: Any, signature: Any, arguments: Any, combine: Callable[..., Any]) -> Any:
    """Emit the code of a function that sets a row to `combine(builder, first, second)`."""
    row, first, second = arrays(context, builder, signature, arguments, 3)
    for (register,) in column_blocks(builder, row.shape[0], _ROW_BLOCKS, ir.FloatType(), lanes_a_column=1):
        row.store(combine(builder, first.load(*register), second.load(*register)), register.column)
    return context.get_dummy_value()


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", second, first), second, first)


for _function, _combine in ((set_sum, ir.IRBuilder.fadd), (set_product, ir.IRBuilder.fmul), (set_larger, _larger)):
    type_callable(_function)(lambda _: lambda row, first, second: _type_of_call(row, first, second))
    lower_builtin(_function, types.Array, types.Array, types.Array)(functools.partial(_build_row, combine=_combine))
