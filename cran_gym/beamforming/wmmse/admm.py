"""The paper's Algorithms 1 and 2: WMMSE with a norm on each RRH's beams, whose convex step is solved by ADMM."""

import math

from cran_gym.beamforming.linalg import JUST_INSIDE, abs2, assign, energy, fill, invert_gram, match, multiply, scaled
from cran_gym.beamforming.wmmse.linearisation import Loops, inner_objective, linearise, measure_errors, stationarity
from cran_gym.beamforming.workspace import INNER, OUTER, Costs, Inner, Mask, Workspace
from cran_gym.compiled.bundle import flat
from cran_gym.compiled.jit import routine


@routine
def wmmse_by_admm(work: Workspace, costs: Costs, active: Mask, inner: Inner, loops: Loops) -> None:
    """Algorithm 1, from `inner.beams` and back into it."""
    for done in range(loops.most_outer):
        linearise(work, active, inner)
        settled = stationarity(work, costs, active, inner, loops.tolerance) < loops.tolerance
        if settled and done > 0:
            return
        work.scratch.counts[OUTER] += 1
        # A start that is stationary already leaves the inner loop nothing to do after its first pass.
        improved = admm(work, costs, active, inner, loops.tolerance, 1 if settled else loops.most_inner)
        if settled or not improved:
            return


@routine
def admm(work: Workspace, costs: Costs, active: Mask, inner: Inner, tolerance: float, most: int) -> bool:
    """Algorithm 2 on the linearised problem. It replaces `inner.beams` and returns True if it found better ones.

    The multipliers y live in `inner.gradient`: y = 2(Cw − d) is the warm start, and each w-step keeps it so.
    """
    before = inner_objective(costs, inner, inner.beams)
    softness, stiffness = _curvatures(work, inner)
    rho = _set_penalty(work, active, inner, softness, stiffness)
    assign(inner.smooth, inner.beams)
    for done in range(most):
        work.scratch.counts[INNER] += 1
        if done >= 4 and done & (done - 1) == 0 and energy(inner.sparse) > 0.0:
            # By now the multipliers show the cost's curvature. Changing ρ ever more rarely keeps the convergence.
            softness = math.sqrt(energy(inner.gradient) / energy(inner.sparse))
            rho = _set_penalty(work, active, inner, softness, stiffness)
        _shrink_groups(costs, active, inner, rho)
        mismatch, movement = _fit_least_squares(work, active, inner, rho)
        # Both residuals in units of the gradient, which is what the outer loop will judge.
        residual = max((rho + stiffness) * mismatch, rho * movement)
        if residual <= tolerance * math.sqrt(energy(inner.gradient)):
            break
    measure_errors(inner, inner.sparse, active)
    if not inner_objective(costs, inner, inner.sparse) < before:
        return False
    assign(inner.beams, inner.sparse)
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
def _set_penalty(work: Workspace, active: Mask, inner: Inner, softness: float, stiffness: float) -> float:
    """Make ρ the geometric mean of the two curvatures, which differ by about the SINR, and factor the w-step for it."""
    rho = max(math.sqrt(softness * (softness + stiffness)), 1e-6 * stiffness, 1e-100)
    fill(inner.prices[0], 0.5 * rho)
    invert_gram(inner.factor, inner.prices[0], active, work.scratch.inverse, work.scratch.vectors[0])
    return rho


@routine
def _shrink_groups(costs: Costs, active: Mask, inner: Inner, rho: float) -> None:
    """The v-step: shrink each RRH's share of w − y/ρ towards zero, and clip it to the limit."""
    for k in range(len(active)):
        v, w, y = flat(inner.sparse[k]), flat(inner.smooth[k]), flat(inner.gradient[k])
        for entry in range(len(v)):
            v[entry] = w[entry] - scaled(y[entry], 1.0 / rho)
        length = math.sqrt(energy(v))
        kept = (rho * length - costs.norms[k]) / (rho + 2.0 * costs.slopes[k])
        factor = min(kept, JUST_INSIDE * math.sqrt(costs.limits[k])) / length if active[k] and kept > 0.0 else 0.0
        for entry in range(len(v)):
            v[entry] = scaled(v[entry], factor)


@routine
def _fit_least_squares(work: Workspace, active: Mask, inner: Inner, rho: float) -> tuple[float, float]:
    """The w-step and the y-step. It returns ‖v − w‖ and how far w moved.

    With z = v + y/ρ, Woodbury's identity gives the new y = 2·Fᴴ(1 + 2FFᴴ/ρ)⁻¹(Fz − T), and w = z − y/ρ.
    """
    v, w, y, z = flat(inner.sparse), flat(inner.smooth), flat(inner.gradient), flat(work.scratch.beams)
    for entry in range(len(z)):
        z[entry] = v[entry] + scaled(y[entry], 1.0 / rho)
    measure_errors(inner, work.scratch.beams, active)
    multiply(work.scratch.inverse, inner.errors, work.scratch.mix)
    match(inner.factor, work.scratch.mix, active, inner.gradient)
    mismatch, movement = 0.0, 0.0
    for entry in range(len(z)):
        y[entry] = scaled(y[entry], 2.0)
        fitted = z[entry] - scaled(y[entry], 1.0 / rho)
        mismatch += abs2(v[entry] - fitted)
        movement += abs2(fitted - w[entry])
        w[entry] = fitted
    return math.sqrt(mismatch), math.sqrt(movement)
