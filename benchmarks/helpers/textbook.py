"""The paper's formulas in plain NumPy and CVXPY, and the reference slots with their best known answers.

The formulas share no code with the compiled solvers, so scripts and tests can check those against them. There are
K RRHs of M antennas and I UEs of N antennas. Channels are divided by the noise amplitude, so the noise power is 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from benchmarks.helpers.scripts import ROOT
from cran_gym import Scenario, State

REFERENCE_SLOTS = ROOT / "tests" / "data" / "slots.npz"


class SlotSet(NamedTuple):
    """The reference slots at one V.

    Attributes:
        scenario: the paper's network at that V.
        states: a batch with one state for each slot.
        best: (slots,) the best value of `objective` that is known, in Mbit².
        best_all_on: (slots,) the same with every RRH on.
    """

    scenario: Scenario
    states: State
    best: np.ndarray
    best_all_on: np.ndarray


def reference_slots(slots_at_each_V: int | None = None) -> list[SlotSet]:
    """Load the reference slots in order of rising V. By default all of them, or else the first few at each V."""
    slot_sets = []
    with np.load(REFERENCE_SLOTS) as file:
        for V in np.unique(file["V"]):
            rows = np.flatnonzero(file["V"] == V)[:slots_at_each_V]
            slot_set = SlotSet(
                scenario=Scenario(V=float(V)),
                states=State(file["queues"][rows], file["channel"][rows]),
                best=file["best_objective"][rows],
                best_all_on=file["all_on_objective"][rows],
            )
            slot_sets.append(slot_set)
    return slot_sets


def one_by_one(states: State) -> list[State]:
    """Split a batch of states into single ones, of their queues and channels alone."""
    return [State(queues, channel) for queues, channel in zip(states.queues, states.channel, strict=True)]


def rates(channel: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Return each UE's rate (..., I) in bit/s/Hz, for `channel` (..., I, N, K, M) and `beams` (..., I, K, M).

    The rate is the log-determinant of the covariance of all that the UE receives, less that without its own beam.
    """
    received = np.einsum("...inkm,...jkm->...ijn", channel, beams)  # beam j at UE i's antenna n
    I, N = received.shape[-2:]
    is_other_beam = 1 - np.eye(I)
    covariance = np.einsum("...ijn,...ijm->...inm", received, received.conj()) + np.eye(N)
    without_own = np.einsum("...ijn,...ijm,ij->...inm", received, received.conj(), is_other_beam) + np.eye(N)
    nats = np.linalg.slogdet(covariance).logabsdet - np.linalg.slogdet(without_own).logabsdet
    return np.asarray(nats) / math.log(2)


def objective(scenario: Scenario, state: State, active: np.ndarray, beams: np.ndarray, exact: bool = False) -> Any:
    """Return what a decision is worth, in Mbit². More is better, and letting every RRH sleep is worth 0.

    Args:
        scenario: the network.
        state: one state, or a batch.
        active: (..., K) which RRHs are on.
        beams: (..., I, K, M) the beamformers, in √W.
        exact: if False, the worth is the paper's Σ Q·μ − V·p, for backlogs Q, service μ and power p. If True, it is
            how much the service lowers the exact drift, less V·p.
    """
    served_mbit = scenario.mbit_per_rate * rates(state.channel, beams)
    if exact:
        served_mbit = np.minimum(served_mbit, state.queues)
        service_worth = (state.queues + scenario.ue_arrival_mbit - served_mbit / 2) * served_mbit
    else:
        service_worth = state.queues * served_mbit
    radiated_w = (np.abs(beams) ** 2).sum(axis=(-3, -1))
    drawn_w = active * (radiated_w / scenario.rrh_efficiency + scenario.rrh_static_power_w)
    return service_worth.sum(axis=-1) - scenario.V * drawn_w.sum(axis=-1)


def watt_price(scenario: Scenario) -> float:
    """Return the paper's φ: the price of a watt in WMMSE's unit, which is a backlog in Mbit times a rate in nats."""
    return scenario.V * math.log(2) / scenario.mbit_per_rate


def norm_weights(scenario: Scenario) -> np.ndarray:
    """Return GSB's weights β_k (K,) on the norm of each RRH's beams, as the paper prints them."""
    return np.asarray(2 * watt_price(scenario) * np.sqrt(scenario.rrh_static_power_w / scenario.rrh_efficiency))


def linearise(state: State, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fix WMMSE's receivers and weights at their best for `beams` (I, K, M), which leaves a least-squares problem.

    Returns:
        The factor F (I, K·M) and the targets T (I,). Up to a constant, the weighted mean squared error of any beams
        W (K·M, I) is ‖F·W − diag(T)‖².
    """
    I, N = state.channel.shape[:2]
    channel = state.channel.reshape(I, N, -1)
    received = channel @ beams.reshape(I, -1).T  # (UE, antenna, beam)
    signal = received[np.arange(I), :, np.arange(I)]
    covariance = received @ received.conj().transpose(0, 2, 1) + np.eye(N)
    receivers = np.linalg.solve(covariance, signal[..., None])[..., 0]
    mean_squared_error = 1 - (receivers.conj() * signal).sum(axis=1).real
    targets = np.sqrt(state.queues / mean_squared_error)
    factor = targets[:, None] * np.einsum("in,inl->il", receivers.conj(), channel)
    return factor, targets


def inner_problem(scenario: Scenario, state: State, start: np.ndarray, kind: str) -> tuple[Any, Any]:
    """Build the convex problem that one WMMSE iteration of GSB or RIP solves.

    Args:
        scenario: the network.
        state: one state.
        start: (I, K, M) the beams for which the receivers and weights are fixed.
        kind: "gsb" prices the norm of each RRH's beams. "rip" prices power, with switches relaxed to fractions.

    Returns:
        The CVXPY problem, and its variable W (K·M, I) for the beams.
    """
    import cvxpy as cp

    factor, targets = linearise(state, start)
    _, _, K, M = scenario.channel_shape
    limits_w = scenario.rrh_max_power_w
    W = cp.Variable((K * M, scenario.n_ue), complex=True)
    beams_by_rrh = [W[k * M : (k + 1) * M] for k in range(K)]
    error = cp.sum_squares(factor @ W - np.diag(targets))
    if kind == "gsb":
        norms = cp.hstack([cp.norm(beams, "fro") for beams in beams_by_rrh])
        cost = norm_weights(scenario) @ norms
        constraints = [norms <= np.sqrt(limits_w)]
    else:
        radiated_w = cp.hstack([cp.sum_squares(beams) for beams in beams_by_rrh])
        switches = cp.Variable(K)
        drawn_w = radiated_w @ (1 / scenario.rrh_efficiency) + switches @ scenario.rrh_static_power_w
        cost = watt_price(scenario) * drawn_w
        constraints = [radiated_w <= cp.multiply(switches, limits_w), switches <= 1]
    return cp.Problem(cp.Minimize(error + cost), constraints), W


def wmmse(scenario: Scenario, state: State, iterations: int) -> np.ndarray:
    """Run plain WMMSE on one state with every RRH on, from matched beams, and return the beams (I, K, M).

    Each RRH has a price on its radiated power. An iteration raises the price of an RRH that was over its limit, and
    lowers the others' towards the true price of a watt.
    """
    I, _, K, M = state.channel.shape
    true_prices = watt_price(scenario) / scenario.rrh_efficiency
    prices = true_prices
    beams, _ = _within_limits(scenario, state.channel[:, 0].conj())
    for _ in range(iterations):
        factor, targets = linearise(state, beams)
        normal_matrix = factor.conj().T @ factor + np.diag(np.repeat(prices, M))
        unlimited = np.linalg.solve(normal_matrix, factor.conj().T * targets).T.reshape(I, K, M)
        beams, shares_of_limit = _within_limits(scenario, unlimited)
        prices = np.maximum(true_prices, prices * np.sqrt(shares_of_limit))
    return beams


def _within_limits(scenario: Scenario, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale all beams down until no RRH exceeds its limit. Also return each RRH's power over its limit before that."""
    shares_of_limit = (np.abs(beams) ** 2).sum(axis=(0, 2)) / scenario.rrh_max_power_w
    return beams / math.sqrt(max(shares_of_limit.max(), 1.0)), shares_of_limit
