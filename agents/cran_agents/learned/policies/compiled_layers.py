"""The zero-forcing of `layers` in compiled code, for wherever no gradient is needed. A test checks that both agree."""

import functools
import math
import threading
from dataclasses import dataclass

import numpy as np

from cran_agents.learned.policies.layers import MOST_POWER, POWER_PASSES, TARGET, TINY, UPLINK, Beams, LayerInputs
from cran_gym.beamforming import Complex, Mask, Real, fill
from cran_gym.beamforming.linalg import abs2, dot, invert_gram, rescale, scaled, transform
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import flat


@dataclass(frozen=True, eq=False, kw_only=True)
class LayerWorkspace(Bundle):
    """One slot's layer, in the symbols of `layers`."""

    # Set by the caller.
    uplink_w: Real = array("I")  # λ
    reach: Real = array("K")  # ν^−½, and 0 for an RRH that is off

    # Written by `set_layer`.
    scaled: Complex = array("K", "M", "I", dtype=complex)  # S
    filters: Complex = array("K", "M", "I", dtype=complex)  # E·S
    error: Real = array("I")  # E_ii
    inverse: Complex = array("I", "I", dtype=complex)  # E
    column: Complex = array("I", dtype=complex)  # the pivot's
    active: Mask = array("K", dtype=bool)
    ones: Real = array("K")

    # For power control.
    own_gain: Real = array("I")
    cross_gain: Real = array("I", "I")  # what UE i hears of beam j, with the noise that the beam leaks


@functools.lru_cache(maxsize=64)
def layer_workspace(thread: int, I: int, K: int, M: int) -> LayerWorkspace:
    """`thread` only keys the cache, so that no two threads share their working space."""
    return LayerWorkspace.allocate({"I": I, "K": K, "M": M}, ones=np.ones(K))


def form_beams(slots: LayerInputs, limit_w: Real, on: Real, ue_corrections: Real, log_prices: Real) -> Beams:
    """As `layers.form_beams`, for contiguous NumPy arrays of float64."""
    B, I, K, M = slots.channel.shape
    beams = Beams(
        vectors=np.empty((B, I, K, M), complex),
        share=np.empty((B, I, K)),
        power_w=np.empty((B, I)),
        sinr=np.empty((B, I)),
        noise=np.empty((B, I)),
        load=np.empty((B, K)),
        error=np.empty((B, I)),
    )
    work = layer_workspace(threading.get_ident(), I, K, M)
    _form_beams(slots, limit_w, on * np.exp(log_prices / -2), np.exp(ue_corrections), work, beams)
    return beams


@shared
def set_layer(channel: Complex, work: LayerWorkspace) -> None:
    """Work out the layer for `channel` (I, K, M), and for the uplink powers and the reach in `work`."""
    I, K, M = channel.shape
    for k in range(K):
        work.active[k] = work.reach[k] > 0.0
    for i in range(I):
        root = math.sqrt(work.uplink_w[i])
        for k in range(K):
            for m in range(M):
                work.scaled[k, m, i] = scaled(channel[i, k, m], root * work.reach[k])
    invert_gram(work.scaled, work.ones, work.active, work.inverse, work.column)
    for i in range(I):
        work.error[i] = max(work.inverse[i, i].real, TINY)
    fill(work.filters, 0j)
    for k in range(K):
        for m in range(M if work.active[k] else 0):
            transform(work.inverse, work.scaled[k, m], work.filters[k, m])


@kernel
def _form_beams(
    slots: LayerInputs, limit_w: Real, reach: Real, factors: Real, work: LayerWorkspace, out: Beams
) -> None:
    """Fill in `out`. `factors` (B, I, 3) are the UEs' corrections as factors."""
    B, I, K, _ = slots.channel.shape
    for b in range(B):
        for k in range(K):
            work.reach[k] = reach[b, k]
        for i in range(I):
            work.uplink_w[i] = slots.uplink_w[b, i] * factors[b, i, UPLINK]
        set_layer(slots.channel[b], work)
        for i in range(I):
            out.error[b, i] = work.error[i]
            _set_direction(work, i, out.vectors[b, i], out.share[b, i])
        _measure_gains(slots, b, work, out)
        _control_power(slots, b, factors[b], work, out)
        _fit_limits(limit_w, b, out)


@routine
def _set_direction(work: LayerWorkspace, i: int, vector: Complex, share: Real) -> None:
    """Fill in UE i's beam (K, M) of unit power, and each RRH's `share` (K,) of that."""
    K, M = vector.shape
    power = 1e-100
    for k in range(K):
        share[k] = 0.0
        for m in range(M):
            vector[k, m] = scaled(work.filters[k, m, i].conjugate(), work.reach[k])
            share[k] += abs2(vector[k, m])
        power += share[k]
    for k in range(K):
        share[k] /= power
    rescale(vector, 1 / math.sqrt(power))


@routine
def _measure_gains(slots: LayerInputs, b: int, work: LayerWorkspace, out: Beams) -> None:
    """Fill in the gains in `work`, for slot b's directions."""
    I = len(work.own_gain)
    for i in range(I):
        channel = flat(slots.channel[b, i])
        for j in range(I):
            vector = flat(out.vectors[b, j])
            heard = 0j
            for antenna in range(len(channel)):
                heard += channel[antenna] * vector[antenna]
            if i == j:
                work.own_gain[i] = abs2(heard) + TINY
                work.cross_gain[i, j] = 0.0
            else:
                work.cross_gain[i, j] = abs2(heard) + dot(slots.leak[b, i], out.share[b, j])


@routine
def _control_power(slots: LayerInputs, b: int, factors: Real, work: LayerWorkspace, out: Beams) -> None:
    """Fill in slot b's powers, noise and SINRs."""
    power_w = out.power_w[b]
    noise = out.noise[b]
    fill(noise, 1.0)
    for _ in range(POWER_PASSES):
        for i in range(len(noise)):
            needed_w = slots.target[b, i] * factors[i, TARGET] * noise[i] / work.own_gain[i]
            power_w[i] = min(needed_w, slots.uplink_w[b, i] * factors[i, MOST_POWER])
        for i in range(len(noise)):
            noise[i] = 1 + dot(work.cross_gain[i], power_w)
    for i in range(len(noise)):
        out.sinr[b, i] = power_w[i] * work.own_gain[i] / noise[i]


@routine
def _fit_limits(limit_w: Real, b: int, out: Beams) -> None:
    """Fill in slot b's loads, and give its beams their powers. One factor for all the beams keeps their nulls."""
    largest_load = 1.0
    for k in range(len(limit_w)):
        out.load[b, k] = dot(out.share[b, :, k], out.power_w[b]) / limit_w[k]
        largest_load = max(largest_load, out.load[b, k])
    for i in range(out.power_w.shape[1]):
        rescale(out.vectors[b, i], math.sqrt(out.power_w[b, i] / largest_load + 1e-30))
