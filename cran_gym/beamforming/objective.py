"""The objective of given beamformers, by the model's own rates, and a ceiling on that of any."""

import math

from cran_gym.beamforming.linalg import abs2, energy, fill
from cran_gym.beamforming.utility import marginal_weight, utility
from cran_gym.beamforming.workspace import Complex, Costs, Mask, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import flat, shaped
from cran_gym.model.rates import slot_sinrs


@routine
def cost_slope(costs: Costs, k: int, power: float) -> float:
    """What one more watt costs RRH k at this power."""
    if costs.norms[k] == 0.0:
        return costs.slopes[k]
    return costs.slopes[k] + 0.5 * costs.norms[k] / math.sqrt(min(power, costs.limits[k]) + 1e-60)


@shared
def score_beams(work: Workspace, costs: Costs, active: Mask, beams: Complex) -> float:
    """Σ utility − Σ cost for `beams` (K, M, I), which is zero if all sleep. The SINRs stay in `work.scoring`."""
    scoring = work.scoring
    noise = work.slot.noise
    K, M, I = beams.shape
    if not scoring.has_channel[0]:
        _copy_channel(work)
    value = 0.0
    fill(scoring.noise, 1.0)
    for k in range(K):
        power = energy(beams[k]) if active[k] else 0.0
        if noise.grows:
            fill(scoring.antenna_noise[k * M : (k + 1) * M], noise.quantisation[k] * power)
            for i in range(I):
                scoring.noise[i] += noise.error[k, i] * power
        if active[k]:
            value -= costs.static[k] + costs.slopes[k] * power + costs.norms[k] * math.sqrt(power)
        for m in range(M):
            for i in range(I):
                scoring.beams[i, k * M + m] = beams[k, m, i]
    slot_sinrs(scoring.channel, scoring.beams, scoring.noise, scoring.antenna_noise, scoring.scratch, scoring.sinrs)
    for i in range(I):
        value += utility(work.slot.demand, i, math.log1p(scoring.sinrs[i]))
    return value


@routine
def score_capped(work: Workspace, active: Mask, beams: Complex) -> float:
    """`score_beams` at the slot's own costs, with the rate cap under the bound too, as `assess` has it."""
    demand = work.slot.demand
    value = score_beams(work, work.costs, active, beams)
    for i in range(0 if demand.exact else len(demand.queues)):
        if 1.0 + work.scoring.sinrs[i] > demand.most_growth[i]:
            value -= demand.queues[i] * (math.log1p(work.scoring.sinrs[i]) - demand.most_nats[i])
    return value


@routine
def value_ceiling(work: Workspace, costs: Costs, active: Mask) -> float:
    """More than any beams on these RRHs can score: the best value without interference or power limits.

    An SNR s then costs UE i at least t·s, with 1/t = Σ_k ‖H_ik‖²/slope_k. For any weight q, its utility less that cost
    is at most max_r (utility − q·r) + max_r (q·r − t·(eʳ − 1)), so q need not be exact.
    """
    channel = work.slot.channel
    demand = work.slot.demand
    value = 0.0
    N, K, M, I = channel.shape
    for k in range(K):
        value -= costs.static[k] if active[k] else 0.0
    for i in range(I):
        gain = 1e-100
        for k in range(K):
            for n in range(N if active[k] else 0):
                for m in range(M):
                    gain += abs2(channel[n, k, m, i]) / costs.slopes[k]
        threshold = 1.0 / gain
        weight = marginal_weight(demand, i, threshold, 0.0)
        nats = min(max(demand.first_weights[i] - weight, 0.0) / demand.declines[i], demand.most_nats[i])
        value += utility(demand, i, nats) - weight * nats
        if weight > threshold:
            value += weight * math.log(weight * gain) - (weight - threshold)
    return value


@routine
def _copy_channel(work: Workspace) -> None:
    """Copy the slot's channel (N, K, M, I) into `work.scoring.channel`, which has the UE as its first axis."""
    N, K, M, I = work.slot.channel.shape
    by_antenna = shaped(work.slot.channel, (N * K * M, I))
    for i in range(I):
        row = flat(work.scoring.channel[i])
        for entry in range(len(row)):
            row[entry] = by_antenna[entry, i]
    work.scoring.has_channel[0] = True
