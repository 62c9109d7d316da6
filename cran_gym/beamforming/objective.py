"""The objective of given beamformers, by the model's own rates."""

import math

from cran_gym.beamforming.linalg import energy, fill
from cran_gym.beamforming.utility import utility
from cran_gym.beamforming.workspace import Complex, Costs, Mask, Workspace
from cran_gym.compiled.bundle import flat, shaped
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared
from cran_gym.model.rates import slot_sinrs


@routine
def cost_slope(costs: Costs, k: int, power: float) -> float:
    """What one more watt costs RRH k at this power."""
    if costs.norms[k] == 0.0:
        return costs.slopes[k]
    return costs.slopes[k] + 0.5 * costs.norms[k] / math.sqrt(min(power, costs.limits[k]) + 1e-60)


@shared
def score_beams(work: Workspace, costs: Costs, active: Mask, beams: Complex) -> float:
    """Σ utility − Σ cost for `beams` (K, M, I), which is zero if all sleep. The SINRs stay in `work.referee`."""
    referee, noise = work.referee, work.slot.noise
    K, M, I = beams.shape
    if not referee.has_channel[0]:
        _copy_channel(work)
    value = 0.0
    fill(referee.noise, 1.0)
    for k in range(K):
        power = energy(beams[k]) if active[k] else 0.0
        if noise.grows:
            fill(referee.antenna_noise[k * M : (k + 1) * M], noise.quantisation[k] * power)
            for i in range(I):
                referee.noise[i] += noise.error[k, i] * power
        if active[k]:
            value -= costs.static[k] + costs.slopes[k] * power + costs.norms[k] * math.sqrt(power)
        for m in range(M):
            for i in range(I):
                referee.beams[i, k * M + m] = beams[k, m, i]
    slot_sinrs(referee.channel, referee.beams, referee.noise, referee.antenna_noise, referee.scratch, referee.sinrs)
    for i in range(I):
        value += utility(work.slot.demand, i, math.log1p(referee.sinrs[i]))
    return value


@routine
def _copy_channel(work: Workspace) -> None:
    N, K, M, I = work.slot.channel.shape
    by_antenna = shaped(work.slot.channel, (N * K * M, I))
    for i in range(I):
        row = flat(work.referee.channel[i])
        for entry in range(len(row)):
            row[entry] = by_antenna[entry, i]
    work.referee.has_channel[0] = True
