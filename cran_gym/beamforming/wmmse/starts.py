"""Beams to start WMMSE from that owe nothing to the fast solver."""

import math

from cran_gym.beamforming.linalg import abs2, assign, fill, fit_limits, invert_gram, match, scaled, total
from cran_gym.beamforming.receivers import aim_at_strongest
from cran_gym.beamforming.wmmse.linearisation import minimise_at_prices
from cran_gym.beamforming.workspace import Complex, Mask, Point, Real, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

STARTS = ("duality", "rzf", "mrt", "weighted")
DUALITY, RZF, MRT, WEIGHTED = range(len(STARTS))


@shared
def start_cold(work: Workspace, slopes: Real, point: Point, start: int, beams: Complex) -> None:
    """Set `beams` (K, M, I) to the start RZF, MRT or WEIGHTED on `point.active`. A watt costs `slopes` (K,)."""
    aim_at_strongest(work.slot, point, work.reception)
    if start == WEIGHTED:
        _start_weighted(work, slopes, point.active, beams)
    else:
        _start_at_full_power(work, point.active, start == RZF, beams)
    fit_limits(beams, work.costs.limits)


@routine
def _start_weighted(work: Workspace, slopes: Real, active: Mask, beams: Complex) -> None:
    """W = argmin Σ_i Q_i·‖row i of (H·W − 1)‖² + Σ_k slope_k·p_k: zero-forcing that knows the queues and the prices."""
    subproblem = work.subproblem
    combined = work.slot.combined
    K, M, I = beams.shape
    for i in range(I):
        subproblem.targets[i] = math.sqrt(work.slot.demand.queues[i])
        for k in range(K):
            for m in range(M):
                subproblem.factor[k, m, i] = scaled(combined[k, m, i], subproblem.targets[i])
    assign(subproblem.prices, slopes)
    minimise_at_prices(subproblem, active, beams)


@routine
def _start_at_full_power(work: Workspace, active: Mask, zero_forcing: bool, beams: Complex) -> None:
    """Regularised zero-forcing or matched beams of equal power, each with the whole network's budget."""
    slot = work.slot
    subproblem = work.subproblem
    budget = total(work.costs.limits)
    K, M, I = beams.shape
    fill(subproblem.prices, I / (budget + 1e-300) if zero_forcing else math.inf)
    invert_gram(slot.combined, subproblem.prices, active, subproblem.inverse, subproblem.column)
    match(slot.combined, subproblem.inverse, active, beams)
    for i in range(I):
        power = 0.0
        for k in range(K):
            for m in range(M):
                power += abs2(beams[k, m, i])
        amplitude = math.sqrt(budget / power) if power > 0.0 and slot.demand.queues[i] > 0.0 else 0.0
        for k in range(K):
            for m in range(M):
                beams[k, m, i] = scaled(beams[k, m, i], amplitude)
