"""RIP-WMMSE in plain NumPy: `rip-wmmse`, written to be read. Numbers in brackets are the paper's equations.

Relaxed integer programming (RIP) lets each RRH be partly on, solves that easier problem, and rounds the answer.
wmmse.py has the notation. To compare this version with the compiled one:

    cran-gym evaluate --agents examples/rip_wmmse.py:RipWmmse rip-wmmse --seeds 2 --slots 20
"""

import numpy as np
from wmmse import Problem, Quadratic, cold_start, implied_prices, powers, priced_beams, wmmse

from cran_agents import Agent, Decision
from cran_gym import Scenario, State, assess

# The prices start at those that the present beams imply, so a few steps are enough.
DUAL_STEPS = 8
# Power must have some price, or the matrix of (51) could be singular.
LEAST_V = 1e-9


def dual_decomposition(problem: Problem, fit: Quadratic, W: np.ndarray) -> np.ndarray:
    """Algorithm 4, which minimises the quadratic plus the cost by adjusting the price of a watt at each RRH.

    The price of RRH k is the paper's φ + θ_k, and never falls below the threshold of (48).
    """
    prices = implied_prices(problem, fit, W)
    for _ in range(DUAL_STEPS):
        W = priced_beams(fit, prices)
        # (52) and (53), in the logarithm of the price, which needs no step size.
        prices = prices * np.sqrt(powers(W) / problem.limits)
        prices = np.maximum(problem.slopes, prices)
    return problem.within_limits(W)


def true_problem(scenario: Scenario, state: State) -> tuple[Problem, np.ndarray]:
    """(14) in nats: the problem with every RRH on, and (K,) what being on costs each RRH in that problem's units."""
    phi = max(scenario.V, LEAST_V) * np.log(2) / scenario.mbit_per_rate  # the price of a watt
    problem = Problem(
        queues=state.queues,
        channel=state.channel,
        slopes=phi / scenario.rrh_efficiency,
        norms=np.zeros(scenario.n_rrh),
        limits=scenario.rrh_max_power_w,
    )
    was_asleep = np.logical_not(state.active)
    static_costs = phi * (scenario.rrh_static_power_w + scenario.wakeup_power_w * was_asleep)
    return problem, static_costs


def solve_set(problem: Problem, active: np.ndarray) -> Decision:
    """The decision to switch on the RRHs `active` (K,), with their beams from Algorithm 3."""
    I, _, K, M = problem.channel.shape
    W = np.zeros((I, K, M), complex)
    if active.any():
        subproblem = problem.on(active)
        W[:, active] = wmmse(subproblem, cold_start(subproblem), dual_decomposition)
    return Decision(active, W)


def best_of(scenario: Scenario, state: State, decisions: list[Decision]) -> Decision:
    """The decision with the highest value of the paper's objective, by the env's own physics."""

    def objective(decision: Decision) -> float:
        return assess(scenario, state, decision.active, decision.beamformers).bound_objective

    return max(decisions, key=objective)


class RipWmmse(Agent):
    """Relax each RRH's switch to a fraction s_k, solve that problem, and round."""

    def decide(self, state: State) -> Decision:
        problem, static_costs = true_problem(self.scenario, state)
        K = self.scenario.n_rrh

        # At the optimum of (42), s_k = p_k / P_k. So the static power becomes a further price on each watt.
        relaxed_problem = problem._replace(slopes=problem.slopes + static_costs / problem.limits)
        relaxed = solve_set(relaxed_problem, np.ones(K, bool))
        switches = powers(relaxed.beamformers) / problem.limits

        # That s_k is a fraction, so (48) cannot decide. Try the n RRHs of largest s_k, for every n.
        largest_first = np.argsort(-switches)
        rank = np.argsort(largest_first)
        decisions = [solve_set(problem, rank < n) for n in range(K + 1)]
        return best_of(self.scenario, state, decisions)
