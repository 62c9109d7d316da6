"""Logarithm, exponential, sine and cosine as plain arithmetic, accurate to about 1e-15, or eˣ to x times that.

A loop that calls the C library's versions handles one number at a time. With these, the compiler
can use vector instructions.
"""

import math

import numpy as np

from cran_gym.compiled.jit import inlined

_MANTISSA_BITS = np.uint64(52)
_MANTISSA = np.uint64(2**52 - 1)
_EXPONENT_BIAS = 1023
_BITS_OF_ONE = np.float64(1.0).view(np.uint64)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_TO_ONE = _BITS_OF_ONE - _BITS_OF_ROOT_HALF
_LN_2 = math.log(2.0)

# Taylor coefficients in x², highest power first.
_ATANH_OVER_X = tuple(1 / (2 * n + 1) for n in reversed(range(9)))
_SIN_OVER_X = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
# And in x.
_EXPM1_OVER_X = tuple(1 / math.factorial(n + 1) for n in reversed(range(13)))


@inlined
def unit_fraction(bits: np.uint64) -> float:
    """bits / 2⁵², for bits below 2⁵². Processors without AVX-512 cannot convert a vector of 64-bit integers."""
    return np.uint64(bits | _BITS_OF_ONE).view(np.float64) - 1.0


@inlined
def log(x: float) -> float:
    """ln x for a normal positive x = m·2ᵉ with √½ ≤ m < √2, as e·ln 2 + 2·atanh((m − 1)/(m + 1))."""
    shifted = np.float64(x).view(np.uint64) + _TO_ONE
    exponent = np.int32(shifted >> _MANTISSA_BITS) - np.int32(_EXPONENT_BIAS)
    m = np.uint64((shifted & _MANTISSA) + _BITS_OF_ROOT_HALF).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return np.int32(exponent) * _LN_2 + 2.0 * s * _polynomial(_ATANH_OVER_X, s * s)


@inlined
def expm1(x: float) -> float:
    """eˣ − 1 for 0 ≤ x < 700, where x = n·ln 2 + r, as 2ⁿ·(eʳ − 1) + (2ⁿ − 1)."""
    n = np.int32(x / _LN_2 + 0.5)
    r, power = x - n * _LN_2, np.uint64(np.uint64(n + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return power * r * _polynomial(_EXPM1_OVER_X, r) + (power - 1.0)


@inlined
def phasor(turns: float) -> tuple[float, float]:
    """The cosine and sine of 2π·turns for |turns| ≤ ½, from a quarter of the angle, doubled twice."""
    x = turns * (math.pi / 2)
    cos, sin = _polynomial(_COS, x * x), x * _polynomial(_SIN_OVER_X, x * x)
    cos, sin = cos * cos - sin * sin, 2.0 * cos * sin
    return cos * cos - sin * sin, 2.0 * cos * sin


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total
