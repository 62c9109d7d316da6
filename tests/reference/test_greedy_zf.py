import gymnasium as gym
import numpy as np
import pytest
from random_slots import random_slots

from cran_agents import make_agent
from cran_gym import State, make_scenario
from cran_gym.beamforming import ZeroForcing


@pytest.mark.parametrize("preset", ["paper", "wakeup"])
def test_set_is_that_of_a_plain_descent_on_the_estimated_cost(preset):
    scenario = make_scenario(preset)
    states, model = random_slots(scenario, 6), ZeroForcing.of(scenario)
    states.queues[:3, 1:4] = 0
    was_on = np.random.default_rng(0).random((6, 9)) < 0.5
    agent = make_agent("greedy-zf", scenario)
    chosen = agent.decide(State(states.queues, states.channel, was_on)).active
    for b in range(6):
        state = State(states.queues[b], states.channel[b], was_on[b])
        slots, on = model.scale(state), np.ones(9, bool)
        for _ in range(9):
            sets = [on, *(on & (np.arange(9) != k) for k in range(9))]
            on = min(sets, key=lambda each: model.estimate(slots, each[None]).cost_w[0])
        assert chosen[b].tolist() == agent.decide(state).active.tolist() == on.tolist()


def test_empty_queues_let_every_rrh_sleep():
    states = random_slots(make_scenario(), 2, backlog_mbit=0)
    assert not make_agent("greedy-zf", make_scenario()).decide(states).active.any()


def test_it_does_on_cran_v0_what_its_set_does_on_the_activation_env():
    raw, activation = (gym.make_vec(env_id, 4) for env_id in ("CRAN-v0", "CRAN-Activation-v0"))
    agent, (observation, _) = make_agent("greedy-zf", raw), raw.reset(seed=10_000)
    activation.reset(seed=10_000)
    for _ in range(10):
        actions = agent.predict(observation)[0]
        observation, *_, info = raw.step(actions)
        np.testing.assert_allclose(info["power_w"], activation.step(actions[:, :9] > 0)[-1]["power_w"], rtol=1e-3)
    assert info["power_w"].min() > 5
