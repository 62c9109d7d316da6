"""An env id that a user registers is evaluated like a built-in one."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from cran_agents import evaluate
from cran_agents.learned.checkpoints.catalog import ScenarioWarning
from cran_gym import Interface, register_interface

ENV_ID = "CRAN-CountTest-v0"


@pytest.fixture
def agent_type():
    """The classes are local, as a notebook's are: no worker could import them."""

    class Count(Interface):
        """The action is how many RRHs are on, and only two is allowed. The observation is the queues alone."""

        env_id = ENV_ID

        def __init__(self, scenario):
            super().__init__(scenario)
            self.action_space = spaces.Discrete(scenario.n_rrh + 1)
            self.observation_space = spaces.Box(-np.inf, np.inf, (scenario.n_ue,), np.float32)

        def observe(self, slot):
            return slot.observation()["qsi"]

        def action_masks(self, slot):
            return np.tile(np.arange(self.action_space.n) == 2, (len(self.observe(slot)), 1))

        def decode(self, actions, slot):
            I, _, K, M = self.scenario.channel_shape
            levels = np.where(np.arange(K) < actions[:, None], 0, 3)
            return levels, np.zeros((len(actions), I, K, M), complex)

    class FirstAllowed:
        env_id = ENV_ID

        def __init__(self, scenario):
            pass

        def predict(self, observation, action_masks, **_):
            assert action_masks.ndim == observation.ndim
            return action_masks.argmax(axis=-1), None

    register_interface(Count)
    yield FirstAllowed
    del gym.registry[ENV_ID]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("takes_batches", [False, True])
def test_the_agent_gets_the_interfaces_masks_in_any_process(agent_type, jobs, takes_batches):
    agent_type.takes_batches = takes_batches
    with pytest.warns(ScenarioWarning, match="rest on trust"):
        runs = evaluate({"mine": agent_type}, seeds=4, slots=10, warmup=2, jobs=jobs, admission_mbit=5).runs
    assert runs["error"].tolist() == [""] * 4
    assert (runs["active_rrhs"] == 2).all()
