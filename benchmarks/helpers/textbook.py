"""The paper's formulas in plain NumPy and CVXPY, as yardsticks for the benchmarks and oracles for the tests."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cran_gym import Scenario, State

REFERENCE_SLOTS = Path(__file__).parents[2] / "tests" / "data" / "slots.npz"


class SlotSet(NamedTuple):
    """The reference slots at one V, with the best objectives known."""

    scenario: Scenario
    states: State
    best: np.ndarray
    best_all_on: np.ndarray


def reference_slots() -> list[SlotSet]:
    with np.load(REFERENCE_SLOTS) as file:
        groups = [(float(V), file["V"] == V) for V in np.unique(file["V"])]
        return [
            SlotSet(
                Scenario(V=V),
                State(file["queues"][rows], file["channel"][rows]),
                file["best_objective"][rows],
                file["all_on_objective"][rows],
            )
            for V, rows in groups
        ]


def one_by_one(states: State) -> list[State]:
    return [State(queues, channel) for queues, channel in zip(states.queues, states.channel, strict=True)]


def rates(channel: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """bit/s/Hz by log-determinants, for `channel` (..., I, N, K, M) and `beams` (..., I, K, M)."""
    heard = np.einsum("...inkm,...jkm->...ijn", channel, beams)
    I, N = heard.shape[-2:]
    everything = np.einsum("...ijn,...ijm->...inm", heard, heard.conj()) + np.eye(N)
    others = np.einsum("...ijn,...ijm,ij->...inm", heard, heard.conj(), 1 - np.eye(I)) + np.eye(N)
    return np.asarray(np.linalg.slogdet(everything)[1] - np.linalg.slogdet(others)[1]) / math.log(2)


def objective(scenario: Scenario, state: State, active: np.ndarray, beams: np.ndarray, exact: bool = False) -> Any:
    """Σ Q·μ − V·p, or with `exact` the fall of the exact drift less V·p. Sleeping scores zero in both."""
    served = scenario.mbit_per_rate * rates(state.channel, beams)
    if exact:
        served = np.minimum(served, state.queues)
    worth = (state.queues + scenario.ue_arrival_mbit - served / 2) * served if exact else state.queues * served
    draw_w = (np.abs(beams) ** 2).sum(axis=(-3, -1)) / scenario.rrh_efficiency + scenario.rrh_static_power_w
    return worth.sum(axis=-1) - scenario.V * (active * draw_w).sum(axis=-1)


def watt_price(scenario: Scenario) -> float:
    """φ, in weighted nats."""
    return scenario.V * math.log(2) / scenario.mbit_per_rate


def norm_weights(scenario: Scenario) -> np.ndarray:
    """GSB's β_k."""
    return np.asarray(2 * watt_price(scenario) * np.sqrt(scenario.rrh_static_power_w / scenario.rrh_efficiency))


def linearise(state: State, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F (I, K·M) and T (I,), such that WMMSE's quadratic is ‖F·W − diag(T)‖² less a constant."""
    I, N = state.channel.shape[:2]
    channel = state.channel.reshape(I, N, -1)
    heard = channel @ beams.reshape(I, -1).T
    own = heard[np.arange(I), :, np.arange(I)]
    receivers = np.linalg.solve(heard @ heard.conj().transpose(0, 2, 1) + np.eye(N), own[..., None])[..., 0]
    targets = np.sqrt(state.queues / (1 - (receivers.conj() * own).sum(axis=1).real))
    return targets[:, None] * np.einsum("in,inl->il", receivers.conj(), channel), targets


def inner_problem(scenario: Scenario, state: State, start: np.ndarray, kind: str) -> tuple[Any, Any]:
    """The convex problem of "gsb" or "rip" around the beams `start`, and its variable W (K·M, I)."""
    import cvxpy as cp

    factor, targets = linearise(state, start)
    K, M, limits = scenario.n_rrh, scenario.rrh_antennas, scenario.rrh_max_power_w
    W = cp.Variable((K * M, scenario.n_ue), complex=True)
    groups = [W[k * M : (k + 1) * M] for k in range(K)]
    fit = cp.sum_squares(factor @ W - np.diag(targets))
    if kind == "gsb":
        norms = cp.hstack([cp.norm(group, "fro") for group in groups])
        return cp.Problem(cp.Minimize(fit + norm_weights(scenario) @ norms), [norms <= np.sqrt(limits)]), W
    powers, on = cp.hstack([cp.sum_squares(group) for group in groups]), cp.Variable(K)
    cost = watt_price(scenario) * (powers @ (1 / scenario.rrh_efficiency) + on @ scenario.rrh_static_power_w)
    return cp.Problem(cp.Minimize(fit + cost), [powers <= cp.multiply(on, limits), on <= 1]), W


def wmmse(scenario: Scenario, state: State, iterations: int) -> np.ndarray:
    """WMMSE with every RRH on, from matched beams, with one step on the limits' multipliers an iteration."""
    I, _, K, M = state.channel.shape
    limits, slopes = scenario.rrh_max_power_w, watt_price(scenario) / scenario.rrh_efficiency
    beams, prices = state.channel[:, 0].conj(), slopes
    for done in range(iterations + 1):
        loads = (np.abs(beams) ** 2).sum(axis=(0, 2)) / limits
        beams = beams / math.sqrt(max(loads.max(), 1.0))
        if done < iterations:
            prices = np.maximum(slopes, prices * np.sqrt(loads)) if done else prices
            factor, targets = linearise(state, beams)
            system = factor.conj().T @ factor + np.diag(np.repeat(prices, M))
            beams = np.linalg.solve(system, factor.conj().T * targets).T.reshape(I, K, M)
    return beams
