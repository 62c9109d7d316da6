"""The virtual uplink that stands in for the downlink: I powers λ and I×I matrices, however many antennas there are.

s_k = 1 / (ν_k + Σ_i λ_i d_ki),   n_i = 1 + Σ_k d_ki p_k,   with d as in `workspace.Noise`
G   = Σ_{k active} s_k H_k H_kᴴ
E   = (1 + Λ^½ G Λ^½)⁻¹,   e_i = E_ii = 1 / (1 + SINR_i)
g_i = SINR_i / λ_i
t_i = n_i + Σ_{j≠i served} q_j |E_ij|² / (λ_i e_j)
w_i = diag(s) Hᴴ Λ^½ E[:, i] · √(q_i / e_i)
"""

import math

import numpy as np

from cran_gym.beamforming.linalg import JUST_INSIDE, abs2, dot, fill, invert, propagate, scaled, set_scaled, unpack
from cran_gym.beamforming.receivers import turn, whiten
from cran_gym.beamforming.workspace import Complex, Mask, Point, Real, Scratch, Slot, Workspace
from cran_gym.compiled.blocks import set_matrix_product
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import reals

# An unserved UE keeps this much uplink power inside the formulas, so that its g and t can be read off.
_LEAST_UPLINK = 1e-60
LEAST_GAIN = 1e-100


@shared
def measure_uplink(slot: Slot, point: Point, scratch: Scratch) -> None:
    """From the point's λ and ν, fill in s, E, √λ and g of `scratch`. The module's docstring defines them."""
    K, entries = slot.grams.shape
    G = scratch.gram
    fill(G, 0.0)
    for k in range(K):
        if slot.noise.grows:
            scratch.noise_prices[k] = dot(point.uplink, slot.noise.coupling[k])
        share = 1.0 / (point.prices[k] + scratch.noise_prices[k])
        scratch.shares[k] = share
        if point.active[k]:
            for entry in range(entries):
                G[entry] += share * slot.grams[k, entry]
    for i in range(len(point.uplink)):
        scratch.roots[i] = math.sqrt(max(point.uplink[i], _LEAST_UPLINK))
    invert_uplink(G, scratch.roots, scratch.inverse, scratch.column, scratch.gains)


@shared
def invert_uplink(G: Real, roots: Real, E: Complex, column: Complex, gains: Real) -> None:
    """Fill in E and g from the packed G and √λ."""
    I = len(E)
    for i in range(I):
        for j in range(i):
            E[i, j] = scaled(unpack(G, I, i, j), roots[i] * roots[j])
        E[i, i] = 1.0 + roots[i] * roots[i] * G[np.uint64(i * I + i)]
    invert(E, column)
    for i in range(I):
        error = E[i, i].real
        if error < 0.999:
            gain = (1.0 - error) / (error * roots[i] * roots[i])
        else:
            # 1 − e_i has lost its digits; it also equals row i of Λ^½ G Λ^½ times column i of E.
            gain = G[np.uint64(i * I + i)]
            for j in range(I):
                if j != i:
                    a = max(i, j)
                    b = min(i, j)
                    gain += (unpack(G, I, a, b) * E[b, a]).real * roots[j] / (roots[i] * error)
        gains[i] = max(gain, LEAST_GAIN)


@shared
def measure_directions(slot: Slot, rrhs: Mask, scratch: Scratch) -> None:
    """Fill in Hᴴ Λ^½ E for these RRHs."""
    E = scratch.inverse
    for i in range(len(E)):
        set_scaled(scratch.mix[i], E[i], scratch.roots[i])
    for k in range(len(rrhs)):
        if rrhs[k]:
            set_matrix_product(scratch.directions[k], slot.combined[k], scratch.mix, True)


@routine
def measure_disturbance(slot: Slot, point: Point, scratch: Scratch) -> None:
    """Fill in each UE's noise n, in `point.noise`, and its t, in `scratch.disturbance`. t adds the harm to others."""
    E = scratch.inverse
    disturbance = scratch.disturbance
    I = len(E)
    if slot.noise.grows:
        measure_powers(point, scratch)
        for i in range(I):
            point.noise[i] = 1.0 + dot(scratch.powers, slot.noise.coupling[:, i])
    _weigh_beams(point, scratch)
    for i in range(I):
        harm = 0.0
        for j in range(I):
            harm += scratch.beam_weights[j] * abs2(E[i, j]) if i != j else 0.0
        disturbance[i] = point.noise[i] + harm / (scratch.roots[i] * scratch.roots[i])


@shared
def measure_powers(point: Point, scratch: Scratch) -> None:
    """Fill in p_k = ‖w_k‖² from the directions at hand."""
    K, M, _ = scratch.directions.shape
    _weigh_beams(point, scratch)
    for k in range(K):
        power = 0.0
        for m in range(M if point.active[k] else 0):
            power += _weighted_energy(scratch.directions[k, m], scratch)
        scratch.powers[k] = power * scratch.shares[k] * scratch.shares[k]


@shared
def form_beams(point: Point, scratch: Scratch, limits: Real, beams: Complex) -> None:
    """Fill in `beams` (K, M, I) from the directions and powers at hand. One factor brings them within the limits."""
    K, M, I = beams.shape
    load = 0.0
    fill(beams, 0j)
    for k in range(K):
        if not math.isfinite(scratch.powers[k]):
            return
        load = max(load, scratch.powers[k] / limits[k] if point.active[k] else 0.0)
    factor = JUST_INSIDE / math.sqrt(load) if load > JUST_INSIDE else 1.0
    for i in range(I):
        scratch.amplitudes[i] = factor * math.sqrt(scratch.beam_weights[i])
    for k in range(K):
        for m in range(M if point.active[k] else 0):
            for i in range(I):
                beams[k, m, i] = scaled(scratch.directions[k, m, i], scratch.amplitudes[i] * scratch.shares[k])


@shared
def improve_receivers(work: Workspace, point: Point) -> float:
    """Turn each receiver towards its best direction, and return the largest turn of a served UE.

    The plain MMSE receiver stalls at high SNR: the beams put their nulls where it already points.
    This one allows for the other beams moving their nulls along, and has the same fixed points:
    u_i ∝ (R_i/e_i + Σ_{j≠i} z_j z_jᴴ)⁻¹ y_i, where R_i is the noise's covariance, y_j is beam j's direction as UE i
    receives it, and z_j = √(q_j/e_j)·(y_j − y_i·E_ij/e_i).
    """
    slot = work.slot
    scratch = work.scratch
    reception = work.reception
    N, K, _, I = slot.channel.shape
    E = scratch.inverse
    received = reception.received
    for k in range(K):
        set_scaled(scratch.beams[k], scratch.directions[k], scratch.shares[k])
    _weigh_beams(point, scratch)
    for n in range(N):
        propagate(slot.channel[n], scratch.beams, point.active, received[n])
    largest = 0.0
    for i in range(I):
        for j in range(I):
            amplitude = math.sqrt(scratch.beam_weights[j])
            for n in range(N if j != i else 0):
                moved = received[n, i, j] - received[n, i, i] * scaled(E[i, j], 1.0 / E[i, i].real)
                received[n, i, j] = scaled(moved, amplitude)
        white = split_noise(work, i) if slot.noise.grows else 1.0
        whiten(reception, i, white / E[i, i].real)
        angle = turn(point.receivers[i], reception.direction)
        if point.uplink[i] > 0.0:
            largest = max(largest, angle)
    return largest


@routine
def split_noise(work: Workspace, i: int) -> float:
    """Return the power of UE i's white noise, and set `reception.quantisation` to the rest of R_i over that."""
    channel = work.slot.channel
    noise = work.slot.noise
    powers = work.scratch.powers
    rest = work.reception.quantisation
    N, K, M, _ = channel.shape
    white = 1.0 + dot(powers, noise.error[:, i])
    fill(rest, 0j)
    for k in range(K):
        for m in range(M):
            for a in range(N):
                heard = scaled(channel[a, k, m, i], noise.quantisation[k] * powers[k] / white)
                for b in range(a + 1):
                    rest[a, b] += heard * channel[b, k, m, i].conjugate()
    return white


@routine
def _weigh_beams(point: Point, scratch: Scratch) -> None:
    """Fill in q_i / e_i, the factor on the power of UE i's direction, or 0 if the UE is not served.

    `paired_weights` holds each twice, once for the real and once for the imaginary part.
    """
    for i in range(len(point.uplink)):
        weight = point.weights[i] / scratch.inverse[i, i].real if point.uplink[i] > 0.0 else 0.0
        scratch.beam_weights[i] = weight
        scratch.paired_weights[2 * i] = weight
        scratch.paired_weights[2 * i + 1] = weight


@routine
def _weighted_energy(row: Complex, scratch: Scratch) -> float:
    """The power that one antenna sends, given its `row` (I,) of the directions."""
    parts = reals(row)
    result = 0.0
    for part in range(len(parts)):
        result += scratch.paired_weights[part] * parts[part] * parts[part]
    return result
