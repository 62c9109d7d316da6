"""The SINR and the rate of each UE for given beamformers, with an MMSE receiver:

    R_i = log2(1 + s_iᴴ (n_i + H_i diag(σ) H_iᴴ + Σ_{j≠i} x_ij x_ijᴴ)⁻¹ s_i),   x_ij = H_i w_j,   s_i = x_ii

I UEs have N antennas each, and the RRHs have L = K·M antennas in all. n_i is the UE's own noise, and σ the
quantisation noise that each of those L antennas radiates.
"""

import math

import numpy as np

from cran_gym.compiled.jit import inlined, routine

_BITS_PER_NAT = 1.0 / math.log(2.0)


def rate_scratch(n_ue: int, ue_antennas: int, tx_antennas: int) -> np.ndarray:
    """Working space for `slot_sinrs`: a copy of the beams, a copy of one UE's channel, and a factor of N + 1 rows."""
    return np.empty(2 * ((n_ue + ue_antennas) * tx_antennas + ue_antennas * (ue_antennas + 1)))


@inlined
def shannon_rate(sinr: float) -> float:
    """In bit/s/Hz."""
    return math.log1p(sinr) * _BITS_PER_NAT


@routine
def slot_sinrs(
    channel: np.ndarray,
    beams: np.ndarray,
    noise: np.ndarray,
    radiated: np.ndarray,
    scratch: np.ndarray,
    sinrs: np.ndarray,
    several: bool | None = True,
) -> None:
    """Fill `sinrs` (I,) from `channel` (I, N, L), `beams` (I, L), `noise` n (I,) and `radiated` σ, (L,) or empty.

    UEs without a beam cost next to nothing, and with sparse traffic they are most. `several=None` promises
    that N is 1, and Numba then compiles nothing for the other case.
    """
    I, N, L = channel.shape
    beam_rows, channel_rows, factor = scratch, scratch[2 * I * L :], scratch[2 * (I + N) * L :]
    sent = 0
    for i in range(I):
        if _is_sent(beams[i]):
            _split(beams[i], beam_rows, sent)
            sent += 1
    own = 0
    for i in range(I):
        sinrs[i] = 0.0
        if _is_sent(beams[i]):
            for n in range(N):
                _split(channel[i, n], channel_rows, n)
            if several is None or N == 1:
                signal, interference = _signal_and_interference(channel_rows, beam_rows, sent, L, own)
                for antenna in range(len(radiated)):
                    h = channel[i, 0, antenna]
                    interference += radiated[antenna] * (h.real * h.real + h.imag * h.imag)
                sinrs[i] = signal / (noise[i] + interference)
            else:
                _factor_noise(channel[i], noise[i], radiated, factor)
                sinrs[i] = _mmse_sinr(channel_rows, beam_rows, (sent, N, L), own, factor)
            own += 1


@inlined
def _is_sent(beam: np.ndarray) -> bool:
    for antenna in range(len(beam)):  # noqa: SIM110  Numba has no generators.
        if beam[antenna] != 0j:
            return True
    return False


@inlined
def _split(vector: np.ndarray, rows: np.ndarray, row: int) -> None:
    """Copy it as L real parts and then L imaginary parts, so that products of rows use vector instructions."""
    L = len(vector)
    for antenna in range(L):
        # An unsigned index spares Numba's test for a negative one, which would stop the vectoriser.
        rows[np.uint64(2 * row * L + antenna)] = vector[antenna].real
        rows[np.uint64((2 * row + 1) * L + antenna)] = vector[antenna].imag


@inlined
def _received(channel_rows: np.ndarray, beam_rows: np.ndarray, L: int, n: int, j: int) -> complex:
    """What the UE's antenna n hears of UE j's beam."""
    real = imag = 0.0
    for antenna in range(L):
        a, b = channel_rows[np.uint64(2 * n * L + antenna)], channel_rows[np.uint64((2 * n + 1) * L + antenna)]
        c, d = beam_rows[np.uint64(2 * j * L + antenna)], beam_rows[np.uint64((2 * j + 1) * L + antenna)]
        real += a * c - b * d
        imag += a * d + b * c
    return complex(real, imag)


@inlined
def _signal_and_interference(
    channel_rows: np.ndarray, beam_rows: np.ndarray, I: int, L: int, i: int
) -> tuple[float, float]:
    signal = interference = 0.0
    for j in range(I):
        x = _received(channel_rows, beam_rows, L, 0, j)
        power = x.real * x.real + x.imag * x.imag
        if j == i:
            signal = power
        else:
            interference += power
    return signal, interference


@inlined
def _mmse_sinr(
    channel_rows: np.ndarray, beam_rows: np.ndarray, shape: tuple[int, ...], i: int, factor: np.ndarray
) -> float:
    """‖C⁻¹ s‖², where C is the Cholesky factor of noise plus interference.

    C grows from the noise's by rotations, an interferer at a time. Forming the covariance first would round away
    the noise beside interference that is 80 dB stronger. Row n < N of `factor` is column n of C,
    and row N is the vector being worked on.
    """
    I, N, L = shape
    for turn in range(1, I + 1):
        j = (i + turn) % I  # The UE's own beam comes last.
        for n in range(N):
            _put(factor, N * N + n, _received(channel_rows, beam_rows, L, n, j))
        if j != i:
            _add_interferer(factor, N)
    return _whitened_power(factor, N)


@inlined
def _factor_noise(channel: np.ndarray, noise: float, radiated: np.ndarray, factor: np.ndarray) -> None:
    """Start C with the UE's own noise, and with each antenna's quantisation noise as an interferer."""
    N = len(channel)
    for row in range(N):
        for n in range(N):
            _put(factor, row * N + n, (math.sqrt(noise) if n == row else 0.0) + 0j)
    for antenna in range(len(radiated)):
        for n in range(N):
            _put(factor, N * N + n, math.sqrt(radiated[antenna]) * channel[n, antenna])
        _add_interferer(factor, N)


@routine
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
