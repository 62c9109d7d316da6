"""The rate of each UE for given beamformers, with an MMSE receiver and unit noise:

    R_i = log2(1 + s_iᴴ (1 + Σ_{j≠i} x_ij x_ijᴴ)⁻¹ s_i),   x_ij = H_i w_j,   s_i = x_ii

I UEs have N antennas each, and the RRHs have L = K·M antennas in all.
"""

import math

import numpy as np

from cran_gym.jit import inlined, kernel

_BITS_PER_NAT = 1.0 / math.log(2.0)


def rate_scratch(n_ue: int, ue_antennas: int, tx_antennas: int) -> np.ndarray:
    """Working space for `slot_rates`: N + 1 rows of N complex numbers, as pairs of floats."""
    return np.empty(2 * ue_antennas * (ue_antennas + 1))


@kernel
def slot_rates(channel: np.ndarray, beams: np.ndarray, scratch: np.ndarray, rates: np.ndarray) -> None:
    """Fill `rates` (I,), in bit/s/Hz, from `channel` (I, N, L) and `beams` (I, L)."""
    for i in range(channel.shape[0]):
        if channel.shape[1] == 1:
            sinr = _one_antenna_sinr(channel, beams, i)
        else:
            sinr = _mmse_sinr(channel, beams, i, scratch)
        rates[i] = math.log1p(sinr) * _BITS_PER_NAT


@inlined
def _received(channel: np.ndarray, beams: np.ndarray, i: int, n: int, j: int) -> complex:
    """What antenna n of UE i hears of UE j's beam."""
    total = 0j
    for antenna in range(beams.shape[1]):
        total += channel[i, n, antenna] * beams[j, antenna]
    return total


@inlined
def _one_antenna_sinr(channel: np.ndarray, beams: np.ndarray, i: int) -> float:
    signal, disturbance = 0.0, 1.0
    for j in range(beams.shape[0]):
        x = _received(channel, beams, i, 0, j)
        power = x.real * x.real + x.imag * x.imag
        if j == i:
            signal = power
        else:
            disturbance += power
    return signal / disturbance


@inlined
def _mmse_sinr(channel: np.ndarray, beams: np.ndarray, i: int, scratch: np.ndarray) -> float:
    """‖C⁻¹ s‖², where C is the Cholesky factor of noise plus interference.

    C is built by rotations, an interferer at a time. Forming the covariance first would round away
    the noise beside interference that is 80 dB stronger. Row n < N of `scratch` is column n of C,
    and row N is the vector being worked on.
    """
    N = channel.shape[1]
    for row in range(N):
        for n in range(N):
            _put(scratch, row * N + n, (1.0 if n == row else 0.0) + 0j)
    for turn in range(1, beams.shape[0] + 1):
        j = (i + turn) % beams.shape[0]  # The UE's own beam comes last.
        for n in range(N):
            _put(scratch, N * N + n, _received(channel, beams, i, n, j))
        if j != i:
            _add_interferer(scratch, N)
    return _whitened_power(scratch, N)


@inlined
def _add_interferer(scratch: np.ndarray, N: int) -> None:
    """C Cᴴ ← C Cᴴ + x xᴴ."""
    for column in range(N):
        pivot, head = _get(scratch, column * N + column).real, _get(scratch, N * N + column)
        length = math.sqrt(pivot * pivot + head.real * head.real + head.imag * head.imag)
        cosine, sine = pivot / length, head * (1.0 / length)
        _put(scratch, column * N + column, length + 0j)
        for n in range(column + 1, N):
            c, x = _get(scratch, column * N + n), _get(scratch, N * N + n)
            _put(scratch, column * N + n, cosine * c + sine.conjugate() * x)
            _put(scratch, N * N + n, cosine * x - sine * c)


@inlined
def _whitened_power(scratch: np.ndarray, N: int) -> float:
    """‖C⁻¹ x‖², by forward substitution."""
    power = 0.0
    for column in range(N):
        y = _get(scratch, N * N + column) * (1.0 / _get(scratch, column * N + column).real)
        power += y.real * y.real + y.imag * y.imag
        for n in range(column + 1, N):
            _put(scratch, N * N + n, _get(scratch, N * N + n) - _get(scratch, column * N + n) * y)
    return power


@inlined
def _get(pairs: np.ndarray, index: int) -> complex:
    return complex(pairs[2 * index], pairs[2 * index + 1])


@inlined
def _put(pairs: np.ndarray, index: int, value: complex) -> None:
    pairs[2 * index], pairs[2 * index + 1] = value.real, value.imag
