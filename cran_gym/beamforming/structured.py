"""A cheap map from how much to serve each UE to beamformers: regularised zero-forcing.

It is continuous in the targets, always within the limits, and knows nothing of V or the costs.
The beams' directions are the uplink's MMSE filters, W ∝ Hᴴ(H Hᴴ + Λ⁻¹)⁻¹, where λ_i is the power
that would bring UE i to its target SINR. Each beam is then scaled to its target.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming.batch import Batch, load_slot, make_batch, run_batch, store_answer
from cran_gym.beamforming.duality.uplink import form_beams, measure_uplink
from cran_gym.beamforming.linalg import abs2, assign, fill, fit_limits, propagate, scaled
from cran_gym.beamforming.receivers import aim_at_strongest
from cran_gym.beamforming.workspace import Complex, Mask, Point, Real, Workspace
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
    run_batch(batch, _map_all, exact=True)
    return batch.beamformers


@kernel
def _map_all(batch: Batch, start: int, stop: int, work: Workspace) -> None:
    point, beams, target_sinr = work.search.best, work.search.best_beams, work.power_control.target_sinr
    for b in range(start, stop):
        load_slot(batch, b, work)
        for i in range(len(target_sinr)):
            target_sinr[i] = math.expm1(min(batch.queues[b, i] / batch.constants.mbit_per_nat, _MOST_NATS))
        _aim(work, point, target_sinr, beams)
        _scale(work, point.active, target_sinr, beams)
        store_answer(batch, b, work, point.active, beams)


@routine
def _aim(work: Workspace, point: Point, target_sinr: Real, beams: Complex) -> None:
    """Set the beams' directions. No UE's uplink power exceeds the largest limit of an RRH."""
    slot, scratch = work.slot, work.scratch
    aim_at_strongest(slot, point, work.reception)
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
    form_beams(slot, point, scratch, beams)


@routine
def _scale(work: Workspace, active: Mask, target_sinr: Real, beams: Complex) -> None:
    """Give each beam the power that its target needs, but no more than alone would fill an RRH's limit."""
    control, received = work.power_control, work.reception.received[0]
    K, M, I = beams.shape
    propagate(work.slot.combined, beams, active, received)
    for i in range(I):
        load = 0.0
        for k in range(K):
            if active[k]:
                power = 0.0
                for m in range(M):
                    power += abs2(beams[k, m, i])
                load = max(load, power / work.costs.limits[k])
        control.largest_factors[i] = 1.0 / load if load > 1e-200 and abs2(received[i, i]) > 0.0 else 0.0
        control.factors[i] = 0.0
    for _ in range(1 + _PASSES):
        for i in range(I):
            noise = 1.0
            for j in range(I):
                noise += control.factors[j] * abs2(received[i, j]) if j != i else 0.0
            largest = control.largest_factors[i]
            control.next_factors[i] = min(target_sinr[i] * noise / abs2(received[i, i]), largest) if largest else 0.0
        assign(control.factors, control.next_factors)
    for k in range(K):
        for m in range(M):
            for i in range(I):
                beams[k, m, i] = scaled(beams[k, m, i], math.sqrt(control.factors[i]))
    fit_limits(beams, work.costs.limits)
