"""WMMSE's receivers and weights, the convex problem that they leave, and the test for stopping.

With the MMSE receivers u_i and weights α_i = 1 + SINR_i fixed, the paper's quadratic
Σ w_iᴴ C w_i − 2 Re d_iᴴ w_i equals ‖F·W − diag(T)‖² less a constant, where T_i = √(Q_i α_i)
and row i of F is T_i·u_iᴴ H_i. All the algebra on F needs I×I matrices only.
"""

import math

from cran_gym.beamforming.linalg import (
    abs2,
    energy,
    fill,
    invert,
    match,
    propagate,
    rescale,
    scaled,
    set_conjugate,
    sum_over_rrhs,
    total,
)
from cran_gym.beamforming.objective import cost_slope
from cran_gym.beamforming.receivers import whiten
from cran_gym.beamforming.workspace import Complex, Costs, Mask, Reception, Subproblem, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.lanes import add_product
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import flat, shaped


@routine
def linearise(work: Workspace, active: Mask) -> None:
    """Update the receivers and weights for `subproblem.beams`: set F, T and the gradient 2(Cw − d)."""
    for n in range(len(work.slot.channel)):
        propagate(work.slot.channel[n], work.subproblem.beams, active, work.reception.received[n])
    linearise_received(work, active)


@shared
def linearise_received(work: Workspace, active: Mask) -> None:
    """`linearise`, where `reception.received` already holds what the UEs hear of the beams."""
    subproblem = work.subproblem
    N, K, M, I = work.slot.channel.shape
    for i in range(I):
        _update_receiver(work.reception, i, work.slot.demand.queues[i], subproblem)
    factor = shaped(subproblem.factor, (K * M, I))
    fill(factor, 0j)
    for n in range(N):
        channel = shaped(work.slot.channel[n], (K * M, I))
        for antenna in range(K * M):
            for i in range(I):
                factor[antenna, i] = add_product(factor[antenna, i], subproblem.receivers[n, i], channel[antenna, i])
    match(subproblem.factor, subproblem.errors, active, subproblem.gradient)
    rescale(subproblem.gradient, 2.0)


@routine
def _update_receiver(reception: Reception, i: int, backlog: float, subproblem: Subproblem) -> None:
    """UE i's update, from what it hears and its backlog: its receiver, its weight, and its row of F·W − diag(T)."""
    N, _, I = reception.received.shape
    subproblem.sinrs[i] = mmse_sinr(reception, i)
    weight = 1.0 + subproblem.sinrs[i]
    subproblem.targets[i] = math.sqrt(backlog * weight)
    errors = subproblem.errors[i]
    fill(errors, 0j)
    for n in range(N):
        receiver = scaled(reception.direction[n].conjugate(), subproblem.targets[i] / weight)
        subproblem.receivers[n, i] = receiver
        for j in range(I):
            errors[j] = add_product(errors[j], receiver, reception.received[n, i, j])
    errors[i] -= subproblem.targets[i]


@routine
def mmse_sinr(reception: Reception, i: int) -> float:
    """UE i's SINR behind its MMSE receiver, whose direction is left in `reception.direction`."""
    whiten(reception, i, 1.0)
    sinr = 0.0
    for n in range(len(reception.direction)):
        sinr += (reception.received[n, i, i].conjugate() * reception.direction[n]).real
    return sinr


@shared
def sum_gram(subproblem: Subproblem, active: Mask, gram: Complex) -> None:
    """Set the lower triangle of `gram` to F ν⁻¹ Fᴴ over the active RRHs, for ν in `subproblem.prices`."""
    for k in range(len(active)):
        if active[k]:
            set_conjugate(subproblem.spare[k], subproblem.factor[k], 1.0 / subproblem.prices[k])
    sum_over_rrhs(subproblem.factor, subproblem.spare, active, True, gram)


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
    sum_gram(subproblem, active, E)
    for i in range(len(E)):
        E[i, i] += 1.0
    invert(E, subproblem.column)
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
