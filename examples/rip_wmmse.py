"""RIP-WMMSE in plain NumPy: `rip-wmmse`, written to be read. Numbers in brackets are the paper's equations.

cran-gym evaluate --agents examples/rip_wmmse.py:RipWmmse rip-wmmse --seeds 2 --slots 20
"""

import numpy as np
from wmmse import Problem, Quadratic, cold_start, implied_prices, powers, times, wmmse

from cran_agents import Agent, Decision
from cran_gym import Scenario, State, assess

DUAL_STEPS = 8


def dual_decomposition(problem: Problem, fit: Quadratic, W: np.ndarray) -> np.ndarray:
    """Algorithm 4. The price of RRH k is the paper's φ + θ_k, and never falls below the threshold of (48)."""
    prices = implied_prices(problem, fit, W)
    for _ in range(DUAL_STEPS):
        W = times(np.linalg.inv(fit.C + np.diag(np.repeat(prices, W.shape[2]))), fit.d)  # (51)
        # (52) and (53), in the logarithm of the price, which needs no step size.
        prices = np.maximum(problem.slopes, prices * np.sqrt(powers(W) / problem.limits))
    return problem.within_limits(W)


def true_problem(scenario: Scenario, state: State) -> tuple[Problem, np.ndarray]:
    """(14) in nats: the problem with every RRH on, and what being on costs each."""
    phi = max(scenario.V, 1e-9) * np.log(2) / scenario.mbit_per_rate
    slopes, limits = phi / scenario.rrh_efficiency, scenario.rrh_max_power_w
    static = phi * (scenario.rrh_static_power_w + scenario.wakeup_power_w * np.logical_not(state.active))
    return Problem(state.queues, state.channel, slopes, np.zeros_like(slopes), limits), static


def solve_set(problem: Problem, active: np.ndarray) -> Decision:
    """Algorithm 3 on the given RRHs."""
    I, _, K, M = problem.channel.shape
    W, part = np.zeros((I, K, M), complex), problem.on(active)
    if active.any():
        W[:, active] = wmmse(part, cold_start(part), dual_decomposition)
    return Decision(active, W)


def best_of(scenario: Scenario, state: State, decisions: list[Decision]) -> Decision:
    return max(decisions, key=lambda each: assess(scenario, state, each.active, each.beamformers).bound_objective)


class RipWmmse(Agent):
    """Relax each RRH's switch to a fraction s_k, solve that problem, and round."""

    def decide(self, state: State) -> Decision:
        problem, static = true_problem(self.scenario, state)
        K = len(static)
        # At the optimum of (42), s_k = p_k / P_k. So the static power becomes a further price on each watt.
        relaxed = solve_set(problem._replace(slopes=problem.slopes + static / problem.limits), np.ones(K, bool))
        # That s_k is a fraction, so (48) cannot decide. Try the n RRHs of largest s_k, for every n.
        rank = np.argsort(np.argsort(-powers(relaxed.beamformers) / problem.limits))
        return best_of(self.scenario, state, [solve_set(problem, rank < n) for n in range(K + 1)])
