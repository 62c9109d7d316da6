"""The paper's Algorithm 2: ADMM on WMMSE's convex problem, with a norm on each RRH's beams."""

import math

from cran_gym.beamforming.linalg import JUST_INSIDE, abs2, assign, energy, fill, invert_gram, match, multiply, scaled
from cran_gym.beamforming.wmmse.linearisation import measure_errors, subproblem_objective
from cran_gym.beamforming.workspace import INNER, Costs, Mask, Subproblem, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.views import flat


@routine
def admm(work: Workspace, costs: Costs, active: Mask, tolerance: float, most: int) -> bool:
    """Replace `work.subproblem.beams` and return True, if better ones are found for the linearised problem."""
    subproblem = work.subproblem
    before = subproblem_objective(costs, subproblem, subproblem.beams)
    softness, stiffness = _curvatures(work, subproblem)
    rho = _set_penalty(active, subproblem, softness, stiffness)
    assign(subproblem.fitted, subproblem.beams)
    assign(subproblem.multipliers, subproblem.gradient)  # y = 2(Cw − d), and each w-step keeps it so.
    for done in range(most):
        work.counts[INNER] += 1
        if done >= 4 and done & (done - 1) == 0 and energy(subproblem.trial) > 0.0:
            # By now the multipliers show the cost's curvature. Changing ρ ever more rarely keeps the convergence.
            softness = math.sqrt(energy(subproblem.multipliers) / energy(subproblem.trial))
            rho = _set_penalty(active, subproblem, softness, stiffness)
        _shrink_groups(costs, active, subproblem, rho)
        mismatch, movement = _fit_least_squares(active, subproblem, rho)
        # Both residuals in units of the gradient, which is what the outer loop will judge.
        residual = max((rho + stiffness) * mismatch, rho * movement)
        if residual <= tolerance * math.sqrt(energy(subproblem.multipliers)):
            break
    measure_errors(subproblem, subproblem.trial, active)
    if not subproblem_objective(costs, subproblem, subproblem.trial) < before:
        return False
    assign(subproblem.beams, subproblem.trial)
    return True


@routine
def _curvatures(work: Workspace, subproblem: Subproblem) -> tuple[float, float]:
    """The cost's curvature, guessed from Σ ν_k p_k = Σ Q_i·SINR_i/(1 + SINR_i), and the least-squares term's."""
    spent = 0.0
    served = 0.0
    for i in range(len(subproblem.targets)):
        if subproblem.targets[i] > 0.0:
            backlog = work.slot.demand.queues[i]
            share = max(1.0 - backlog / subproblem.targets[i] ** 2, 0.0)
            spent += backlog * share
            served += share
    return 2.0 * spent / (energy(subproblem.beams) + 1e-300), 2.0 * energy(subproblem.factor) / max(served, 1.0)


@routine
def _set_penalty(active: Mask, subproblem: Subproblem, softness: float, stiffness: float) -> float:
    """Make ρ the geometric mean of the two curvatures, which differ by about the SINR, and factor the w-step for it."""
    rho = max(math.sqrt(softness * (softness + stiffness)), 1e-6 * stiffness, 1e-100)
    fill(subproblem.prices, 0.5 * rho)
    invert_gram(subproblem.factor, subproblem.prices, active, subproblem.inverse, subproblem.column)
    return rho


@routine
def _shrink_groups(costs: Costs, active: Mask, subproblem: Subproblem, rho: float) -> None:
    """The v-step: shrink each RRH's share of w − y/ρ towards zero, and clip it to the limit."""
    for k in range(len(active)):
        v = flat(subproblem.trial[k])
        w = flat(subproblem.fitted[k])
        y = flat(subproblem.multipliers[k])
        for entry in range(len(v)):
            v[entry] = w[entry] - scaled(y[entry], 1.0 / rho)
        length = math.sqrt(energy(v))
        kept = (rho * length - costs.norms[k]) / (rho + 2.0 * costs.slopes[k])
        factor = min(kept, JUST_INSIDE * math.sqrt(costs.limits[k])) / length if active[k] and kept > 0.0 else 0.0
        for entry in range(len(v)):
            v[entry] = scaled(v[entry], factor)


@routine
def _fit_least_squares(active: Mask, subproblem: Subproblem, rho: float) -> tuple[float, float]:
    """The w-step and the y-step. It returns ‖v − w‖ and how far w moved.

    With z = v + y/ρ, Woodbury's identity gives the new y = 2·Fᴴ(1 + 2FFᴴ/ρ)⁻¹(Fz − T), and w = z − y/ρ.
    """
    v = flat(subproblem.trial)
    w = flat(subproblem.fitted)
    y = flat(subproblem.multipliers)
    z = flat(subproblem.anchor)
    for entry in range(len(z)):
        z[entry] = v[entry] + scaled(y[entry], 1.0 / rho)
    measure_errors(subproblem, subproblem.anchor, active)
    multiply(subproblem.inverse, subproblem.errors, subproblem.mix)
    match(subproblem.factor, subproblem.mix, active, subproblem.multipliers)
    mismatch = 0.0
    movement = 0.0
    for entry in range(len(z)):
        y[entry] = scaled(y[entry], 2.0)
        fitted = z[entry] - scaled(y[entry], 1.0 / rho)
        mismatch += abs2(v[entry] - fitted)
        movement += abs2(fitted - w[entry])
        w[entry] = fitted
    return math.sqrt(mismatch), math.sqrt(movement)
