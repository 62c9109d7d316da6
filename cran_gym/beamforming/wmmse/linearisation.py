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
from cran_gym.beamforming.workspace import Complex, Costs, Inner, Mask, Workspace
from cran_gym.compiled.bundle import flat
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared


@shared
def linearise(work: Workspace, active: Mask) -> None:
    """Update the receivers and weights for `inner.beams`: set F, T and the gradient 2(Cw − d)."""
    channel, reception, inner = work.slot.channel, work.reception, work.inner
    N, K, M, I = channel.shape
    for n in range(N):
        propagate(channel[n], inner.beams, active, reception.received[n])
    whitened = reception.direction
    for i in range(I):
        whiten(reception, i, 1.0)
        weight = 1.0
        for n in range(N):
            weight += (reception.received[n, i, i].conjugate() * whitened[n]).real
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


@shared
def minimise_at_prices(inner: Inner, active: Mask, beams: Complex) -> float:
    """Set `beams` to (FᴴF + diag(ν))⁻¹ Fᴴ diag(T), by Woodbury's identity, for ν in `inner.prices`.

    They minimise ‖F·W − diag(T)‖² + Σ ν_k p_k, and that minimum is returned.
    """
    E, least = inner.inverse, 0.0
    invert_gram(inner.factor, inner.prices, active, E, inner.column)
    for i in range(len(E)):
        least += inner.targets[i] ** 2 * E[i, i].real
        for j in range(len(E)):
            inner.mix[i, j] = scaled(E[i, j], inner.targets[j])
    match(inner.factor, inner.mix, active, beams)
    for k in range(len(active)):
        if active[k]:
            rescale(beams[k], 1.0 / inner.prices[k])
    return least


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
def stationarity(work: Workspace, costs: Costs, active: Mask, slack: float) -> float:
    """How far the freshly linearised beams are from the KKT conditions, relative to the cost's gradient.

    The change of the objective would not do: at high SNR it is tiny long before the powers are right.
    """
    inner = work.inner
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
