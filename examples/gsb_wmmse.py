"""GSB-WMMSE in plain NumPy: `gsb-wmmse`, written to be read. Numbers in brackets are the paper's equations.

Group sparse beamforming (GSB) puts a price on the norm of each RRH's beams. That drives some RRHs' beams to exactly
zero, and those RRHs can sleep. wmmse.py has the notation. To compare this version with the compiled one:

    cran-gym evaluate --agents examples/gsb_wmmse.py:GsbWmmse gsb-wmmse --seeds 2 --slots 20
"""

import numpy as np
from rip_wmmse import best_of, solve_set, true_problem
from wmmse import TINY, Problem, Quadratic, powers, receive, times, wmmse

from cran_agents import Agent, Decision
from cran_gym import State

# Both are as in the compiled agent.
REWEIGHTINGS = 6
ADMM_STEPS = 60
# Each new ρ needs a new matrix inverse, so ρ is chosen at these steps only.
RHO_STEPS = (0, 4, 8, 16, 32)
# ρ is at least this share of the quadratic's curvature, and at least LEAST_RHO, so that the inverse exists.
LEAST_RHO_SHARE = 1e-6
LEAST_RHO = 1e-100
# This share of an RRH's largest norm is added to its norm, so that a silent RRH gets a finite weight.
NORM_FLOOR_SHARE = 1e-3


def choose_rho(cost_curvature: float, fit_curvature: float) -> float:
    """ADMM's penalty ρ, which the paper leaves open. About the geometric mean of the two curvatures works well."""
    geometric_mean = np.sqrt(cost_curvature * (cost_curvature + fit_curvature))
    return max(geometric_mean, LEAST_RHO_SHARE * fit_curvature, LEAST_RHO)


def shrink(problem: Problem, W: np.ndarray, rho: float) -> np.ndarray:
    """(36): W with each RRH's norm lowered by its price over ρ, and then held between zero and the RRH's limit."""
    norms = np.sqrt(powers(W)) + TINY
    new_norms = np.clip(norms - problem.norms / rho, 0, np.sqrt(problem.limits))
    return W * (new_norms / norms)[:, None]


def admm(problem: Problem, fit: Quadratic, W: np.ndarray) -> np.ndarray:
    """Algorithm 2, the alternating direction method of multipliers. It minimises the quadratic plus the cost.

    It keeps two copies of the beams, as in (29): w fits the quadratic, and v bears the norms and the power limits.
    The multipliers y pull the two together.
    """
    if not W.any():
        return W
    _, alpha = receive(problem, W)
    signal_shares = 1 - 1 / alpha  # SINR / (1 + SINR), which is near 1 for a UE that is served and else 0
    cost_curvature = 2 * problem.queues @ signal_shares / powers(W).sum()
    fit_curvature = 2 * np.trace(fit.C).real / max(signal_shares.sum(), 1)

    v = W
    w = W
    y = fit.gradient(W)
    for step in range(ADMM_STEPS):
        if step in RHO_STEPS:
            if step > 0 and v.any():  # By now the multipliers show the cost's curvature.
                cost_curvature = np.linalg.norm(y) / np.linalg.norm(v)
            rho = choose_rho(cost_curvature, fit_curvature)
            inverse = np.linalg.inv(2 * fit.C + rho * np.eye(len(fit.C)))
        v = shrink(problem, w - y / rho, rho)
        w = times(inverse, 2 * fit.d + rho * v + y)  # (38)
        y = y + rho * (v - w)
    return v


def reweighted(problem: Problem, static_costs: np.ndarray, W: np.ndarray) -> Problem:
    """The problem in which each RRH pays β_k·‖w_k‖ and nothing else.

    The fixed β_k of (19) keeps too many RRHs on. This β_k makes the payment equal the RRH's true cost at the beams W.
    """
    norms = np.sqrt(powers(W)) + NORM_FLOOR_SHARE * np.sqrt(problem.limits)
    beta = static_costs / norms + problem.slopes * norms
    return problem._replace(slopes=np.zeros_like(beta), norms=beta)


class GsbWmmse(Agent):
    """Put a norm on each RRH's beams in place of its power, which drives some RRHs' beams to zero."""

    def decide(self, state: State) -> Decision:
        problem, static_costs = true_problem(self.scenario, state)
        active = np.ones(self.scenario.n_rrh, bool)
        all_off = solve_set(problem, ~active)
        all_on = solve_set(problem, active)
        decisions = [all_off, all_on]

        W = all_on.beamformers.copy()
        for _ in range(REWEIGHTINGS):
            sparse_problem = reweighted(problem, static_costs, W)
            W[:, active] = wmmse(sparse_problem.on(active), W[:, active], admm)
            still_active = powers(W) > 0
            if still_active.sum() < active.sum():
                active = still_active
                # The norms only choose the set. Its beams come from the true problem.
                decisions.append(solve_set(problem, active))
            if not active.any():
                break
        return best_of(self.scenario, state, decisions)
