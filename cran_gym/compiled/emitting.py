"""Pieces of machine code from which `blocks` and `dense` build their products. Each takes LLVM's `builder`."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

WORD = ir.IntType(64)
LANE = ir.IntType(32)
FUSE = ("contract",)


class Register(NamedTuple):
    """Some neighbouring columns that are held in one vector register."""

    kind: Any  # the vector's type
    column: Any  # the first of them


class Array:
    """Loads and stores of an array's entries, one or several at a time."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self._builder = builder
        self._data = array.data
        self._layout = kind.layout
        self._alignment = context.get_abi_alignment(context.get_data_type(kind.dtype))
        self.shape = cgutils.unpack_tuple(builder, array.shape)
        self._strides = cgutils.unpack_tuple(builder, array.strides)

    def address(self, kind: Any, *index: Any) -> Any:
        """A pointer to a value of the type `kind` that starts at this entry."""
        entry = cgutils.get_item_pointer2(
            None, self._builder, self._data, self.shape, self._strides, self._layout, index
        )
        return self._builder.bitcast(entry, kind.as_pointer())

    def load(self, kind: Any, *index: Any) -> Any:
        return self._builder.load(self.address(kind, *index), align=self._alignment)

    def store(self, lanes: Any, *index: Any) -> None:
        self._builder.store(lanes, self.address(lanes.type, *index), align=self._alignment)

    def parts(self, *index: Any) -> list[Any]:
        """A complex entry's real and imaginary part."""
        entry = self.load(ir.ArrayType(ir.DoubleType(), 2), *index)
        return [self._builder.extract_value(entry, part) for part in (0, 1)]


def arrays(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> list[Array]:
    """The first `count` arguments of a call, which are arrays."""
    return [Array(context, builder, signature.args[n], arguments[n]) for n in range(count)]


def column_blocks(
    builder: Any, width: Any, blocks: Sequence[Sequence[int]], lane: Any, lanes_a_column: int
) -> Iterator[list[Register]]:
    """Emit a loop over `width` columns for each size of block, and inside it yield the block's registers.

    `blocks` lists the columns in each register of a block, widest block first. A column fills so many lanes of the
    type `lane`.
    """
    builder.function.attributes.add("optsize")  # Or these short loops would be unrolled, which only slows them.
    start = WORD(0)
    for counts in blocks:
        size = WORD(sum(counts))
        stop = builder.sub(width, builder.urem(builder.sub(width, start), size))
        with loop(builder, start, stop, size) as column:
            yield [
                Register(ir.VectorType(lane, lanes_a_column * count), builder.add(column, WORD(sum(counts[:n]))))
                for n, count in enumerate(counts)
            ]
        start = stop


@contextlib.contextmanager
def loop(builder: Any, start: Any, stop: Any, step: Any = None) -> Iterator[Any]:
    """Emit a loop around the code of the `with` block, which gets its index."""
    with cgutils.for_range_slice(builder, start, stop, step or WORD(1)) as (index, _):
        yield index


def add_scaled(builder: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor·lanes for a real factor, or without a total the product alone."""
    first = builder.insert_element(lanes.type(None), factor, LANE(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(LANE, lanes.type.count)(None))
    product = builder.fmul(spread, lanes, flags=FUSE)
    return product if total is None else builder.fadd(total, product, flags=FUSE)
