"""Products of small complex matrices, a block of columns at a time in vector registers.

The compiler's own vector loops need rows of dozens of numbers to repay their set-up, and BLAS's calls cost more still.
`matrix` and `right` are C-contiguous. Each function runs as NumPy when Python calls it.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

# The complex numbers in each register of a block, widest block first. Three registers hide the multiply-add's latency.
_BLOCKS = ((2, 2, 2), (2, 2), (2,), (1,))
_WORD = ir.IntType(64)
_LANE = ir.IntType(32)
_FUSE = ("contract",)


def set_matrix_product(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, conjugate: bool) -> None:
    """matrix = left·right, or conj(left)·right."""
    matrix[:] = (left.conj() if conjugate else left) @ right


def add_matrix_product(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, conjugate: bool) -> None:
    """matrix += the same."""
    matrix += (left.conj() if conjugate else left) @ right


def add_outer_product(matrix: np.ndarray, row: np.ndarray, factor: float) -> None:
    """matrix += factor·rowᴴ·row, in the lower triangle. What is left above the diagonal has no meaning."""
    matrix += factor * np.outer(row[: len(matrix)].conj(), row[: len(matrix)])


def _build_matrix_product(context: Any, builder: Any, signature: Any, arguments: Any, adds: bool) -> Any:
    """Emit the code of `set_matrix_product`, or with `adds` that of `add_matrix_product`."""
    matrix, left, right = (_Array(context, builder, *each) for each in zip(signature.args[:3], arguments, strict=False))
    sign = builder.select(arguments[3], ir.DoubleType()(-1.0), ir.DoubleType()(1.0))
    for block in _column_blocks(builder, matrix.shape[1]):
        with _loop(builder, _WORD(0), matrix.shape[0]) as i:
            # The sums of Re(left)·right and of Im(left)·right. Only their totals need lanes swapped.
            sums = [[cgutils.alloca_once_value(builder, kind(None)) for kind, _ in block] for _ in range(2)]
            with _loop(builder, _WORD(0), left.shape[1]) as j:
                for part, places in zip(left.parts(i, j), sums, strict=True):
                    for (kind, column), place in zip(block, places, strict=True):
                        total = _add_scaled(builder, builder.load(place), part, right.load(kind, j, column))
                        builder.store(total, place)
            for (kind, column), real, imag in zip(block, *sums, strict=True):
                total = builder.fadd(matrix.load(kind, i, column), builder.load(real)) if adds else builder.load(real)
                matrix.store(_add_scaled(builder, total, sign, _times_i(builder, builder.load(imag))), i, column)
    return context.get_dummy_value()


def _build_outer_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the code of `add_outer_product`."""
    matrix, row = (_Array(context, builder, *each) for each in zip(signature.args[:2], arguments, strict=False))
    for block in _column_blocks(builder, matrix.shape[1]):
        straight = [_add_scaled(builder, None, arguments[2], row.load(kind, column)) for kind, column in block]
        turned = [builder.fneg(_times_i(builder, lanes)) for lanes in straight]
        with _loop(builder, block[0][1], matrix.shape[0]) as i:
            real, imag = row.parts(i)
            for (kind, column), first, second in zip(block, straight, turned, strict=True):
                total = _add_scaled(builder, matrix.load(kind, i, column), real, first)
                matrix.store(_add_scaled(builder, total, imag, second), i, column)
    return context.get_dummy_value()


for _function in (set_matrix_product, add_matrix_product):
    type_callable(_function)(
        lambda _: lambda matrix, left, right, conjugate: types.none if matrix.layout == right.layout == "C" else None
    )
    lower_builtin(_function, types.Array, types.Array, types.Array, types.boolean)(
        functools.partial(_build_matrix_product, adds=_function is add_matrix_product)
    )
type_callable(add_outer_product)(
    lambda _: lambda matrix, row, factor: types.none if matrix.layout == row.layout == "C" else None
)
lower_builtin(add_outer_product, types.Array, types.Array, types.float64)(_build_outer_product)


class _Array:
    """Loads and stores of a complex array's entries, one or several at a time."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self._builder = builder
        self._data = array.data
        self._layout = kind.layout
        self.shape, self._strides = (cgutils.unpack_tuple(builder, each) for each in (array.shape, array.strides))

    def _address(self, kind: Any, index: tuple[Any, ...]) -> Any:
        entry = cgutils.get_item_pointer2(
            None, self._builder, self._data, self.shape, self._strides, self._layout, index
        )
        return self._builder.bitcast(entry, kind.as_pointer())

    def load(self, kind: Any, *index: Any) -> Any:
        return self._builder.load(self._address(kind, index), align=8)

    def store(self, lanes: Any, *index: Any) -> None:
        self._builder.store(lanes, self._address(lanes.type, index), align=8)

    def parts(self, *index: Any) -> list[Any]:
        """One entry's real and imaginary part."""
        entry = self.load(ir.ArrayType(ir.DoubleType(), 2), *index)
        return [self._builder.extract_value(entry, part) for part in (0, 1)]


def _column_blocks(builder: Any, width: Any) -> Iterator[list[tuple[Any, Any]]]:
    """Emit a loop for each size of block, and inside it yield each register's type and first column."""
    builder.function.attributes.add("optsize")  # Or these short loops would be unrolled, which only slows them.
    start = _WORD(0)
    for registers in _BLOCKS:
        size = _WORD(sum(registers))
        stop = builder.sub(width, builder.urem(builder.sub(width, start), size))
        with _loop(builder, start, stop, size) as column:
            yield [
                (ir.VectorType(ir.DoubleType(), 2 * count), builder.add(column, _WORD(sum(registers[:n]))))
                for n, count in enumerate(registers)
            ]
        start = stop


@contextlib.contextmanager
def _loop(builder: Any, start: Any, stop: Any, step: Any = None) -> Iterator[Any]:
    with cgutils.for_range_slice(builder, start, stop, step or _WORD(1)) as (index, _):
        yield index


def _add_scaled(builder: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor·lanes for a real factor, or without a total the product alone."""
    first = builder.insert_element(lanes.type(None), factor, _LANE(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(_LANE, lanes.type.count)(None))
    product = builder.fmul(spread, lanes, flags=_FUSE)
    return product if total is None else builder.fadd(total, product, flags=_FUSE)


def _times_i(builder: Any, lanes: Any) -> Any:
    count = lanes.type.count
    swapped = builder.shuffle_vector(lanes, lanes, ir.VectorType(_LANE, count)([n ^ 1 for n in range(count)]))
    return builder.fmul(swapped, lanes.type([-1.0, 1.0] * (count // 2)), flags=_FUSE)
