"""The paper's Theorem 1 and Proposition 1, as claims in the form of claims.py."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cran_agents.benchmark.reproduction.experiments import (
    LOADS_MBIT,
    NEAR_OPTIMAL,
    PROPOSED,
    THEOREM,
)
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_agents.benchmark.reproduction.verdicts import Evidence, ends, span
from cran_agents.benchmark.statistics.bootstrap import DRAWS, interval
from cran_agents.benchmark.statistics.summary import columns
from cran_gym import Scenario, State, assess

# A power of V counts as the one claimed if it is nearer to that than to its neighbour half a unit away.
EXPONENT_SLACK = 0.25
_EQUAL_PCT = 0.1
_RANDOM_BEAMS = 500
# Amplitudes in √W along a ray, near enough together to find a smooth minimum within 0.01 %.
_AMPLITUDES = np.geomspace(0.1, 10, 401)

# The experiment, agent and load of each curve of power above p*.
EXCESS_CURVES = (
    *(("tradeoff", agent, load) for load in LOADS_MBIT for agent in PROPOSED),
    ("theorem", NEAR_OPTIMAL, THEOREM.load_mbit),
)

# From beams (B, I, K, M) to watts (B,).
Bound = Callable[[Scenario, np.ndarray], np.ndarray]


def least_B(load_mbit: float) -> float:
    """Lemma 1 asks for B ≥ ½·Σ E[A² + μ²]. Under a stable policy both have a mean of at least λ."""
    return Scenario().n_ue * load_mbit**2


def excess_table(data: Measurements) -> pd.DataFrame:
    """The power above p* with its interval, in a row for each agent, load and V."""
    rows = []
    for experiment, agent, load in EXCESS_CURVES:
        points = data.points(experiment, agent, load)
        for point, draws in zip(points, data.excess_power(experiment, agent, load), strict=True):
            rows.append({"agent": agent, "load_mbit": load, "V": point.V} | columns({"excess_w": interval(draws)}))
    return pd.DataFrame(rows)


def power_is_bounded(data: Measurements) -> Evidence:
    """Theorem 1: power is at most p* + B/V [with B = Σλ², the least that Lemma 1 allows; at the V that we ran]."""
    shares = np.concatenate(
        [
            data.excess_power(experiment, agent, load) * data.values_of_V(experiment, agent) / least_B(load)
            for experiment, agent, load in EXCESS_CURVES
        ]
    )
    least = " and ".join(f"{data.least_power(load)[0]:.1f}" for load in LOADS_MBIT)
    return Evidence([1 - shares], f"p* = {least} W; the excess is {span(100 * shares, '%', 0)} of B/V")


def excess_falls(data: Measurements) -> Evidence:
    """Theorem 1: if each slot is solved, the excess falls at least as 1/V [faster than V^−0.75, from V = 0.5]."""
    V = data.values_of_V("theorem", NEAR_OPTIMAL)
    excess = data.excess_power("theorem", NEAR_OPTIMAL, THEOREM.load_mbit)
    allowed = excess[0] * (V[0] / V) ** (1 - EXPONENT_SLACK)
    left = np.array([data.excess_power("tradeoff", agent, THEOREM.load_mbit)[-1] for agent in PROPOSED])
    figure = f"{NEAR_OPTIMAL} {ends(excess, 'W', 2)}; GSB and RIP, which solve it roughly, end at {span(left, 'W', 2)}"
    return Evidence([(allowed - excess)[1:]], figure)


def mixed_norm(scenario: Scenario, beams: np.ndarray) -> np.ndarray:
    """Proposition 1's bound, 2·Σ √(Pc_k/η_k)·‖w_k‖."""
    return 2 * _lengths(beams) @ np.sqrt(scenario.rrh_static_power_w / scenario.rrh_efficiency)


def norm_is_tightest(data: Measurements) -> Evidence:
    """Proposition 1: the mixed norm is a lower bound on power, convex, homogeneous, and the tightest [within 0.1 %]."""
    errors_pct = bound_errors_pct(mixed_norm, Scenario())
    margins = [np.full(1 + DRAWS, _EQUAL_PCT - error) for error in errors_pct.values()]
    room_pct = room_within_limits_pct(mixed_norm, Scenario())
    room = f"{(room_pct > _EQUAL_PCT).sum()} weights could rise by up to {room_pct.max():.1f} %"
    return Evidence(margins, f"off by at most {max(errors_pct.values()):.2f} %; within the power limits, {room}")


def bound_errors_pct(bound: Bound, scenario: Scenario) -> dict[str, float]:
    """By how much `bound` at worst misses each property, against the model's own power with no limit on it.

    A convex, homogeneous g is subadditive, so if it is a lower bound, g(w) ≤ Σ_k g(w_k) ≤ Σ_k min_t p(t·w_k)/t.
    A bound that reaches this ceiling is the tightest.
    """
    rng = np.random.default_rng(0)
    first = _sparse_beams(scenario, rng)
    second = _sparse_beams(scenario, rng)
    factors = rng.uniform(0.1, 10, _RANDOM_BEAMS)
    rays = _rays(scenario, _AMPLITUDES[:, None])
    tried = np.concatenate([first, *rays])
    value = bound(scenario, first)
    ceiling = _lengths(first) @ _least_slopes(scenario, rays)
    errors = {
        "lower bound": bound(scenario, tried) / _power_w(scenario, tried) - 1,
        "convex": 2 * bound(scenario, (first + second) / 2) / (value + bound(scenario, second)) - 1,
        "homogeneous": np.abs(bound(scenario, factors[:, None, None, None] * first) / (factors * value) - 1),
        "tightest": 1 - value / ceiling,
    }
    return {name: 100 * max(float(error.max()), 0.0) for name, error in errors.items()}


def room_within_limits_pct(bound: Bound, scenario: Scenario) -> np.ndarray:
    """(K,): how much higher each RRH's term could be, if it had to bound only the beams that keep to the limit.

    The mixed norm touches the power at ‖w_k‖² = η_k·Pc_k. Where that is past the limit, it never does.
    """
    rays = _rays(scenario, np.minimum(_AMPLITUDES[:, None], np.sqrt(scenario.rrh_max_power_w)))
    return 100 * (_least_slopes(scenario, rays) / bound(scenario, _rays(scenario, np.ones((1, 1)))[0]) - 1)


def _lengths(beams: np.ndarray) -> np.ndarray:
    """‖w_k‖ (..., K) of beams (..., I, K, M)."""
    return np.sqrt((np.abs(beams) ** 2).sum(axis=(-3, -1)))


def _sparse_beams(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """Random beams (B, I, K, M), each on a random number of RRHs, with powers of about 0.1 to 10 W."""
    I, _, K, M = scenario.channel_shape
    beams = rng.normal(size=(_RANDOM_BEAMS, I, K, M, 2)).view(complex)[..., 0] / np.sqrt(2 * I * M)
    is_on = rng.random((_RANDOM_BEAMS, K)).argsort() <= rng.integers(K, size=(_RANDOM_BEAMS, 1))
    return beams * (is_on * 10 ** rng.uniform(-0.5, 0.5, is_on.shape))[:, None, :, None]


def _rays(scenario: Scenario, amplitudes: np.ndarray) -> np.ndarray:
    """(T, K, I, K, M): beams on one RRH at a time, of `amplitudes` (T, K) or (T, 1)."""
    I, _, K, M = scenario.channel_shape
    units = np.eye(K)[:, None, :, None] * np.ones((I, K, M)) / np.sqrt(I * M)
    return amplitudes[:, :, None, None, None] * units


def _least_slopes(scenario: Scenario, rays: np.ndarray) -> np.ndarray:
    """(K,): the least power for each unit of ‖w_k‖."""
    power_w = _power_w(scenario, np.concatenate(rays)).reshape(rays.shape[:2])
    return (power_w / _lengths(rays).sum(axis=-1)).min(axis=0)


def _power_w(scenario: Scenario, beams: np.ndarray) -> np.ndarray:
    """The network's power, with just the RRHs on that transmit."""
    lengths = _lengths(beams)
    unlimited = scenario.replace(max_power_w=2 * float(lengths.max()) ** 2)
    state = State(np.zeros(scenario.n_ue), np.zeros(scenario.channel_shape))
    return assess(unlimited, state, lengths > 0, beams).power_w
