"""WMMSE's outer loop in plain NumPy, for gsb_wmmse.py and rip_wmmse.py. Numbers in brackets are the paper's equations.

A sum of rates is not concave in the beams. The weighted minimum mean squared error method (WMMSE) therefore takes
turns. It first fixes each UE's receiver and a weight, which makes the rates a quadratic in the beams. An inner solver
then finds the best beams for that quadratic.

K RRHs that are on, with M antennas each, serve I UEs with N antennas each. The beams W are complex (I, K, M), in √W.
Rates are in nats, and the noise power is 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# The compiled agents stop after as many iterations.
ITERATIONS = 5
# Added to a divisor that may be zero.
TINY = 1e-300
# Added to an RRH's power before dividing by it, in W. It is larger than TINY, so that the quotient can be multiplied.
TINY_POWER_W = 1e-60
# An RRH counts as being at its power limit from this share of the limit on.
AT_LIMIT_SHARE = 0.99
# One step of water-filling changes a beam's power by this factor at most. So a beam that it shrinks can grow back.
MAX_POWER_FACTOR = 1e4
# Water-filling ignores the change in interference, so it can overshoot. These shares of its step in dB are tried.
STEP_SHARES = (1, 0.5, 0.15)


class Problem(NamedTuple):
    """Maximise Σ Q_i·ln(1 + SINR_i) − Σ (slope_k·p_k + norm_k·√p_k) with p_k = ‖w_k‖² ≤ limit_k: (18) and (42)."""

    queues: np.ndarray  # (I,) Q, in Mbit
    channel: np.ndarray  # complex (I, N, K, M)
    slopes: np.ndarray  # (K,) the price of each watt that an RRH radiates
    norms: np.ndarray  # (K,) the price of the norm of an RRH's beams
    limits: np.ndarray  # (K,) the most that an RRH may radiate, in W

    def on(self, active: np.ndarray) -> "Problem":
        """The same problem with only the RRHs for which `active` (K,) is true."""
        return Problem(
            queues=self.queues,
            channel=self.channel[:, :, active],
            slopes=self.slopes[active],
            norms=self.norms[active],
            limits=self.limits[active],
        )

    def cost(self, W: np.ndarray) -> float:
        """The objective's second sum, which prices the beams."""
        power_w = powers(W)
        return self.slopes @ power_w + self.norms @ np.sqrt(power_w)

    def value(self, W: np.ndarray) -> float:
        """The objective."""
        _, alpha = receive(self, W)
        return self.queues @ np.log(alpha) - self.cost(W)

    def within_limits(self, W: np.ndarray) -> np.ndarray:
        """W, scaled down until no RRH is over its limit. All beams get the same factor, which keeps their nulls."""
        overload = (powers(W) / self.limits).max()
        return W / np.sqrt(max(1.0, overload))


class Quadratic(NamedTuple):
    """Σ w_iᴴ C w_i − 2 Re d_iᴴ w_i, what the rates become once the receivers and weights are fixed: (23)."""

    C: np.ndarray  # (K·M, K·M)
    d: np.ndarray  # (I, K, M)

    def value(self, W: np.ndarray) -> float:
        """The quadratic at W. Lower is better."""
        return np.vdot(W, self.gradient(W) / 2 - self.d).real

    def gradient(self, W: np.ndarray) -> np.ndarray:
        """(I, K, M) the quadratic's gradient at W."""
        return 2 * (times(self.C, W) - self.d)


def powers(W: np.ndarray) -> np.ndarray:
    """(K,) the power that each RRH radiates, in W."""
    return (np.abs(W) ** 2).sum(axis=(0, 2))


def times(matrix: np.ndarray, W: np.ndarray) -> np.ndarray:
    """(I, K, M) the matrix (K·M, K·M) times each UE's beam."""
    beam_rows = W.reshape(len(W), -1)
    return (beam_rows @ matrix.T).reshape(W.shape)


def receive(problem: Problem, W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The MMSE receivers u (I, N) of (20), and the weights α = 1/e = 1 + SINR (I,) of (21) and (22)."""
    heard = np.einsum("inkm,jkm->inj", problem.channel, W)  # what UE i's antenna n hears of beam j
    signal = np.einsum("ini->in", heard)
    noise = np.eye(signal.shape[1])
    covariance = heard @ heard.conj().mT + noise
    u = np.linalg.solve(covariance, signal[..., None])[..., 0]
    mean_squared_error = 1 - np.vecdot(u, signal).real
    return u, 1 / mean_squared_error


def quadratic(problem: Problem, u: np.ndarray, alpha: np.ndarray) -> Quadratic:
    """The quadratic for the receivers u (I, N) and the weights α (I,)."""
    I = len(problem.queues)
    matched = np.einsum("inkm,in->ikm", problem.channel.conj(), u)  # H_iᴴ u_i
    d = (problem.queues * alpha)[:, None, None] * matched
    C = d.reshape(I, -1).T @ matched.reshape(I, -1).conj()
    return Quadratic(C=C, d=d)


def priced_beams(fit: Quadratic, prices: np.ndarray) -> np.ndarray:
    """The beams with the least quadratic plus Σ price_k·p_k, for `prices` (K,) and without power limits: (51)."""
    M = fit.d.shape[2]
    antenna_prices = np.repeat(prices, M)
    return times(np.linalg.inv(fit.C + np.diag(antenna_prices)), fit.d)


def implied_prices(problem: Problem, fit: Quadratic, W: np.ndarray) -> np.ndarray:
    """(K,) what one more watt costs at each RRH.

    Below the RRH's limit, that is the slope of its cost. At the limit, it is the price that comes nearest to making W
    stationary, if that price is higher.
    """
    power_w = powers(W) + TINY_POWER_W
    slopes = problem.slopes + problem.norms / (2 * np.sqrt(power_w))
    stationary_prices = -(fit.gradient(W).conj() * W).real.sum(axis=(0, 2)) / (2 * power_w)
    at_limit = power_w > AT_LIMIT_SHARE * problem.limits
    return np.where(at_limit, np.maximum(slopes, stationary_prices), slopes)


def cold_start(problem: Problem) -> np.ndarray:
    """Regularised zero-forcing: the best beams for weights of 1, with each receiver on its strongest direction."""
    I, N, _, _ = problem.channel.shape
    directions = np.linalg.svd(problem.channel.reshape(I, N, -1), full_matrices=False).U
    fit = quadratic(problem, u=directions[:, :, 0], alpha=np.ones(I))
    return problem.within_limits(priced_beams(fit, problem.slopes))


def fill_water(problem: Problem, W: np.ndarray) -> np.ndarray:
    """W with each beam's length set by water-filling, or W itself if that does not raise the objective.

    This step is not in the paper. It is needed because at a high SNR, WMMSE hardly changes a beam's length.
    """
    u, alpha = receive(problem, W)
    prices = implied_prices(problem, quadratic(problem, u, alpha), W)
    beam_costs = (np.abs(W) ** 2).sum(axis=2) @ prices
    sinr = np.maximum(alpha - 1, TINY)
    # With f times its power, beam i is worth Q_i·ln(1 + f·SINR_i) − f·cost_i. This f maximises that.
    factors = problem.queues / (beam_costs + TINY) - 1 / sinr
    factors = np.clip(factors, 1 / MAX_POWER_FACTOR, MAX_POWER_FACTOR)[:, None, None]
    candidates = [problem.within_limits(W * factors ** (share / 2)) for share in STEP_SHARES]
    return max([W, *candidates], key=problem.value)


# From a problem, its quadratic and the present beams to better beams.
InnerSolver = Callable[[Problem, Quadratic, np.ndarray], np.ndarray]


def wmmse(problem: Problem, W: np.ndarray, inner_solver: InnerSolver) -> np.ndarray:
    """The beams that WMMSE reaches from W. With ADMM inside it is Algorithm 1, and with dual decomposition 3."""
    for _ in range(ITERATIONS):
        W = fill_water(problem, W)
        u, alpha = receive(problem, W)
        fit = quadratic(problem, u, alpha)
        solved = inner_solver(problem, fit, W)
        # The inner solver has a fixed number of steps, so its answer may be worse than its start.
        if fit.value(solved) + problem.cost(solved) < fit.value(W) + problem.cost(W):
            W = solved
    return W
