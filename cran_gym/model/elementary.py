"""Elementary functions for kernels, written as plain arithmetic.

A loop that calls the C library's logarithm, exponential, sine or cosine handles one number at a time. With these
versions, the compiler can use vector instructions. Their relative error is about 10⁻¹⁵, and x times that for eˣ.
"""

import math

import numpy as np

from cran_gym.compiled.jit import inlined

_MANTISSA_BITS = np.uint64(52)
_MANTISSA = np.uint64(2**52 - 1)
_EXPONENT_BIAS = 1023
_BITS_OF_ONE = np.float64(1.0).view(np.uint64)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
# Added to a float's bits, this carries into the exponent exactly if the mantissa is √2 or more.
_TO_ONE = _BITS_OF_ONE - _BITS_OF_ROOT_HALF
_LN_2 = math.log(2.0)

# Taylor coefficients, highest power first. The first three series are in x², and the last is in x.
_ATANH_OVER_X = tuple(1 / (2 * n + 1) for n in reversed(range(9)))
_SIN_OVER_X = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_EXPM1_OVER_X = tuple(1 / math.factorial(n + 1) for n in reversed(range(13)))


@inlined
def abs2(z: complex) -> float:
    """Return |z|², without the square root that `abs` would take."""
    return z.real * z.real + z.imag * z.imag


@inlined
def unit_fraction(bits: np.uint64) -> float:
    """Return bits / 2⁵², for bits below 2⁵².

    The bits become the mantissa of a float in [1, 2). A plain conversion would stop the vectoriser, because
    processors without AVX-512 cannot convert a vector of 64-bit integers.
    """
    return np.uint64(bits | _BITS_OF_ONE).view(np.float64) - 1.0


@inlined
def log(x: float) -> float:
    """Return ln x, for x that is positive, finite and not subnormal.

    With x = m·2ᵉ and √½ ≤ m < √2, read off the float's bits, ln x = e·ln 2 + 2·atanh((m − 1)/(m + 1)).
    """
    shifted = np.float64(x).view(np.uint64) + _TO_ONE
    exponent = np.int32(shifted >> _MANTISSA_BITS) - np.int32(_EXPONENT_BIAS)
    m = np.uint64((shifted & _MANTISSA) + _BITS_OF_ROOT_HALF).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return np.int32(exponent) * _LN_2 + 2.0 * s * _polynomial(_ATANH_OVER_X, s * s)


@inlined
def expm1(x: float) -> float:
    """Return eˣ − 1 for 0 ≤ x < 700. With x = n·ln 2 + r, that is 2ⁿ·(eʳ − 1) + (2ⁿ − 1)."""
    n = np.int32(x / _LN_2 + 0.5)
    r = x - n * _LN_2
    power = np.uint64(np.uint64(n + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return power * r * _polynomial(_EXPM1_OVER_X, r) + (power - 1.0)


@inlined
def phasor(turns: float) -> tuple[float, float]:
    """Return the cosine and the sine of 2π·turns, for |turns| ≤ ½.

    The series are summed at a quarter of the angle, where they converge quickly. The angle is then doubled twice.
    """
    x = turns * (math.pi / 2)
    cos_quarter = _polynomial(_COS, x * x)
    sin_quarter = x * _polynomial(_SIN_OVER_X, x * x)
    cos_half = cos_quarter * cos_quarter - sin_quarter * sin_quarter
    sin_half = 2.0 * cos_quarter * sin_quarter
    return cos_half * cos_half - sin_half * sin_half, 2.0 * cos_half * sin_half


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial at x by Horner's rule. The coefficient of the highest power comes first."""
    total = coefficients[0]
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total
