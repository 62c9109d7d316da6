"""The paper's Algorithm 4: WMMSE's convex problem with a price on each RRH's power, solved in the dual.

The price ν_k is the paper's φ + θ_k. Its floor, the slope of the RRH's cost, is θ_k at the paper's threshold.

In an iteration, each UE's beam follows from the prices and its own weight, as a column of `minimise_at_prices`. Each
RRH's price then follows from its own power alone, in `_update_rrh`.
"""

import math

from cran_gym.beamforming.linalg import assign, energy, fill, fit_limits
from cran_gym.beamforming.wmmse.linearisation import (
    implied_price,
    measure_errors,
    minimise_at_prices,
    subproblem_objective,
)
from cran_gym.beamforming.workspace import INNER, Costs, Mask, Workspace
from cran_gym.compiled.crews import show_life
from cran_gym.compiled.jit import routine

# A price changes by at most this factor in one step, in e-folds.
_LARGEST_STEP = 3.0


@routine
def dual_decomposition(work: Workspace, costs: Costs, active: Mask, tolerance: float, most: int) -> bool:
    """Replace `work.subproblem.beams` and return True, if better ones are found for the linearised problem.

    The prices climb the dual in their logarithms. A unit step never descends; an RRH's step doubles
    while its price keeps going one way, and a descent is taken back. It stops on the duality gap.
    """
    subproblem = work.subproblem
    steps = work.subproblem.steps
    before = primal = subproblem_objective(costs, subproblem, subproblem.beams)
    for k in range(len(active)):
        subproblem.prices[k] = implied_price(costs, subproblem, k, tolerance if most == 1 else 1.0)
    fill(steps, 0.0)
    dual = -math.inf
    for _ in range(most):
        work.counts[INNER] += 1
        show_life(work.crew)
        value = minimise_at_prices(subproblem, active, subproblem.trial)
        for k in range(len(active)):
            value -= (subproblem.prices[k] - costs.slopes[k]) * costs.limits[k] if active[k] else 0.0
        if value >= dual:
            dual = value
            assign(subproblem.accepted_prices, subproblem.prices)
            for k in range(len(active)):
                subproblem.powers[k] = energy(subproblem.trial[k])
            fit_limits(subproblem.trial, costs.limits)
            measure_errors(subproblem, subproblem.trial, active)
            candidate = subproblem_objective(costs, subproblem, subproblem.trial)
            if candidate < primal:
                primal = candidate
                assign(subproblem.beams, subproblem.trial)
            if primal - dual <= max(tolerance * (before - dual), 1e-13 * before):
                break
        else:
            for k in range(len(steps)):
                steps[k] = math.copysign(max(0.125 * abs(steps[k]), 0.5), steps[k])
        for k in range(len(active)):
            if active[k]:
                load = subproblem.powers[k] / costs.limits[k]
                price = subproblem.accepted_prices[k]
                subproblem.prices[k], steps[k] = _update_rrh(load, price, costs.slopes[k], steps[k])
    return primal < before


@routine
def _update_rrh(load: float, price: float, least_price: float, last_step: float) -> tuple[float, float]:
    """One RRH's next price and signed step size, if it would use the share `load` of its limit at this `price`.

    The price rises if the RRH is over its limit, and otherwise falls towards its cost. Steps are in the logarithm of
    the price. One doubles while the direction stays, and shrinks when it turns.
    """
    slope = 0.5 * math.log(max(load, 1e-300))
    step = 2.0 * abs(last_step) if last_step * slope > 0.0 else max(0.25 * abs(last_step), 1.0)
    step = min(step, _LARGEST_STEP / max(abs(slope), 1e-12))
    return max(least_price, price * math.exp(step * slope)), math.copysign(step, slope)
