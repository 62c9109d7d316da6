"""WMMSE's receivers and weights, the convex problem that they leave, and the test for stopping.

With the MMSE receivers u_i and weights α_i = 1 + SINR_i fixed, the paper's quadratic
Σ w_iᴴ C w_i − 2 Re d_iᴴ w_i equals ‖F·W − diag(T)‖² less a constant, where T_i = √(Q_i α_i)
and row i of F is T_i·u_iᴴ H_i. All the algebra on F needs I×I matrices only.
"""

import math

from cran_gym.beamforming.linalg import (
    abs2,
    energy,
    invert_gram,
    match,
    propagate,
    rescale,
    scaled,
    total,
)
from cran_gym.beamforming.objective import cost_slope
from cran_gym.beamforming.receivers import whiten
from cran_gym.beamforming.workspace import Complex, Costs, Mask, Subproblem, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import flat


@shared
def linearise(work: Workspace, active: Mask) -> None:
    """Update the receivers and weights for `subproblem.beams`: set F, T and the gradient 2(Cw − d)."""
    channel = work.slot.channel
    reception = work.reception
    subproblem = work.subproblem
    N, K, M, I = channel.shape
    for n in range(N):
        propagate(channel[n], subproblem.beams, active, reception.received[n])
    whitened = reception.direction
    for i in range(I):
        whiten(reception, i, 1.0)
        weight = 1.0
        for n in range(N):
            weight += (reception.received[n, i, i].conjugate() * whitened[n]).real
        subproblem.targets[i] = math.sqrt(work.slot.demand.queues[i] * weight)
        for n in range(N):
            receiver = scaled(whitened[n].conjugate(), subproblem.targets[i] / weight)
            for k in range(K):
                for m in range(M):
                    earlier = subproblem.factor[k, m, i] if n else 0j
                    subproblem.factor[k, m, i] = earlier + receiver * channel[n, k, m, i]
    measure_errors(subproblem, subproblem.beams, active)
    match(subproblem.factor, subproblem.errors, active, subproblem.gradient)
    rescale(subproblem.gradient, 2.0)


@routine
def measure_errors(subproblem: Subproblem, beams: Complex, active: Mask) -> None:
    """Set `subproblem.errors` to F·beams − diag(T)."""
    propagate(subproblem.factor, beams, active, subproblem.errors)
    for i in range(len(subproblem.targets)):
        subproblem.errors[i, i] -= subproblem.targets[i]


@routine
def subproblem_objective(costs: Costs, subproblem: Subproblem, beams: Complex) -> float:
    """The convex problem's objective at `beams`, whose errors must be in `subproblem.errors`."""
    value = energy(subproblem.errors)
    for k in range(len(beams)):
        power = energy(beams[k])
        value += costs.slopes[k] * power + costs.norms[k] * math.sqrt(power)
    return value


@shared
def minimise_at_prices(subproblem: Subproblem, active: Mask, beams: Complex) -> float:
    """Set `beams` to (FᴴF + diag(ν))⁻¹ Fᴴ diag(T), by Woodbury's identity, for ν in `subproblem.prices`.

    They minimise ‖F·W − diag(T)‖² + Σ ν_k p_k, where p_k is the power that RRH k radiates. That minimum is returned.
    With the I×I matrix E = (1 + F ν⁻¹ Fᴴ)⁻¹, the beams are ν⁻¹ Fᴴ E diag(T).
    """
    E = subproblem.inverse
    least = 0.0
    invert_gram(subproblem.factor, subproblem.prices, active, E, subproblem.column)
    for i in range(len(E)):
        least += subproblem.targets[i] ** 2 * E[i, i].real
        for j in range(len(E)):
            subproblem.mix[i, j] = scaled(E[i, j], subproblem.targets[j])
    match(subproblem.factor, subproblem.mix, active, beams)  # beams = Fᴴ·mix
    for k in range(len(active)):
        if active[k]:
            rescale(beams[k], 1.0 / subproblem.prices[k])
    return least


@routine
def implied_price(costs: Costs, subproblem: Subproblem, k: int, slack: float) -> float:
    """The price ν_k that best fits gradient + 2·ν_k·w_k = 0. It exceeds the cost's slope only at the limit."""
    beam = flat(subproblem.beams[k])
    gradient = flat(subproblem.gradient[k])
    power = energy(beam)
    slope = cost_slope(costs, k, power)
    if power <= (1.0 - slack) * costs.limits[k]:
        return slope
    pull = 0.0
    for entry in range(len(beam)):
        pull -= (gradient[entry].conjugate() * beam[entry]).real
    return max(slope, 0.5 * pull / power)


@routine
def stationarity(work: Workspace, costs: Costs, active: Mask, slack: float) -> float:
    """How far the freshly linearised beams are from the KKT conditions, relative to the cost's gradient.

    The change of the objective would not do: at high SNR it is tiny long before the powers are right.
    """
    subproblem = work.subproblem
    residual = 0.0
    size = 1e-9 * total(work.slot.demand.queues) + 1e-300
    typical = math.sqrt(energy(subproblem.beams) / len(active))
    for k in range(len(active)):
        if not active[k]:
            continue
        beam = flat(subproblem.beams[k])
        gradient = flat(subproblem.gradient[k])
        power = energy(beam)
        if power == 0.0:
            residual += typical * max(math.sqrt(energy(gradient)) - costs.norms[k], 0.0)
            continue
        price = implied_price(costs, subproblem, k, slack)
        misfit = 0.0
        for entry in range(len(beam)):
            misfit += abs2(gradient[entry] + scaled(beam[entry], 2.0 * price))
        residual += math.sqrt(misfit * power)
        size += 2.0 * price * power
    return residual / size
