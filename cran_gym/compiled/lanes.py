"""Complex multiply-add with the real and imaginary parts side by side in one vector register.

Left alone, the compiler either does four scalar products, or pulls whole rows apart into real and
imaginary halves, which for short rows costs more than it saves.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import lower_builtin, type_callable

_PAIR = ir.VectorType(ir.DoubleType(), 2)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


def add_product(y: complex, a: complex, x: complex) -> complex:
    """y + a·x. It is fastest where `a` stays fixed in the loop."""
    return y + a * x


def add_conjugate_product(y: complex, a: complex, x: complex) -> complex:
    """y + a·conj(x)."""
    return y + a * x.conjugate()


def _teach_numba(function: Any, conjugate: bool) -> None:
    """Make compiled calls of `function(y, a, x)` compute y + a·x, or y + a·conj(x), in one vector register."""

    @type_callable(function)
    def _type(_context: Any) -> Any:
        return lambda y, a, x: types.complex128

    @lower_builtin(function, types.complex128, types.complex128, types.complex128)
    def _build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def pair(first: Any, second: Any) -> Any:
            return builder.insert_element(builder.insert_element(_PAIR(None), first, _INDEX(0)), second, _INDEX(1))

        y, a, x = ([builder.extract_value(number, part) for part in (0, 1)] for number in arguments)
        straight = pair(a[0], builder.fneg(a[0]) if conjugate else a[0])
        crossed = pair(a[1] if conjugate else builder.fneg(a[1]), a[1])
        lanes = pair(*x)
        swapped = builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, 2)([1, 0]))
        total = pair(*y)
        for factor, operand in ((straight, lanes), (crossed, swapped)):
            total = builder.fadd(total, builder.fmul(factor, operand, flags=_FUSE), flags=_FUSE)
        result = arguments[0]
        for part in (0, 1):
            result = builder.insert_value(result, builder.extract_element(total, _INDEX(part)), part)
        return result


_teach_numba(add_product, conjugate=False)
_teach_numba(add_conjugate_product, conjugate=True)
