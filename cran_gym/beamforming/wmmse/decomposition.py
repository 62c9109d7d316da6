"""The paper's Algorithms 3 and 4: WMMSE with a price on each RRH's power, whose convex step is solved in the dual.

The price ν_k is the paper's φ + θ_k. Its floor, the slope of the RRH's cost, is θ_k at the paper's threshold.
"""

import math

from cran_gym.beamforming.linalg import assign, energy, fill, fit_limits, invert_gram, match, rescale, scaled
from cran_gym.beamforming.wmmse.linearisation import (
    Loops,
    implied_price,
    inner_objective,
    linearise,
    measure_errors,
    stationarity,
)
from cran_gym.beamforming.workspace import INNER, OUTER, Costs, Inner, Mask, Real, Workspace
from cran_gym.compiled.jit import routine

# A price changes by at most this factor in one step, in e-folds.
_LARGEST_STEP = 3.0


@routine
def wmmse_by_decomposition(work: Workspace, costs: Costs, active: Mask, inner: Inner, loops: Loops) -> None:
    """Algorithm 3, from `inner.beams` and back into it."""
    for done in range(loops.most_outer):
        linearise(work, active, inner)
        settled = stationarity(work, costs, active, inner, loops.tolerance) < loops.tolerance
        if settled and done > 0:
            return
        work.scratch.counts[OUTER] += 1
        # A start that is stationary already leaves the inner loop nothing to do after its first pass.
        improved = dual_decomposition(work, costs, active, inner, loops.tolerance, 1 if settled else loops.most_inner)
        if settled or not improved:
            return


@routine
def dual_decomposition(work: Workspace, costs: Costs, active: Mask, inner: Inner, tolerance: float, most: int) -> bool:
    """Algorithm 4 on the linearised problem. It replaces `inner.beams` and returns True if it found better ones.

    The prices climb the dual in their logarithms. A unit step never descends; an RRH's step doubles
    while its price keeps going one way, and a descent is taken back. It stops on the duality gap.
    """
    accepted, trial, steps = inner.prices[0], inner.prices[1], work.scratch.steps
    before = primal = inner_objective(costs, inner, inner.beams)
    for k in range(len(active)):
        trial[k] = implied_price(costs, inner, k, tolerance if most == 1 else 1.0)
    fill(steps, 0.0)
    dual = -math.inf
    for _ in range(most):
        work.scratch.counts[INNER] += 1
        value = _minimise_lagrangian(work, costs, active, inner)
        if value >= dual:
            dual = value
            assign(accepted, trial)
            for k in range(len(active)):
                work.scratch.powers[k] = energy(inner.sparse[k])
            fit_limits(inner.sparse, costs.limits)
            measure_errors(inner, inner.sparse, active)
            candidate = inner_objective(costs, inner, inner.sparse)
            if candidate < primal:
                primal = candidate
                assign(inner.beams, inner.sparse)
            if primal - dual <= max(tolerance * (before - dual), 1e-13 * before):
                break
        else:
            for k in range(len(steps)):
                steps[k] = math.copysign(max(0.125 * abs(steps[k]), 0.5), steps[k])
        _step_prices(costs, active, inner, work.scratch.powers, steps)
    return primal < before


@routine
def _minimise_lagrangian(work: Workspace, costs: Costs, active: Mask, inner: Inner) -> float:
    """Set `inner.sparse` to (C + Ω)⁻¹d at the trial prices, by Woodbury's identity, and return the dual's value."""
    E, prices = work.scratch.inverse, inner.prices[1]
    invert_gram(inner.factor, prices, active, E, work.scratch.vectors[0])
    value = 0.0
    for i in range(len(E)):
        value += inner.targets[i] ** 2 * E[i, i].real
        for j in range(len(E)):
            E[i, j] = scaled(E[i, j], inner.targets[j])
    match(inner.factor, E, active, inner.sparse)
    for k in range(len(active)):
        if active[k]:
            rescale(inner.sparse[k], 1.0 / prices[k])
            value -= (prices[k] - costs.slopes[k]) * costs.limits[k]
    return value


@routine
def _step_prices(costs: Costs, active: Mask, inner: Inner, powers: Real, steps: Real) -> None:
    for k in range(len(active)):
        if active[k]:
            slope = 0.5 * math.log(max(powers[k] / costs.limits[k], 1e-300))
            step = 2.0 * abs(steps[k]) if steps[k] * slope > 0.0 else max(0.25 * abs(steps[k]), 1.0)
            step = min(step, _LARGEST_STEP / max(abs(slope), 1e-12))
            steps[k] = math.copysign(step, slope)
            inner.prices[1, k] = max(costs.slopes[k], inner.prices[0, k] * math.exp(step * slope))
