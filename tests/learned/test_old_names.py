"""A network that was written with the names of release 0.2.0 still trains and acts."""

import gymnasium as gym
import numpy as np
import torch
from quick_training import SMALL, train

from cran_agents import make_agent
from cran_agents.learned.policies.network import Lens, Network, Plan, Sight
from cran_agents.learned.registry import NETWORKS
from cran_gym import make_scenario


class AlwaysOn(Lens):
    memory_size = 1

    def sight(self, observation, memory=None):
        sight = super().sight(observation, memory)
        sight.memory += 1
        return sight

    def actions(self, choices, sight):
        assert isinstance(sight, Sight)
        return np.ones_like(choices)


class OldNetwork(Network):
    envs = ("CRAN-Activation-v0",)
    lens_type = AlwaysOn
    only_algo = "ppo"
    summary_size = 2

    def __init__(self, task):
        super().__init__(task)
        self.outlook = torch.nn.Linear(task.scenario.n_ue, self.lens.action_space.n)

    def forward(self, observation):
        logits = self.outlook(observation["qsi"])
        return Plan(logits=logits, levels=logits[:, :0], summary=observation["qsi"])


def test_lens_type_sight_and_a_layer_named_outlook_keep_their_meaning(tmp_path, quick, monkeypatch):
    monkeypatch.setitem(NETWORKS, "old", f"{__file__}:OldNetwork")
    train(tmp_path, policy="old")
    scenario = make_scenario(**SMALL)
    agent = make_agent(str(tmp_path), scenario)
    observation, _ = gym.make(agent.env_id, scenario=scenario).reset(seed=0)

    _, state = agent.predict(observation)
    action, state = agent.predict(observation, state)

    assert action.all()
    assert state[0].tolist() == [[2]]
