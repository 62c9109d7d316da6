"""The least cost of a task without sleep levels, by a Lagrangian relaxation that knows the future.

Only the queues and the wake-ups tie one slot to the next, and prices can stand in for both. Let δ be the price of a
Mbit that waits for one slot. Take any prices p_i(t) ≥ 0 of UE i's data that fall by no more than δ from slot to slot,
and any prices q_k(t) from 0 to the wake-up power. Then no policy's mean cost is below the mean of

    the least, over the RRHs and their beams, of   power − Σ p_i(t)·served_i + Σ (q_k(t) − q_k(t+1))·on_k
    plus  Σ (p_i(t) + δ)·arrival_i

in which the queues are never empty, waking is free, and the arrivals are those of the slot before. Gradient ascent
finds the prices that make this largest. The solver finds each least value only locally, so the figure is an estimate,
and not a proven bound.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from cran_agents.benchmark.windows import Window
from cran_agents.episodes.direct import started_simulator
from cran_agents.reference.priced_drift.agent import PricedDrift
from cran_agents.reference.priced_drift.terms import memory_size
from cran_gym import Scenario, SlotView
from cran_gym.features.units import usual_price_w
from cran_gym.model.outcome import ARRIVALS, POWER, SERVED
from cran_gym.state import MICRO, TRANSMIT

# Every queue holds this many slots of data at 1 bit/s/Hz, which is more than any slot can serve.
_FULL_RATE = 100.0
# The solver needs a price that falls as a queue empties. It falls by this share over a whole full queue.
_PRICE_FALL = 0.01
# It also needs every price to be at least this share of its usual size.
_LEAST_SHARE = 0.001
# The step of the ascent in the first round and in the last, as a share of the prices' usual size.
_STEPS = 0.25, 0.01
# Data would be worth nothing after the last slot, so this many more follow those that are measured.
_TAIL_SLOTS = 50


class _Answers(NamedTuple):
    """What the solver does at given prices, in T slots of B layouts."""

    values_w: np.ndarray  # (T, B) the first line of the formula
    served_mbit: np.ndarray  # (T, B, I)
    on: np.ndarray  # (T, B, K), 0 or 1


def least_costs_w(scenario: Scenario, seeds: Sequence[int], windows: Sequence[Window], rounds: int) -> np.ndarray:
    """The estimate (layouts,) in each seed's window, after so many rounds of the ascent."""
    slots = max(window.end for window in windows) + _TAIL_SLOTS
    arrivals_mbit = _arrivals_mbit(scenario, seeds, slots)
    mean_mbit = scenario.ue_arrival_mbit.mean()
    waiting_w = scenario.delay_price_w / scenario.ue_arrival_mbit.sum()
    usual_w = usual_price_w(scenario)
    data_prices_w = np.full(arrivals_mbit.shape, usual_w)
    waking_prices_w = np.full((slots + 1, len(seeds), scenario.n_rrh), scenario.wakeup_power_w / 2)

    for step in np.geomspace(*_STEPS, rounds):
        answers = _answer(scenario, seeds, data_prices_w, waking_prices_w)
        data_prices_w += step * usual_w * (arrivals_mbit - answers.served_mbit) / mean_mbit
        data_prices_w = _falling_slowly(data_prices_w, waiting_w).clip(_LEAST_SHARE * usual_w)
        waking_prices_w[1:-1] += step * scenario.wakeup_power_w * np.diff(answers.on, axis=0)
        waking_prices_w = waking_prices_w.clip(0, scenario.wakeup_power_w)

    answers = _answer(scenario, seeds, data_prices_w, waking_prices_w)
    costs_w = answers.values_w + ((data_prices_w + waiting_w) * arrivals_mbit).sum(axis=2)
    return np.array([costs_w[window.warmup : window.end, b].mean() for b, window in enumerate(windows)])


def _arrivals_mbit(scenario: Scenario, seeds: Sequence[int], slots: int) -> np.ndarray:
    """(T, B, I): the data that can first be served in each slot."""
    simulator = started_simulator(scenario, seeds)
    I, _, K, M = scenario.channel_shape
    asleep = np.full((len(seeds), K), MICRO, np.int8), np.zeros((len(seeds), I, K, M), complex)
    arrivals_mbit = np.zeros((slots, len(seeds), I))
    for slot in range(1, slots):
        arrivals_mbit[slot] = simulator.step(*asleep).per_ue[ARRIVALS]
    return arrivals_mbit


def _falling_slowly(prices_w: np.ndarray, most_fall_w: float) -> np.ndarray:
    """The nearest prices (T, ...) that fall by no more than `most_fall_w` from each slot to the next."""
    allowance_w = most_fall_w * np.arange(len(prices_w))
    return np.apply_along_axis(lambda path_w: isotonic_regression(path_w + allowance_w).x - allowance_w, 0, prices_w)


def _answer(
    scenario: Scenario, seeds: Sequence[int], data_prices_w: np.ndarray, waking_prices_w: np.ndarray
) -> _Answers:
    """Play all slots with full queues, and solve each at its prices."""
    full_mbit = _FULL_RATE * scenario.mbit_per_rate
    flooded = scenario.replace(traffic="poisson", arrival_mbit=full_mbit, arrival_spread=1, wakeup_power_w=0)
    solver = PricedDrift(scenario.replace(wakeup_power_w=0))
    simulator = started_simulator(flooded, seeds)
    view = SlotView(simulator)
    memory = np.zeros((len(seeds), memory_size(scenario)))
    static_w = scenario.rrh_extra_power_w
    history = []
    for prices_w, rise_w in zip(data_prices_w, np.diff(waking_prices_w, axis=0), strict=True):
        states, trust = solver.remember(replace(view.live_state(), queues=np.full(prices_w.shape, full_mbit)), memory)
        on_cost_w = static_w - rise_w
        terms = solver.terms(states, trust, solver.tuning[None])._replace(
            prices=np.stack([(1 - _PRICE_FALL) * prices_w, _PRICE_FALL * prices_w / full_mbit], axis=2),
            on_cost_w=np.maximum(on_cost_w, _LEAST_SHARE * static_w),
        )
        batch = solver.solved(states, terms)
        on = batch.active | (on_cost_w < 0)
        outcome = simulator.step(np.where(on, TRANSMIT, MICRO).astype(np.int8), batch.beamformers)
        served_mbit = outcome.per_ue[SERVED].copy()
        values_w = outcome.totals[POWER] - (prices_w * served_mbit).sum(axis=1) - (rise_w * on).sum(axis=1)
        history.append((values_w, served_mbit, on.astype(float)))
    return _Answers(*map(np.array, zip(*history, strict=True)))
