"""A cheap map from how much to serve each UE to beamformers: regularised zero-forcing.

It is continuous in the targets, always within the limits, and knows nothing of V or the costs.
The beams' directions are the uplink's MMSE filters, W ∝ Hᴴ(H Hᴴ + Λ⁻¹)⁻¹, where λ_i is the power
that would bring UE i to its target SINR. Each beam is then scaled to its target.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming.batch import Batch, load_slot, make_batch, run_batch, store_beams
from cran_gym.beamforming.duality.receivers import aim_at_strongest, combine
from cran_gym.beamforming.duality.uplink import form_beams, measure_uplink
from cran_gym.beamforming.linalg import abs2, assign, fill, fit_limits, propagate, scaled
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace
from cran_gym.compiled.jit import kernel, routine

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Passes of power control, in the uplink for the directions and in the downlink for the scales.
_PASSES = 2
# A target SINR of e⁴⁰ is out of any reach, and keeps the arithmetic finite.
_MOST_NATS = 40.0


def structured_beamformers(scenario: "Scenario", target_mbit: Real, channel: Complex, active: Mask) -> Complex:
    """Beamformers (B, I, K, M) for `target_mbit` (B, I), `channel` (B, I, N, K, M) and `active` (B, K)."""
    batch = make_batch(scenario, target_mbit, channel, np.zeros(active.shape), active)
    run_batch(batch, lambda batch, start, stop, arrays: _map_all(batch, start, stop, arrays.work), exact=True)
    return batch.beamformers


@kernel
def _map_all(batch: Batch, start: int, stop: int, work: Workspace) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        target_sinr = work.scratch.reach
        for i in range(len(target_sinr)):
            target_sinr[i] = math.expm1(min(batch.queues[b, i] / batch.constants.mbit_per_nat, _MOST_NATS))
        _aim(work, target_sinr)
        _scale(work, target_sinr)
        store_beams(batch, b, work.scratch.beams)


@routine
def _aim(work: Workspace, target_sinr: Real) -> None:
    """Set the beams' directions. No UE's uplink power exceeds the largest limit of an RRH."""
    slot, point, scratch = work.slot, work.best, work.scratch
    if len(slot.channel) > 1:
        aim_at_strongest(slot.channel, point, scratch.vectors[0])
        combine(slot, point.receivers)
    most = 0.0
    for limit in work.costs.limits:
        most = max(most, limit)
    fill(point.prices, 1.0)
    fill(point.weights, 1.0)
    fill(point.uplink, 0.0)
    measure_uplink(slot, point, scratch)
    for _ in range(_PASSES):
        for i in range(len(target_sinr)):
            point.uplink[i] = min(target_sinr[i] / scratch.gains[i], most)
        measure_uplink(slot, point, scratch)
    form_beams(slot, point, scratch)


@routine
def _scale(work: Workspace, target_sinr: Real) -> None:
    """Give each beam the power that its target needs, but no more than alone would fill an RRH's limit."""
    scratch = work.scratch
    beams, received = scratch.beams, scratch.received[0]
    powers, needed, ceilings = scratch.tolls, scratch.roots, scratch.gains  # the uplink is done with these
    K, M, I = beams.shape
    propagate(work.slot.combined, beams, work.best.active, received)
    for i in range(I):
        load = 0.0
        for k in range(K):
            if work.best.active[k]:
                power = 0.0
                for m in range(M):
                    power += abs2(beams[k, m, i])
                load = max(load, power / work.costs.limits[k])
        ceilings[i] = 1.0 / load if load > 1e-200 and abs2(received[i, i]) > 0.0 else 0.0
        powers[i] = 0.0
    for _ in range(1 + _PASSES):
        for i in range(I):
            noise = 1.0
            for j in range(I):
                noise += powers[j] * abs2(received[i, j]) if j != i else 0.0
            needed[i] = min(target_sinr[i] * noise / abs2(received[i, i]), ceilings[i]) if ceilings[i] else 0.0
        assign(powers, needed)
    for k in range(K):
        for m in range(M):
            for i in range(I):
                beams[k, m, i] = scaled(beams[k, m, i], math.sqrt(powers[i]))
    fit_limits(beams, work.costs.limits)
