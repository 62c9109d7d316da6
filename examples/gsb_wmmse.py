"""GSB-WMMSE in plain NumPy: `gsb-wmmse`, written to be read. Numbers in brackets are the paper's equations.

cran-gym evaluate --agents examples/gsb_wmmse.py:GsbWmmse gsb-wmmse --seeds 2 --slots 20
"""

import numpy as np
from rip_wmmse import best_of, solve_set, true_problem
from wmmse import Problem, Quadratic, powers, receive, times, wmmse

from cran_agents import Agent, Decision
from cran_gym import State

REWEIGHTINGS, ADMM_STEPS = 6, 60


def admm(problem: Problem, fit: Quadratic, W: np.ndarray) -> np.ndarray:
    """Algorithm 2. It splits the beams into w, which fits the quadratic, and v, which bears the norms: (29)."""
    if not W.any():
        return W
    v, w, y = W, W, fit.gradient(W)
    # The paper leaves ρ open. The geometric mean of the cost's curvature and the quadratic's works well.
    served = 1 - 1 / receive(problem, W)[1]
    soft, stiff = 2 * problem.queues @ served / powers(W).sum(), 2 * np.trace(fit.C).real / max(served.sum(), 1)
    for step in range(ADMM_STEPS):
        if step in (0, 4, 8, 16, 32):
            if step and v.any():  # By now the multipliers show the cost's curvature.
                soft = np.linalg.norm(y) / np.linalg.norm(v)
            rho = max(np.sqrt(soft * (soft + stiff)), 1e-6 * stiff, 1e-100)
            inverse = np.linalg.inv(2 * fit.C + rho * np.eye(len(fit.C)))
        b = w - y / rho
        length = np.sqrt(powers(b)) + 1e-300
        v = b * (np.clip(length - problem.norms / rho, 0, np.sqrt(problem.limits)) / length)[:, None]  # (36)
        w = times(inverse, 2 * fit.d + rho * v + y)  # (38)
        y = y + rho * (v - w)
    return v


class GsbWmmse(Agent):
    """Put a norm on each RRH's beams in place of its power, which drives some RRHs' beams to zero."""

    def decide(self, state: State) -> Decision:
        problem, static = true_problem(self.scenario, state)
        active = np.ones(len(static), bool)
        decisions = [solve_set(problem, ~active), solve_set(problem, active)]
        W = decisions[-1].beamformers.copy()
        for _ in range(REWEIGHTINGS):
            # The fixed β_k of (19) keeps too many RRHs on. This one makes β_k·‖w_k‖ the true cost at the present beams.
            length = np.sqrt(powers(W)) + 1e-3 * np.sqrt(problem.limits)
            sparse = problem._replace(slopes=0 * static, norms=static / length + problem.slopes * length)
            W[:, active] = wmmse(sparse.on(active), W[:, active], admm)
            if np.count_nonzero(powers(W)) < active.sum():
                active = powers(W) > 0
                decisions.append(solve_set(problem, active))  # The norms only choose the set.
            if not active.any():
                break
        return best_of(self.scenario, state, decisions)
