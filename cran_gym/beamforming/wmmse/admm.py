"""The paper's Algorithm 2: ADMM on WMMSE's convex problem, with a norm on each RRH's beams."""

import math

from cran_gym.beamforming.linalg import JUST_INSIDE, abs2, assign, energy, fill, invert_gram, match, multiply, scaled
from cran_gym.beamforming.wmmse.linearisation import inner_objective, measure_errors
from cran_gym.beamforming.workspace import INNER, Costs, Inner, Mask, Workspace
from cran_gym.compiled.bundle import flat
from cran_gym.compiled.jit import routine


@routine
def admm(work: Workspace, costs: Costs, active: Mask, tolerance: float, most: int) -> bool:
    """Replace `work.inner.beams` and return True, if better ones are found for the linearised problem."""
    inner = work.inner
    before = inner_objective(costs, inner, inner.beams)
    softness, stiffness = _curvatures(work, inner)
    rho = _set_penalty(active, inner, softness, stiffness)
    assign(inner.fitted, inner.beams)
    assign(inner.multipliers, inner.gradient)  # y = 2(Cw − d), and each w-step keeps it so.
    for done in range(most):
        work.counts[INNER] += 1
        if done >= 4 and done & (done - 1) == 0 and energy(inner.trial) > 0.0:
            # By now the multipliers show the cost's curvature. Changing ρ ever more rarely keeps the convergence.
            softness = math.sqrt(energy(inner.multipliers) / energy(inner.trial))
            rho = _set_penalty(active, inner, softness, stiffness)
        _shrink_groups(costs, active, inner, rho)
        mismatch, movement = _fit_least_squares(active, inner, rho)
        # Both residuals in units of the gradient, which is what the outer loop will judge.
        residual = max((rho + stiffness) * mismatch, rho * movement)
        if residual <= tolerance * math.sqrt(energy(inner.multipliers)):
            break
    measure_errors(inner, inner.trial, active)
    if not inner_objective(costs, inner, inner.trial) < before:
        return False
    assign(inner.beams, inner.trial)
    return True


@routine
def _curvatures(work: Workspace, inner: Inner) -> tuple[float, float]:
    """The cost's curvature, guessed from Σ ν_k p_k = Σ Q_i·SINR_i/(1 + SINR_i), and the least-squares term's."""
    spent, served = 0.0, 0.0
    for i in range(len(inner.targets)):
        if inner.targets[i] > 0.0:
            backlog = work.slot.demand.queues[i]
            share = max(1.0 - backlog / inner.targets[i] ** 2, 0.0)
            spent += backlog * share
            served += share
    return 2.0 * spent / (energy(inner.beams) + 1e-300), 2.0 * energy(inner.factor) / max(served, 1.0)


@routine
def _set_penalty(active: Mask, inner: Inner, softness: float, stiffness: float) -> float:
    """Make ρ the geometric mean of the two curvatures, which differ by about the SINR, and factor the w-step for it."""
    rho = max(math.sqrt(softness * (softness + stiffness)), 1e-6 * stiffness, 1e-100)
    fill(inner.prices, 0.5 * rho)
    invert_gram(inner.factor, inner.prices, active, inner.inverse, inner.column)
    return rho


@routine
def _shrink_groups(costs: Costs, active: Mask, inner: Inner, rho: float) -> None:
    """The v-step: shrink each RRH's share of w − y/ρ towards zero, and clip it to the limit."""
    for k in range(len(active)):
        v, w, y = flat(inner.trial[k]), flat(inner.fitted[k]), flat(inner.multipliers[k])
        for entry in range(len(v)):
            v[entry] = w[entry] - scaled(y[entry], 1.0 / rho)
        length = math.sqrt(energy(v))
        kept = (rho * length - costs.norms[k]) / (rho + 2.0 * costs.slopes[k])
        factor = min(kept, JUST_INSIDE * math.sqrt(costs.limits[k])) / length if active[k] and kept > 0.0 else 0.0
        for entry in range(len(v)):
            v[entry] = scaled(v[entry], factor)


@routine
def _fit_least_squares(active: Mask, inner: Inner, rho: float) -> tuple[float, float]:
    """The w-step and the y-step. It returns ‖v − w‖ and how far w moved.

    With z = v + y/ρ, Woodbury's identity gives the new y = 2·Fᴴ(1 + 2FFᴴ/ρ)⁻¹(Fz − T), and w = z − y/ρ.
    """
    v, w, y, z = flat(inner.trial), flat(inner.fitted), flat(inner.multipliers), flat(inner.anchor)
    for entry in range(len(z)):
        z[entry] = v[entry] + scaled(y[entry], 1.0 / rho)
    measure_errors(inner, inner.anchor, active)
    multiply(inner.inverse, inner.errors, inner.mix)
    match(inner.factor, inner.mix, active, inner.multipliers)
    mismatch, movement = 0.0, 0.0
    for entry in range(len(z)):
        y[entry] = scaled(y[entry], 2.0)
        fitted = z[entry] - scaled(y[entry], 1.0 / rho)
        mismatch += abs2(v[entry] - fitted)
        movement += abs2(fitted - w[entry])
        w[entry] = fitted
    return math.sqrt(mismatch), math.sqrt(movement)
