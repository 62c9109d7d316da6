"""Products of small complex matrices, a block of columns at a time in vector registers.

The compiler's own vector loops need rows of dozens of numbers to repay their set-up, and BLAS's calls cost more still.
`matrix` and `right` are C-contiguous. Each function runs as NumPy when Python calls it.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from cran_gym.compiled.emitting import FUSE, LANE, WORD, Array, Register, add_scaled, arrays, column_blocks, loop

# The complex numbers in each register of a block, widest block first. Four fill a register of AVX-512. On other
# processors the compiler splits it. A column's sum is rounded alike in any block.
_BLOCKS = ((4, 2), (4,), (2,), (1,))


def set_matrix_product(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, conjugate: bool) -> None:
    """matrix = left·right, or conj(left)·right."""
    matrix[:] = (left.conj() if conjugate else left) @ right


def set_large_product(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, conjugate: bool) -> None:
    """The same, two rows at a time. That is a third faster on large matrices, and takes longer to compile."""
    set_matrix_product(matrix, left, right, conjugate)


def sum_products(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, mask: np.ndarray, lower: bool) -> None:
    """matrix = Σ left[k]ᵀ·right[k] over the k of `mask`. With `lower`, what is above the diagonal has no meaning."""
    matrix[:] = np.einsum("kmi,kmj->ij", left[mask], right[mask])


def add_outer_product(matrix: np.ndarray, row: np.ndarray, factor: float) -> None:
    """matrix += factor·rowᴴ·row, in the lower triangle. What is left above the diagonal has no meaning."""
    matrix += factor * np.outer(row[: len(matrix)].conj(), row[: len(matrix)])


class _Tile:
    """The sums for a block of columns in a few neighbouring `rows` of a product.

    It sums Re(left)·right and Im(left)·right apart, because then only the totals need their lanes swapped.
    """

    def __init__(self, builder: Any, rows: list[Any], block: list[Register]) -> None:
        self.rows = rows
        self._builder = builder
        self._block = block
        self._sums = [[self._zeros(), self._zeros()] for _ in rows]

    def _zeros(self) -> list[Any]:
        return [cgutils.alloca_once_value(self._builder, kind(None)) for kind, _ in self._block]

    def add(self, factors: list[list[Any]], right: Array, *index: Any) -> None:
        """Add the row `right[index]` times each of the tile's rows' factor, which is given as its two parts."""
        builder = self._builder
        loaded = [right.load(kind, *index, column) for kind, column in self._block]
        for parts, sums in zip(factors, self._sums, strict=True):
            for part, places in zip(parts, sums, strict=True):
                for lanes, place in zip(loaded, places, strict=True):
                    builder.store(add_scaled(builder, builder.load(place), part, lanes), place)

    def store(self, matrix: Array, sign: Any) -> None:
        """Write the sums into `matrix`. With a `sign` of −1, the factors count as conjugated."""
        builder = self._builder
        for row, sums in zip(self.rows, self._sums, strict=True):
            for (_, column), real, imag in zip(self._block, *sums, strict=True):
                total = add_scaled(builder, builder.load(real), sign, _times_i(builder, builder.load(imag)))
                matrix.store(total, row, column)


def _tiles(builder: Any, matrix: Array, heights: tuple[int, ...], lower: Any = cgutils.false_bit) -> Iterator[_Tile]:
    """Emit loops over the tiles of `matrix`, which have these `heights`, and inside each yield the tile."""
    n_rows = matrix.shape[0]
    for block in _column_blocks(builder, matrix):
        start = builder.select(lower, block[0].column, WORD(0))
        for height in heights:
            stop = builder.sub(n_rows, builder.urem(builder.sub(n_rows, start), WORD(height)))
            with loop(builder, start, stop, WORD(height)) as row:
                yield _Tile(builder, [builder.add(row, WORD(n)) for n in range(height)], block)
            start = stop


def _build_product(context: Any, builder: Any, signature: Any, arguments: Any, heights: tuple[int, ...]) -> Any:
    """Emit the code of `set_matrix_product` or of `set_large_product`."""
    matrix, left, right = arrays(context, builder, signature, arguments, 3)
    sign = builder.select(arguments[3], ir.DoubleType()(-1.0), ir.DoubleType()(1.0))
    for tile in _tiles(builder, matrix, heights):
        with loop(builder, WORD(0), left.shape[1]) as j:
            tile.add([left.parts(i, j) for i in tile.rows], right, j)
        tile.store(matrix, sign)
    return context.get_dummy_value()


def _build_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the code of `sum_products`."""
    matrix, left, right, mask = arrays(context, builder, signature, arguments, 4)
    for tile in _tiles(builder, matrix, (2, 1), lower=arguments[4]):
        with loop(builder, WORD(0), left.shape[0]) as k:
            is_chosen = cgutils.is_not_null(builder, mask.load(ir.IntType(8), k))
            with loop(builder, WORD(0), builder.select(is_chosen, left.shape[1], WORD(0))) as m:
                tile.add([left.parts(k, m, i) for i in tile.rows], right, k, m)
        tile.store(matrix, ir.DoubleType()(1.0))
    return context.get_dummy_value()


def _build_outer_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the code of `add_outer_product`."""
    matrix, row = arrays(context, builder, signature, arguments, 2)
    for block in _column_blocks(builder, matrix):
        straight = [add_scaled(builder, None, arguments[2], row.load(kind, column)) for kind, column in block]
        turned = [builder.fneg(_times_i(builder, lanes)) for lanes in straight]
        with loop(builder, block[0].column, matrix.shape[0]) as i:
            real, imag = row.parts(i)
            for (kind, column), first, second in zip(block, straight, turned, strict=True):
                total = add_scaled(builder, matrix.load(kind, i, column), real, first)
                matrix.store(add_scaled(builder, total, imag, second), i, column)
    return context.get_dummy_value()


for _function, _heights in ((set_matrix_product, (1,)), (set_large_product, (2, 1))):
    type_callable(_function)(
        lambda _: lambda matrix, left, right, conjugate: types.none if matrix.layout == right.layout == "C" else None
    )
    lower_builtin(_function, types.Array, types.Array, types.Array, types.boolean)(
        functools.partial(_build_product, heights=_heights)
    )
type_callable(sum_products)(
    lambda _: lambda matrix, left, right, mask, lower: types.none if matrix.layout == right.layout == "C" else None
)
lower_builtin(sum_products, types.Array, types.Array, types.Array, types.Array, types.boolean)(_build_sum)
type_callable(add_outer_product)(
    lambda _: lambda matrix, row, factor: types.none if matrix.layout == row.layout == "C" else None
)
lower_builtin(add_outer_product, types.Array, types.Array, types.float64)(_build_outer_product)


def _column_blocks(builder: Any, matrix: Array) -> Iterator[list[Register]]:
    return column_blocks(builder, matrix.shape[1], _BLOCKS, ir.DoubleType(), lanes_a_column=2)


def _times_i(builder: Any, lanes: Any) -> Any:
    count = lanes.type.count
    swapped = builder.shuffle_vector(lanes, lanes, ir.VectorType(LANE, count)([n ^ 1 for n in range(count)]))
    return builder.fmul(swapped, lanes.type([-1.0, 1.0] * (count // 2)), flags=FUSE)
