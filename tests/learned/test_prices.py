"""The solver at learned prices, and `--algo margins`."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from quick_training import PRICES_RUN, SMALL, train
from random_slots import random_slots

from cran_agents import make_agent
from cran_agents.learned.checkpoints.catalog import scenario_differences
from cran_agents.learned.settings import choose_settings
from cran_agents.learned.training import margins, validation
from cran_agents.learned.training.method import Method
from cran_gym import InputError, State, assess, make_scenario


def cost_w(scenario, states, prices):
    decision, margins_w = make_agent("exact-drift", scenario).decide_at_prices(states, prices)
    slot = assess(scenario, states, decision.active, decision.beamformers)
    left = states.queues - slot.served_mbit
    return slot.power_w + (left * (prices[..., 0] + prices[..., 1] * left / 2)).sum(1), margins_w, decision


def test_at_the_drifts_own_prices_the_solver_is_exact_drift():
    scenario = make_scenario(V=0.5)
    states = random_slots(scenario, 20)
    decision = cost_w(scenario, states, np.tile([1.25 / 0.5, 1 / 0.5], (20, 6, 1)))[2]
    np.testing.assert_allclose(decision.beamformers, make_agent("exact-drift", scenario).decide(states).beamformers)


@pytest.mark.parametrize("fields", [{}, {"rate_cap": 6}])
def test_margin_is_the_slope_of_the_least_cost(fields):
    scenario, rng = make_scenario(V=0.4, **fields), np.random.default_rng(0)
    states, prices = random_slots(scenario, 60), rng.uniform(0.5, 4, (60, 6, 2))
    least_w, margins_w, _ = cost_w(scenario, states, prices)
    more = State(states.queues + 0.02 * np.eye(6)[2], states.channel)
    slope_w = (cost_w(scenario, more, prices)[0] - least_w) / 0.02
    assert np.ptp(margins_w[:, 2]) > 2
    assert np.mean(np.abs(slope_w - margins_w[:, 2]) < 0.1 * margins_w[:, 2] + 0.05) > 0.8


def test_data_that_waits_on_adds_a_delay_price_for_each_slot(monkeypatch):
    monkeypatch.setattr(margins, "_TRACE", 1)
    scenario = make_scenario(delay_price_w=2.5, **SMALL)
    settings = choose_settings(scenario, algo="margins")
    method = settings.method(settings, scenario, torch.device("cpu"))
    targets_w = method._targets_w(np.array([9.0, 9, 9, 4, 7]), np.array([True, True, True, False, False]))
    assert targets_w.tolist() == [7, 6, 5, 8]


def remembered(slots, size=4):
    """The agent, envs, observation, state and info after some slots of `bursty`."""
    envs = gym.make_vec("CRAN-v0", size, scenario="bursty")
    agent, (observation, info), state = make_agent(PRICES_RUN, envs), envs.reset(seed=10_000), None
    gains = []
    for _ in range(slots):
        gains.append((np.abs(envs.state.channel) ** 2).mean((2, 4)))
        actions, state = agent.predict(observation, state)
        observation, *_, info = envs.step(actions)
    return agent, observation, state, info, np.mean(gains, 0)


def test_the_memory_holds_the_mean_gains_and_what_the_slot_left_queued():
    _, _, state, info, mean_gain = remembered(20)
    (memory,) = state
    slots, by_ue = memory[:, 0], memory[:, 1:].reshape(4, 6, 10)
    left_mbit, gain = by_ue[..., 0], by_ue[..., 1:]
    assert (slots == 20).all()
    np.testing.assert_allclose(gain, 2 * mean_gain, rtol=1e-3, atol=2e-3)
    np.testing.assert_allclose(left_mbit, info["backlog_mbit"] - info["admitted_mbit"], atol=1e-3)
    assert left_mbit.max() > 0.5


def test_an_episodes_start_clears_the_memory_of_that_env_alone():
    agent, observation, state, *_ = remembered(20)
    before, starts = state[0].copy(), np.array([True, False, False, True])
    mixed, kept, fresh = (agent.predict(observation, *given)[1][0] for given in ((state, starts), (state,), ()))
    np.testing.assert_array_equal(mixed, np.where(starts[:, None], fresh, kept))
    assert (kept != fresh).any(1).all()
    np.testing.assert_array_equal(state[0], before)


def test_a_caller_who_drops_the_state_is_warned_and_a_wrong_state_is_refused():
    agent, observation, state, *_ = remembered(2)
    with pytest.warns(UserWarning, match="action, state = agent.predict") as caught:
        [agent.predict(observation) for _ in range(25)]
    assert len(caught) == 1
    with pytest.raises(InputError, match="state must be"):
        agent.predict({key: rows[0] for key, rows in observation.items()}, state)


def test_margins_improves_on_its_start(tmp_path, quick, monkeypatch):
    monkeypatch.setattr(Method, "episode_slots", 16)
    monkeypatch.setattr(margins.Margins, "rounds", 1)
    monkeypatch.setattr(validation, "SLOTS", 100)
    record = train(tmp_path, make_scenario(), algo="margins", steps=36_000, learning_rate=0.01)
    assert record.history[-1].cost_w < 0.99 * record.history[0].cost_w


def test_also_trains_and_validates_on_the_other_preset_which_then_needs_no_warning(tmp_path, quick):
    both = train(tmp_path / "both", make_scenario(), algo="margins", steps=2048, also=["bursty"])
    alone = train(tmp_path / "alone", make_scenario(), algo="margins", steps=2048)
    assert both.history[1].cost_w == alone.history[1].cost_w
    assert both.history[2].cost_w != alone.history[2].cost_w
    assert len(both.history[2].also_cost_w) == len(both.reference.also_cost_w) == 1
    assert scenario_differences(tmp_path / "both", make_scenario("bursty")) == {}
    assert "traffic" in scenario_differences(tmp_path / "alone", make_scenario("bursty"))
