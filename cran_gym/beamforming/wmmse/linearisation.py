"""The parts of WMMSE that GSB and RIP share: starts, receivers and weights, and the test for stopping.

With the MMSE receivers u_i and weights α_i = 1 + SINR_i fixed, the paper's quadratic
Σ w_iᴴ C w_i − 2 Re d_iᴴ w_i equals ‖F·W − diag(T)‖² less a constant, where T_i = √(Q_i α_i)
and row i of F is T_i·u_iᴴ H_i. All the algebra on F needs I×I matrices only.
"""

import math
from typing import NamedTuple

from cran_gym.beamforming.duality.fixed_point import cost_slope
from cran_gym.beamforming.duality.receivers import whiten
from cran_gym.beamforming.linalg import (
    abs2,
    energy,
    fill,
    fit_limits,
    invert_gram,
    match,
    propagate,
    rescale,
    scaled,
    total,
)
from cran_gym.beamforming.workspace import Complex, Costs, Inner, Mask, Workspace
from cran_gym.compiled.bundle import flat
from cran_gym.compiled.jit import routine

STARTS = ("duality", "rzf", "mrt")
DUALITY, RZF, MRT = range(len(STARTS))


class Loops(NamedTuple):
    """Where WMMSE starts and when its two loops stop."""

    start: int  # an index into STARTS
    tolerance: float  # on the relative stationarity residual
    most_outer: int
    most_inner: int


@routine
def start_cold(work: Workspace, active: Mask, start: int, inner: Inner) -> None:
    """Regularised zero-forcing or matched beams of equal power, with the busiest RRH at its limit."""
    slot, mix, limits = work.slot, work.scratch.mix, work.costs.limits
    K, M, I = inner.beams.shape
    fill(inner.prices[0], I / (total(limits) + 1e-300) if start == RZF else math.inf)
    invert_gram(slot.combined, inner.prices[0], active, mix, work.scratch.vectors[0])
    match(slot.combined, mix, active, inner.beams)
    for i in range(I):
        power = 0.0
        for k in range(K):
            for m in range(M):
                power += abs2(inner.beams[k, m, i])
        amplitude = math.sqrt(total(limits) / power) if power > 0.0 and slot.demand.queues[i] > 0.0 else 0.0
        for k in range(K):
            for m in range(M):
                inner.beams[k, m, i] = scaled(inner.beams[k, m, i], amplitude)
    fit_limits(inner.beams, limits)


@routine
def linearise(work: Workspace, active: Mask, inner: Inner) -> None:
    """Update the receivers and weights for `inner.beams`: set F, T and the gradient 2(Cw − d)."""
    channel, scratch = work.slot.channel, work.scratch
    N, K, M, I = channel.shape
    for n in range(N):
        propagate(channel[n], inner.beams, active, scratch.received[n])
    whitened = scratch.vectors[0]
    for i in range(I):
        whiten(scratch.received, i, 1.0, scratch.covariance, scratch.vectors)
        weight = 1.0
        for n in range(N):
            weight += (scratch.received[n, i, i].conjugate() * whitened[n]).real
        inner.targets[i] = math.sqrt(work.slot.demand.queues[i] * weight)
        for n in range(N):
            receiver = scaled(whitened[n].conjugate(), inner.targets[i] / weight)
            for k in range(K):
                for m in range(M):
                    earlier = inner.factor[k, m, i] if n else 0j
                    inner.factor[k, m, i] = earlier + receiver * channel[n, k, m, i]
    measure_errors(inner, inner.beams, active)
    match(inner.factor, inner.errors, active, inner.gradient)
    rescale(inner.gradient, 2.0)


@routine
def measure_errors(inner: Inner, beams: Complex, active: Mask) -> None:
    """Set `inner.errors` to F·beams − diag(T)."""
    propagate(inner.factor, beams, active, inner.errors)
    for i in range(len(inner.targets)):
        inner.errors[i, i] -= inner.targets[i]


@routine
def inner_objective(costs: Costs, inner: Inner, beams: Complex) -> float:
    """The convex problem's objective at `beams`, whose errors must be in `inner.errors`."""
    value = energy(inner.errors)
    for k in range(len(beams)):
        power = energy(beams[k])
        value += costs.slopes[k] * power + costs.norms[k] * math.sqrt(power)
    return value


@routine
def implied_price(costs: Costs, inner: Inner, k: int, slack: float) -> float:
    """The price ν_k that best fits gradient + 2·ν_k·w_k = 0. It exceeds the cost's slope only at the limit."""
    beam, gradient = flat(inner.beams[k]), flat(inner.gradient[k])
    power = energy(beam)
    slope = cost_slope(costs, k, power)
    if power <= (1.0 - slack) * costs.limits[k]:
        return slope
    pull = 0.0
    for entry in range(len(beam)):
        pull -= (gradient[entry].conjugate() * beam[entry]).real
    return max(slope, 0.5 * pull / power)


@routine
def stationarity(work: Workspace, costs: Costs, active: Mask, inner: Inner, slack: float) -> float:
    """How far the freshly linearised beams are from the KKT conditions, relative to the cost's gradient.

    The change of the objective would not do: at high SNR it is tiny long before the powers are right.
    """
    residual, size = 0.0, 1e-9 * total(work.slot.demand.queues) + 1e-300
    typical = math.sqrt(energy(inner.beams) / len(active))
    for k in range(len(active)):
        if not active[k]:
            continue
        beam, gradient = flat(inner.beams[k]), flat(inner.gradient[k])
        power = energy(beam)
        if power == 0.0:
            residual += typical * max(math.sqrt(energy(gradient)) - costs.norms[k], 0.0)
            continue
        price, misfit = implied_price(costs, inner, k, slack), 0.0
        for entry in range(len(beam)):
            misfit += abs2(gradient[entry] + scaled(beam[entry], 2.0 * price))
        residual += math.sqrt(misfit * power)
        size += 2.0 * price * power
    return residual / size
