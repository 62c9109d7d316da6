"""What the recipes share: the task, a small network, and its evaluation."""

import gymnasium as gym
import numpy as np
import torch

from cran_agents import evaluate

ENV_ID = "cran_gym:CRAN-Activation-v0"
SCENARIO = {"n_rrh": 4, "n_ue": 2}
INPUTS, ACTIONS = 34, 16
SEED = 10_000_000  # Far from the seeds that evaluate uses.
torch.manual_seed(SEED)


def make_env():
    return gym.wrappers.FlattenObservation(gym.make(ENV_ID, discrete=True, **SCENARIO))


def mlp(outputs):
    return torch.nn.Sequential(torch.nn.Linear(INPUTS, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs))


def flatten(observation):
    """As FlattenObservation does, for any leading axes."""
    return torch.as_tensor(np.concatenate([observation[key] for key in sorted(observation)], axis=-1))


class Greedy:
    """Takes the action to which `network` gives the highest value."""

    env_id, env_kwargs = ENV_ID, {"discrete": True}

    def __init__(self, network):
        self.network = network

    @torch.no_grad()
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        seen = flatten(observation)
        return self.network(seen.reshape(-1, INPUTS)).argmax(-1).reshape(seen.shape[:-1]).numpy(), None


def score(label, network):
    agents = {label: Greedy(network), "exact-drift": "exact-drift"}
    results = evaluate(agents, SCENARIO, seeds=8, jobs=1, progress=False)
    results.print()
    assert (results.runs["error"] == "").all(), "A run failed."
