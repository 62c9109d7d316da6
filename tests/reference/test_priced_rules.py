"""`priced-drift` and `priced-timers`, the references of suite 2."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from random_slots import random_slots

from cran_agents import evaluate, make_agent
from cran_gym import InputError, State, make_scenario
from cran_gym.state import TRANSMIT, can_transmit

QUIET = {"jobs": 1, "progress": False, "first_seed": 500}
NEUTRAL = dict.fromkeys(("flat_price", "rising_price", "weak_flat", "weak_rising", "static_price"), 1)


def costs_w(agents, scenario, **size):
    return evaluate(agents, scenario, **size, **QUIET).runs.groupby("group")["cost_w"].mean()


def test_with_neutral_options_priced_drift_is_exact_drift():
    scenario = make_scenario(V=0.5)
    states = random_slots(scenario, 20)
    priced = make_agent("priced-drift", scenario, **NEUTRAL).decide(states)
    np.testing.assert_allclose(priced.beamformers, make_agent("exact-drift", scenario).decide(states).beamformers)


def test_a_ue_with_a_quarter_of_the_gain_gets_the_factor_for_weak_links():
    agent = make_agent("priced-drift", make_scenario(n_ue=2, n_rrh=1), weak_flat=3, weak_rising=2)
    states = State(np.ones((1, 2)), np.ones((1, 2, 1, 1, 2), complex), mean_gain=np.array([[[1.0], [4.0]]]))
    (prices,) = agent.terms(states, np.ones(1), agent.tuning[None]).prices
    np.testing.assert_allclose(prices[0] / prices[1], [3, 2])


def test_priced_drift_remembers_the_mean_of_the_gains_that_it_has_seen():
    envs = gym.make_vec("CRAN-v0", 2)
    agent = make_agent("priced-drift", envs)
    observation, _ = envs.reset(seed=0)
    state = None
    gains = []
    for _ in range(10):
        gains.append((np.abs(envs.state.channel) ** 2).mean((2, 4)))
        actions, state = agent.predict(observation, state)
        observation = envs.step(actions)[0]
    np.testing.assert_allclose(state[0][:, 1:], np.mean(gains, 0).reshape(2, -1), rtol=1e-3)


@pytest.mark.parametrize(("task", "earlier"), [("paper", "exact-drift"), ("wakeup", "hysteresis")])
def test_priced_drift_beats_the_earlier_reference_at_its_best_V(task, earlier):
    size = {"seeds": 12, "warmup": 30, "slots": 100}
    earlier_w = costs_w([earlier], task, V=0.5, **size).item()
    assert costs_w(["priced-drift"], task, **size).item() < 0.99 * earlier_w


@pytest.mark.parametrize(("task", "slots"), [("ftp", 800), ("xr-frames", 200), ("mixed-frames", 600)])
def test_priced_timers_beats_timers(task, slots):
    cost_w = costs_w(["priced-timers", "timers"], task, seeds=16, warmup=150, slots=slots)
    assert cost_w["priced-timers"] < 0.95 * cost_w["timers"]


def test_timers_has_defaults_of_its_own_for_whole_frames():
    by_bits = make_agent("timers", make_scenario("mixed")).options
    agents = {"retuned": "timers", "as for bits": lambda scenario: make_agent("timers", scenario, **by_bits)}
    cost_w = costs_w(agents, "mixed-frames", seeds=12, warmup=150, slots=500)
    assert cost_w["retuned"] < cost_w["as for bits"]


def test_a_higher_price_serves_a_ue_more_and_a_dear_one_empties_its_queue():
    envs = gym.make_vec("CRAN-v0", 4, scenario="xr-frames")
    envs.reset(seed=0)
    for _ in range(3):
        envs.step(np.zeros(envs.action_space.shape))
    agent = make_agent("priced-timers", envs)
    queues = np.zeros((4, 12))
    queues[:, 0] = 0.1
    states = State(queues, envs.state.channel, mean_gain=envs.state.mean_gain)
    transmitting = np.ones((4, 9), bool)
    beams = [agent.beams(states, transmitting, np.full((4, 12), price)) for price in (1e-4, 1e-3, 100)]
    gains = [np.abs(np.einsum("bkm,bkm->b", states.channel[:, 0, 0], each[:, 0])) ** 2 for each in beams]
    assert (gains[0] <= gains[1]).all()
    assert gains[0].mean() < gains[1].mean() < gains[2].mean()
    np.testing.assert_allclose(np.log2(1 + gains[2]) * envs.scenario.mbit_per_rate, 0.1006, atol=5e-4)
    assert not beams[2][:, 1:].any()


def test_priced_timers_forms_beams_only_at_rrhs_that_transmit():
    envs = gym.make_vec("CRAN-v0", 8, scenario="mixed-frames")
    agent = pickle.loads(pickle.dumps(make_agent("priced-timers", envs)))
    observation, _ = envs.reset(seed=0)
    radiated = 0
    for _ in range(150):
        states = envs.state
        tunings = agent.tuning.repeat(8)
        levels = agent.levels(states, tunings)
        has_beams = agent.beams_for(states, levels, tunings).any(axis=(1, 3))
        assert not (has_beams & ~((levels == TRANSMIT) & can_transmit(states))).any()
        radiated += has_beams.sum()
        observation = envs.step(agent.predict(observation)[0])[0]
    assert radiated > 100


@pytest.mark.parametrize(
    ("name", "task", "options", "message"),
    [
        ("priced-drift", "paper", {"on_share": 0.5}, "no effect, because this scenario has no wake-up power"),
        ("priced-drift", "paper", {"flat_prize": 1}, "flat_price"),
        ("priced-drift", "wakeup", {"off_share": 1}, "from 0 to 0.99"),
        ("priced-timers", "ftp", {"urgent_price": 1}, "no effect, because this scenario has no urgent UEs"),
        ("priced-timers", "xr-frames", {"last_slots": float("nan")}, "last_slots"),
        ("priced-timers", "paper", {}, "deadline"),
    ],
)
def test_a_wrong_option_is_refused(name, task, options, message):
    with pytest.raises(InputError, match=message):
        make_agent(name, make_scenario(task), **options)
