"""The virtual uplink that stands in for the downlink: I powers λ and I×I matrices, however many antennas there are.

G   = Σ_{k active} H_k H_kᴴ / ν_k
E   = (1 + Λ^½ G Λ^½)⁻¹,   e_i = E_ii = 1 / (1 + SINR_i)
g_i = SINR_i / λ_i
t_i = 1 + Σ_{j≠i served} q_j |E_ij|² / (λ_i e_j)
w_i = diag(ν)⁻¹ Hᴴ Λ^½ E[:, i] · √(q_i / e_i)
"""

import math

import numpy as np

from cran_gym.beamforming.linalg import abs2, fill, invert, match, propagate, rescale, scaled, unpack
from cran_gym.beamforming.receivers import turn, whiten
from cran_gym.beamforming.workspace import Complex, Point, Real, Scratch, Slot, Workspace
from cran_gym.compiled.jit import routine

# An unserved UE keeps this much uplink power inside the formulas, so that its g and t can be read off.
_LEAST_UPLINK = 1e-60
LEAST_GAIN = 1e-100


@routine
def measure_uplink(slot: Slot, point: Point, scratch: Scratch) -> None:
    """Fill in E, √λ and g."""
    K, entries = slot.grams.shape
    G = scratch.gram
    fill(G, 0.0)
    for k in range(K):
        if point.active[k]:
            share = 1.0 / point.prices[k]
            for entry in range(entries):
                G[entry] += share * slot.grams[k, entry]
    for i in range(len(point.uplink)):
        scratch.roots[i] = math.sqrt(max(point.uplink[i], _LEAST_UPLINK))
    invert_uplink(G, scratch.roots, scratch.inverse, scratch.column, scratch.gains)


@routine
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
                    a, b = max(i, j), min(i, j)
                    gain += (unpack(G, I, a, b) * E[b, a]).real * roots[j] / (roots[i] * error)
        gains[i] = max(gain, LEAST_GAIN)


@routine
def measure_disturbance(point: Point, scratch: Scratch) -> None:
    """Fill in t."""
    E, disturbance = scratch.inverse, scratch.disturbance
    I = len(E)
    fill(disturbance, 0.0)
    for j in range(I):
        if point.uplink[j] > 0.0:
            harm = point.weights[j] / E[j, j].real
            for i in range(I):
                disturbance[i] += harm * abs2(E[j, i]) if i != j else 0.0
    for i in range(I):
        disturbance[i] = 1.0 + disturbance[i] / (scratch.roots[i] * scratch.roots[i])


@routine
def measure_powers(slot: Slot, point: Point, scratch: Scratch) -> None:
    """Fill in p_k = ‖w_k‖² without forming the beams W = diag(ν)⁻¹ Hᴴ Y: it is tr(H_k H_kᴴ S) / ν_k², S = Y Yᴴ."""
    K, entries = slot.grams.shape
    Y, S = scratch.mix, scratch.mix_gram
    I = len(Y)
    _mix(point, scratch)
    for a in range(I):
        for b in range(a + 1):
            product = 0j
            for j in range(I):
                product += Y[a, j] * Y[b, j].conjugate()
            # An entry off the diagonal stands for its mirror image too.
            S[np.uint64(b * I + a)] = 2.0 * product.imag
            S[np.uint64(a * I + b)] = 2.0 * product.real if a != b else product.real
    for k in range(K):
        trace = 0.0
        if point.active[k]:
            for entry in range(entries):
                trace += slot.grams[k, entry] * S[entry]
        scratch.powers[k] = max(trace, 0.0) / (point.prices[k] * point.prices[k])


@routine
def form_beams(slot: Slot, point: Point, scratch: Scratch, beams: Complex) -> None:
    """Fill in `beams` (K, M, I) from the E at hand. They may exceed the limits."""
    _mix(point, scratch)
    match(slot.combined, scratch.mix, point.active, beams)
    for k in range(len(point.active)):
        rescale(beams[k], 1.0 / point.prices[k])


@routine
def improve_receivers(work: Workspace, point: Point) -> float:
    """Turn each receiver towards its best direction, and return the largest turn of a served UE.

    The plain MMSE receiver stalls at high SNR: the beams put their nulls where it already points.
    This one allows for the other beams moving their nulls along, and has the same fixed points:
    u_i ∝ (1/e_i + Σ_{j≠i} z_j z_jᴴ)⁻¹ y_i, where y_j is beam j's direction as UE i receives it and
    z_j = √(q_j/e_j)·(y_j − y_i·E_ij/e_i).
    """
    slot, scratch, reception = work.slot, work.scratch, work.reception
    N, K, _, I = slot.channel.shape
    E, received = scratch.inverse, reception.received
    for i in range(I):
        for j in range(I):
            scratch.mix[i, j] = scaled(E[i, j], scratch.roots[i])
    match(slot.combined, scratch.mix, point.active, scratch.beams)
    for k in range(K):
        rescale(scratch.beams[k], 1.0 / point.prices[k])
    for n in range(N):
        propagate(slot.channel[n], scratch.beams, point.active, received[n])
    largest = 0.0
    for i in range(I):
        for j in range(I):
            amplitude = math.sqrt(point.weights[j] / E[j, j].real) if point.uplink[j] > 0.0 else 0.0
            for n in range(N if j != i else 0):
                moved = received[n, i, j] - received[n, i, i] * scaled(E[i, j], 1.0 / E[i, i].real)
                received[n, i, j] = scaled(moved, amplitude)
        whiten(reception, i, 1.0 / E[i, i].real)
        angle = turn(point.receivers[i], reception.direction)
        if point.uplink[i] > 0.0:
            largest = max(largest, angle)
    return largest


@routine
def _mix(point: Point, scratch: Scratch) -> None:
    """Y = Λ^½ E diag(√(q/e)), with a zero column for each unserved UE."""
    E = scratch.inverse
    for j in range(len(E)):
        amplitude = math.sqrt(point.weights[j] / E[j, j].real) if point.uplink[j] > 0.0 else 0.0
        for i in range(len(E)):
            scratch.mix[i, j] = scaled(E[i, j], scratch.roots[i] * amplitude)
