"""WMMSE's outer loop in plain NumPy, for gsb_wmmse.py and rip_wmmse.py. Numbers in brackets are the paper's equations.

Beams W are complex (I, K, M), over the K RRHs that are on. Rates are in nats, and the noise power is 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

ITERATIONS = 5


class Problem(NamedTuple):
    """Maximise Σ Q_i·ln(1 + SINR_i) − Σ (slope_k·p_k + norm_k·√p_k) with p_k = ‖w_k‖² ≤ limit_k: (18) and (42)."""

    queues: np.ndarray  # (I,)
    channel: np.ndarray  # (I, N, K, M)
    slopes: np.ndarray  # (K,)
    norms: np.ndarray  # (K,)
    limits: np.ndarray  # (K,)

    def on(self, active: np.ndarray) -> "Problem":
        """The same problem with only these RRHs."""
        return Problem(self.queues, self.channel[:, :, active], *(each[active] for each in self[2:]))

    def cost(self, W: np.ndarray) -> float:
        return self.slopes @ powers(W) + self.norms @ np.sqrt(powers(W))

    def value(self, W: np.ndarray) -> float:
        return self.queues @ np.log(receive(self, W)[1]) - self.cost(W)

    def within_limits(self, W: np.ndarray) -> np.ndarray:
        """One factor for all beams, which keeps their nulls."""
        return W / np.sqrt(max(1.0, (powers(W) / self.limits).max()))


class Quadratic(NamedTuple):
    """Σ w_iᴴ C w_i − 2 Re d_iᴴ w_i, what the rates become once the receivers and weights are fixed: (23)."""

    C: np.ndarray  # (K·M, K·M)
    d: np.ndarray  # (I, K, M)

    def value(self, W: np.ndarray) -> float:
        return np.vdot(W, self.gradient(W) / 2 - self.d).real

    def gradient(self, W: np.ndarray) -> np.ndarray:
        return 2 * (times(self.C, W) - self.d)


def powers(W: np.ndarray) -> np.ndarray:
    return (np.abs(W) ** 2).sum(axis=(0, 2))


def times(matrix: np.ndarray, W: np.ndarray) -> np.ndarray:
    """The matrix times each UE's beam."""
    return (W.reshape(len(W), -1) @ matrix.T).reshape(W.shape)


def receive(problem: Problem, W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The MMSE receivers u (I, N) of (20), and the weights α = 1/e = 1 + SINR of (21) and (22)."""
    heard = np.einsum("inkm,jkm->inj", problem.channel, W)
    own = np.einsum("ini->in", heard)
    u = np.linalg.solve(heard @ heard.conj().mT + np.eye(own.shape[1]), own[..., None])[..., 0]
    return u, 1 / (1 - np.vecdot(u, own).real)


def quadratic(problem: Problem, u: np.ndarray, alpha: np.ndarray) -> Quadratic:
    matched = np.einsum("inkm,in->ikm", problem.channel.conj(), u)  # H_iᴴ u_i
    d = (problem.queues * alpha)[:, None, None] * matched
    return Quadratic(d.reshape(len(d), -1).T @ matched.reshape(len(d), -1).conj(), d)


def implied_prices(problem: Problem, fit: Quadratic, W: np.ndarray) -> np.ndarray:
    """What a watt costs at each RRH: the slope of its cost, or at its limit the price that best makes W stationary."""
    p = powers(W) + 1e-60
    slopes = problem.slopes + problem.norms / (2 * np.sqrt(p))
    pull = -(fit.gradient(W).conj() * W).real.sum(axis=(0, 2)) / (2 * p)
    return np.where(p > 0.99 * problem.limits, np.maximum(slopes, pull), slopes)


def cold_start(problem: Problem) -> np.ndarray:
    """Regularised zero-forcing: the best beams for weights of 1, with each receiver on its strongest direction."""
    I, N, _, M = problem.channel.shape
    u = np.linalg.svd(problem.channel.reshape(I, N, -1), full_matrices=False).U[:, :, 0]
    C, d = quadratic(problem, u, np.ones(I))
    return problem.within_limits(times(np.linalg.inv(C + np.diag(np.repeat(problem.slopes, M))), d))


def fill_water(problem: Problem, W: np.ndarray) -> np.ndarray:
    """Not in the paper. At a high SNR WMMSE hardly changes a beam's length, so set the lengths by water-filling."""
    u, alpha = receive(problem, W)
    spent = (np.abs(W) ** 2).sum(axis=2) @ implied_prices(problem, quadratic(problem, u, alpha), W)
    factors = np.clip(problem.queues / (spent + 1e-300) - 1 / np.maximum(alpha - 1, 1e-300), 1e-4, 1e4)[:, None, None]
    return max([W, *(problem.within_limits(W * factors ** (share / 2)) for share in (1, 0.5, 0.15))], key=problem.value)


InnerSolver = Callable[[Problem, Quadratic, np.ndarray], np.ndarray]


def wmmse(problem: Problem, W: np.ndarray, inner_solver: InnerSolver) -> np.ndarray:
    """Algorithm 1 with ADMM as the inner solver, and Algorithm 3 with dual decomposition."""
    for _ in range(ITERATIONS):
        W = fill_water(problem, W)
        fit = quadratic(problem, *receive(problem, W))
        solved = inner_solver(problem, fit, W)
        if fit.value(solved) + problem.cost(solved) < fit.value(W) + problem.cost(W):  # It may have stopped short.
            W = solved
    return W
