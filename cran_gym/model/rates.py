"""The rate of each UE for given beamformers, with an MMSE receiver and unit noise:

    R_i = log2(1 + s_iᴴ (1 + Σ_{j≠i} x_ij x_ijᴴ)⁻¹ s_i),   x_ij = H_i w_j,   s_i = x_ii

I UEs have N antennas each, and the RRHs have L = K·M antennas in all.
"""

import math

import numpy as np

from cran_gym.compiled.jit import inlined, kernel

_BITS_PER_NAT = 1.0 / math.log(2.0)


def rate_scratch(n_ue: int, ue_antennas: int, tx_antennas: int) -> np.ndarray:
    """Working space for `slot_rates`: a copy of the beams, a copy of one UE's channel, and a factor of N + 1 rows."""
    return np.empty(2 * ((n_ue + ue_antennas) * tx_antennas + ue_antennas * (ue_antennas + 1)))


@kernel
def slot_rates(channel: np.ndarray, beams: np.ndarray, scratch: np.ndarray, rates: np.ndarray) -> None:
    """Fill `rates` (I,), in bit/s/Hz, from `channel` (I, N, L) and `beams` (I, L)."""
    slot_sinrs(channel, beams, scratch, rates)
    for i in range(len(channel)):
        rates[i] = shannon_rate(rates[i])


@inlined
def shannon_rate(sinr: float) -> float:
    """In bit/s/Hz."""
    return math.log1p(sinr) * _BITS_PER_NAT


@kernel
def slot_sinrs(channel: np.ndarray, beams: np.ndarray, scratch: np.ndarray, sinrs: np.ndarray) -> None:
    """Fill `sinrs` (I,) from `channel` (I, N, L) and `beams` (I, L)."""
    I, N, L = channel.shape
    beam_rows, channel_rows, factor = scratch, scratch[2 * I * L :], scratch[2 * (I + N) * L :]
    _split(beams, beam_rows)
    for i in range(I):
        _split(channel[i], channel_rows)
        if N == 1:
            signal, disturbance = _signal_and_disturbance(channel_rows, beam_rows, I, L, i)
            sinrs[i] = signal / disturbance
        else:
            sinrs[i] = _mmse_sinr(channel_rows, beam_rows, channel.shape, i, factor)


@inlined
def _split(matrix: np.ndarray, rows: np.ndarray) -> None:
    """Copy each row as L real parts and then L imaginary parts, so that products of rows use vector instructions."""
    L = matrix.shape[1]
    for row in range(matrix.shape[0]):
        for antenna in range(L):
            # An unsigned index spares Numba's test for a negative one, which would stop the vectoriser.
            rows[np.uint64(2 * row * L + antenna)] = matrix[row, antenna].real
            rows[np.uint64((2 * row + 1) * L + antenna)] = matrix[row, antenna].imag


@inlined
def _entry(rows: np.ndarray, L: int, row: int, antenna: int) -> complex:
    return complex(rows[np.uint64(2 * row * L + antenna)], rows[np.uint64((2 * row + 1) * L + antenna)])


@inlined
def _received(channel_rows: np.ndarray, beam_rows: np.ndarray, L: int, n: int, j: int) -> complex:
    """What the UE's antenna n hears of UE j's beam."""
    total = 0j
    for antenna in range(L):
        total += _entry(channel_rows, L, n, antenna) * _entry(beam_rows, L, j, antenna)
    return total


@inlined
def _signal_and_disturbance(
    channel_rows: np.ndarray, beam_rows: np.ndarray, I: int, L: int, i: int
) -> tuple[float, float]:
    signal, disturbance = 0.0, 1.0
    for j in range(I):
        x = _received(channel_rows, beam_rows, L, 0, j)
        power = x.real * x.real + x.imag * x.imag
        if j == i:
            signal = power
        else:
            disturbance += power
    return signal, disturbance


@inlined
def _mmse_sinr(
    channel_rows: np.ndarray, beam_rows: np.ndarray, shape: tuple[int, ...], i: int, factor: np.ndarray
) -> float:
    """‖C⁻¹ s‖², where C is the Cholesky factor of noise plus interference.

    C is built by rotations, an interferer at a time. Forming the covariance first would round away
    the noise beside interference that is 80 dB stronger. Row n < N of `factor` is column n of C,
    and row N is the vector being worked on.
    """
    I, N, L = shape
    for row in range(N):
        for n in range(N):
            _put(factor, row * N + n, (1.0 if n == row else 0.0) + 0j)
    for turn in range(1, I + 1):
        j = (i + turn) % I  # The UE's own beam comes last.
        for n in range(N):
            _put(factor, N * N + n, _received(channel_rows, beam_rows, L, n, j))
        if j != i:
            _add_interferer(factor, N)
    return _whitened_power(factor, N)


@inlined
def _add_interferer(factor: np.ndarray, N: int) -> None:
    """C Cᴴ ← C Cᴴ + x xᴴ."""
    for column in range(N):
        pivot, head = _get(factor, column * N + column).real, _get(factor, N * N + column)
        length = math.sqrt(pivot * pivot + head.real * head.real + head.imag * head.imag)
        cosine, sine = pivot / length, head * (1.0 / length)
        _put(factor, column * N + column, length + 0j)
        for n in range(column + 1, N):
            c, x = _get(factor, column * N + n), _get(factor, N * N + n)
            _put(factor, column * N + n, cosine * c + sine.conjugate() * x)
            _put(factor, N * N + n, cosine * x - sine * c)


@inlined
def _whitened_power(factor: np.ndarray, N: int) -> float:
    """‖C⁻¹ x‖², by forward substitution."""
    power = 0.0
    for column in range(N):
        y = _get(factor, N * N + column) * (1.0 / _get(factor, column * N + column).real)
        power += y.real * y.real + y.imag * y.imag
        for n in range(column + 1, N):
            _put(factor, N * N + n, _get(factor, N * N + n) - _get(factor, column * N + n) * y)
    return power


@inlined
def _get(pairs: np.ndarray, index: int) -> complex:
    return complex(pairs[2 * index], pairs[2 * index + 1])


@inlined
def _put(pairs: np.ndarray, index: int, value: complex) -> None:
    pairs[2 * index], pairs[2 * index + 1] = value.real, value.imag
