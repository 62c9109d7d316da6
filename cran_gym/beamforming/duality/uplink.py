"""The virtual uplink that stands in for the downlink: I powers λ and I×I matrices, however many antennas there are.

G   = Σ_{k active} H_k H_kᴴ / ν_k
E   = (1 + Λ^½ G Λ^½)⁻¹,   e_i = E_ii = 1 / (1 + SINR_i)
g_i = SINR_i / λ_i
t_i = 1 + Σ_{j≠i served} q_j |E_ij|² / (λ_i e_j)
w_i = diag(ν)⁻¹ Hᴴ Λ^½ E[:, i] · √(q_i / e_i)
"""

import math

import numpy as np

from cran_gym.beamforming.linalg import abs2, fill, invert, match, rescale, scaled, unpack
from cran_gym.beamforming.workspace import Point, Scratch, Slot
from cran_gym.compiled.jit import routine

# An unserved UE keeps this much uplink power inside the formulas, so that its gain and toll can be read off.
_LEAST_UPLINK = 1e-60
LEAST_GAIN = 1e-100


@routine
def measure_uplink(slot: Slot, point: Point, scratch: Scratch) -> None:
    """Fill in E, √λ and g."""
    K, entries = slot.grams.shape
    I = len(point.uplink)
    G, E, roots = scratch.packed, scratch.inverse, scratch.roots
    fill(G, 0.0)
    for k in range(K):
        if point.active[k]:
            share = 1.0 / point.prices[k]
            for entry in range(entries):
                G[entry] += share * slot.grams[k, entry]
    for i in range(I):
        roots[i] = math.sqrt(max(point.uplink[i], _LEAST_UPLINK))
        for j in range(i):
            E[i, j] = scaled(unpack(G, I, i, j), roots[i] * roots[j])
        E[i, i] = 1.0 + roots[i] * roots[i] * G[np.uint64(i * I + i)]
    invert(E, scratch.vectors[0])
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
        scratch.gains[i] = max(gain, LEAST_GAIN)


@routine
def measure_tolls(point: Point, scratch: Scratch) -> None:
    """Fill in t."""
    E, tolls = scratch.inverse, scratch.tolls
    I = len(E)
    fill(tolls, 0.0)
    for j in range(I):
        if point.uplink[j] > 0.0:
            harm = point.weights[j] / E[j, j].real
            for i in range(I):
                tolls[i] += harm * abs2(E[j, i]) if i != j else 0.0
    for i in range(I):
        tolls[i] = 1.0 + tolls[i] / (scratch.roots[i] * scratch.roots[i])


@routine
def measure_powers(slot: Slot, point: Point, scratch: Scratch) -> None:
    """Fill in p_k = ‖w_k‖² without forming the beams W = diag(ν)⁻¹ Hᴴ Y: it is tr(H_k H_kᴴ S) / ν_k², S = Y Yᴴ."""
    K, entries = slot.grams.shape
    Y, S = scratch.mix, scratch.packed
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
def form_beams(slot: Slot, point: Point, scratch: Scratch) -> None:
    """Fill in `scratch.beams` from the E at hand. They may exceed the limits."""
    _mix(point, scratch)
    match(slot.combined, scratch.mix, point.active, scratch.beams)
    for k in range(len(point.active)):
        rescale(scratch.beams[k], 1.0 / point.prices[k])


@routine
def _mix(point: Point, scratch: Scratch) -> None:
    """Y = Λ^½ E diag(√(q/e)), with a zero column for each unserved UE."""
    E = scratch.inverse
    for j in range(len(E)):
        amplitude = math.sqrt(point.weights[j] / E[j, j].real) if point.uplink[j] > 0.0 else 0.0
        for i in range(len(E)):
            scratch.mix[i, j] = scaled(E[i, j], scratch.roots[i] * amplitude)
