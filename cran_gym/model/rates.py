"""The SINR and the rate of each UE for given beamformers, with an MMSE receiver:

    R_i = log2(1 + s_iᴴ (n_i + H_i diag(σ) H_iᴴ + Σ_{j≠i} x_ij x_ijᴴ)⁻¹ s_i),   x_ij = H_i w_j,   s_i = x_ii

I UEs have N antennas each, and the RRHs have L = K·M antennas in all. n_i is the UE's own noise, and σ the
quantisation noise that each of those L antennas radiates.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.jit import inlined, routine
from cran_gym.model.elementary import abs2

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

_BITS_PER_NAT = 1.0 / math.log(2.0)


def mbit_per_nat(scenario: "Scenario") -> float:
    """Return the data that one slot carries at a rate of 1 nat/s/Hz."""
    return scenario.mbit_per_rate / math.log(2.0)


def cap_nats(scenario: "Scenario") -> float:
    """Return the scenario's rate cap in nat/s/Hz, or infinity if it has none."""
    return (scenario.rate_cap or math.inf) * math.log(2.0)


def sinr_scratch_size(n_ue: int, ue_antennas: int, tx_antennas: int) -> int:
    """Return how many floats of working space `slot_sinrs` needs."""
    beams = n_ue * tx_antennas
    one_channel = ue_antennas * tx_antennas
    factor = (ue_antennas + 1) * ue_antennas
    return 2 * (beams + one_channel + factor)


@inlined
def shannon_rate(sinr: float) -> float:
    """Return log₂(1 + SINR), in bit/s/Hz."""
    return math.log1p(sinr) * _BITS_PER_NAT


@routine
def slot_sinrs(
    channel: np.ndarray,
    beams: np.ndarray,
    noise: np.ndarray,
    antenna_noise: np.ndarray,
    scratch: np.ndarray,
    sinrs: np.ndarray,
    multi_antenna: bool | None = True,
) -> None:
    """Fill `sinrs` (I,) for one slot. UEs without a beam are skipped, and with sparse traffic most UEs have none.

    Args:
        channel: H, complex (I, N, L).
        beams: w, complex (I, L), in √W.
        noise: n, (I,).
        antenna_noise: σ in W, (L,), or empty if there is no quantisation noise.
        scratch: Working space of `sinr_scratch_size` floats.
        multi_antenna: None promises that N is 1. Numba then compiles no code for UEs with several antennas.
    """
    I, N, L = channel.shape
    beam_rows = scratch
    channel_rows = scratch[2 * I * L :]
    factor = scratch[2 * (I + N) * L :]
    n_beams = 0
    for i in range(I):
        if _is_sent(beams[i]):
            _split(beams[i], beam_rows, n_beams)
            n_beams += 1
    own = 0  # The row of `beam_rows` that holds UE i's beam.
    for i in range(I):
        sinrs[i] = 0.0
        if _is_sent(beams[i]):
            for n in range(N):
                _split(channel[i, n], channel_rows, n)
            if multi_antenna is None or N == 1:
                signal, interference = _signal_and_interference(channel_rows, beam_rows, n_beams, L, own)
                for antenna in range(len(antenna_noise)):
                    interference += antenna_noise[antenna] * abs2(channel[i, 0, antenna])
                sinrs[i] = signal / (noise[i] + interference)
            else:
                _factor_noise(channel[i], noise[i], antenna_noise, factor)
                sinrs[i] = _mmse_sinr(channel_rows, beam_rows, (n_beams, N, L), own, factor)
            own += 1


@inlined
def _is_sent(beam: np.ndarray) -> bool:
    """Whether any entry of the beam is not zero."""
    for antenna in range(len(beam)):  # noqa: SIM110  Numba has no generators.
        if beam[antenna] != 0j:
            return True
    return False


@inlined
def _split(vector: np.ndarray, rows: np.ndarray, row: int) -> None:
    """Copy a complex `vector` (L,) into this row of the flat array `rows`, as L real and then L imaginary parts.

    In that form, products of rows can use vector instructions.
    """
    L = len(vector)
    for antenna in range(L):
        # An unsigned index spares Numba's test for a negative one, which would stop the vectoriser.
        rows[np.uint64(2 * row * L + antenna)] = vector[antenna].real
        rows[np.uint64((2 * row + 1) * L + antenna)] = vector[antenna].imag


@inlined
def _received(channel_rows: np.ndarray, beam_rows: np.ndarray, L: int, n: int, j: int) -> complex:
    """Return what the UE's antenna n hears of beam j: the product of these two rows that `_split` has written."""
    real = imag = 0.0
    for antenna in range(L):
        a = channel_rows[np.uint64(2 * n * L + antenna)]
        b = channel_rows[np.uint64((2 * n + 1) * L + antenna)]
        c = beam_rows[np.uint64(2 * j * L + antenna)]
        d = beam_rows[np.uint64((2 * j + 1) * L + antenna)]
        real += a * c - b * d
        imag += a * d + b * c
    return complex(real, imag)


@inlined
def _signal_and_interference(
    channel_rows: np.ndarray, beam_rows: np.ndarray, n_beams: int, L: int, own: int
) -> tuple[float, float]:
    """Return the power that a UE with one antenna receives from its `own` beam, and that from all the others."""
    signal = 0.0
    interference = 0.0
    for j in range(n_beams):
        power = abs2(_received(channel_rows, beam_rows, L, 0, j))
        if j == own:
            signal = power
        else:
            interference += power
    return signal, interference


@inlined
def _mmse_sinr(
    channel_rows: np.ndarray, beam_rows: np.ndarray, sizes: tuple[int, ...], own: int, factor: np.ndarray
) -> float:
    """Return the SINR ‖C⁻¹ s‖² of a UE with several antennas. C Cᴴ is the covariance of noise plus interference.

    C starts as `_factor_noise` left it, and takes in one interferer at a time. Forming the covariance first would round
    away the noise beside interference that is 80 dB stronger. `factor` is (N + 1, N) complex numbers. Its row n < N is
    column n of C, and its last row is the vector x that is being worked on.
    """
    n_beams, N, L = sizes
    for offset in range(1, n_beams + 1):
        j = (own + offset) % n_beams  # The UE's own beam comes last, so that it is left in the last row.
        for n in range(N):
            _put(factor, N * N + n, _received(channel_rows, beam_rows, L, n, j))
        if j != own:
            _add_interferer(factor, N)
    return _whitened_power(factor, N)


@inlined
def _factor_noise(channel: np.ndarray, noise: float, antenna_noise: np.ndarray, factor: np.ndarray) -> None:
    """Start the factor C of `_mmse_sinr` from a UE's own noise and the quantisation noise of its `channel` (N, L)."""
    N = len(channel)
    for row in range(N):
        for n in range(N):
            _put(factor, row * N + n, (math.sqrt(noise) if n == row else 0.0) + 0j)
    for antenna in range(len(antenna_noise)):
        for n in range(N):
            _put(factor, N * N + n, math.sqrt(antenna_noise[antenna]) * channel[n, antenna])
        _add_interferer(factor, N)


@routine
def _add_interferer(factor: np.ndarray, N: int) -> None:
    """Update C so that C Cᴴ gains x xᴴ, by Givens rotations. `factor` holds C and x as in `_mmse_sinr`."""
    for column in range(N):
        pivot = _get(factor, column * N + column).real
        head = _get(factor, N * N + column)
        length = math.sqrt(pivot * pivot + head.real * head.real + head.imag * head.imag)
        cosine = pivot / length
        sine = head * (1.0 / length)
        _put(factor, column * N + column, length + 0j)
        for n in range(column + 1, N):
            c = _get(factor, column * N + n)
            x = _get(factor, N * N + n)
            _put(factor, column * N + n, cosine * c + sine.conjugate() * x)
            _put(factor, N * N + n, cosine * x - sine * c)


@inlined
def _whitened_power(factor: np.ndarray, N: int) -> float:
    """Return ‖C⁻¹ x‖², by forward substitution. `factor` holds C and x as in `_mmse_sinr`."""
    power = 0.0
    for column in range(N):
        y = _get(factor, N * N + column) * (1.0 / _get(factor, column * N + column).real)
        power += abs2(y)
        for n in range(column + 1, N):
            _put(factor, N * N + n, _get(factor, N * N + n) - _get(factor, column * N + n) * y)
    return power


@inlined
def _get(pairs: np.ndarray, index: int) -> complex:
    """Read a complex number from an array of floats in which real and imaginary parts alternate."""
    return complex(pairs[2 * index], pairs[2 * index + 1])


@inlined
def _put(pairs: np.ndarray, index: int, value: complex) -> None:
    """Write a complex number where `_get` reads it."""
    pairs[2 * index] = value.real
    pairs[2 * index + 1] = value.imag
