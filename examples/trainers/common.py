"""What the recipes share: the task, a small network, and its evaluation."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch

from cran_agents import evaluate

ENV_ID = "cran_gym:CRAN-Control-v0"
SCENARIO = {"scenario": "ftp", "n_rrh": 4, "n_ue": 4}
KEYWORDS = {"discrete": True, "shaping": True, **SCENARIO}
DISCOUNT = 0.8
SEED = 10_000_000  # Far from the seeds that evaluate uses.

# From observations (B, INPUTS) to a value for each action or for each RRH.
Network = Callable[[torch.Tensor], torch.Tensor]

torch.manual_seed(SEED)


def make_env() -> gym.Env:
    """The task, with a discrete action and the shaped reward."""
    return gym.make(ENV_ID, **KEYWORDS)


INPUTS = make_env().observation_space.shape[0]  # the length of the compact observation
ACTIONS = int(make_env().action_space.n)  # one for each set of RRHs


def mlp(outputs: int) -> torch.nn.Module:
    """A network with one hidden layer, from (B, INPUTS) to (B, outputs)."""
    return torch.nn.Sequential(torch.nn.Linear(INPUTS, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs))


class Greedy:
    """An agent that takes the action to which `network` gives the highest value."""

    env_id = ENV_ID
    env_kwargs: ClassVar = {"discrete": True}

    def __init__(self, network: Network) -> None:
        self.network = network

    @torch.no_grad()
    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        values = self.network(torch.as_tensor(observation)[None])
        return values[0].argmax().numpy(), None


class Switches(Greedy):
    """An agent for the env's default action. `network` has an output for each RRH, and above 0 means awake."""

    env_kwargs: ClassVar = {}

    @torch.no_grad()
    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        return (self.network(torch.as_tensor(observation)) > 0).numpy(), None


def compare(label: str, agent: Any) -> None:
    """Print a table that compares the trained agent with the rule without learning, and with the one to beat."""
    results = evaluate({label: agent, "cover": "cover", "timers": "timers"}, jobs=1, progress=False, **SCENARIO)
    results.print()
    assert (results.runs["error"] == "").all(), "A run failed."
