"""What the recipes share: the task, a small network, and its evaluation."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch

from cran_agents import evaluate

ENV_ID = "cran_gym:CRAN-Activation-v0"
SCENARIO = {"n_rrh": 4, "n_ue": 2}
INPUTS = 34  # 2 queues, and the real and imaginary parts of the channel from 8 antennas to 2 UEs
ACTIONS = 16  # one for each set of the 4 RRHs
SEED = 10_000_000  # Far from the seeds that evaluate uses.

# From flat observations (B, INPUTS) to a value for each action, (B, ACTIONS).
Network = Callable[[torch.Tensor], torch.Tensor]

torch.manual_seed(SEED)


def make_env() -> gym.Env:
    """The task, with a flat observation and a discrete action."""
    env = gym.make(ENV_ID, discrete=True, **SCENARIO)
    return gym.wrappers.FlattenObservation(env)


def mlp(outputs: int) -> torch.nn.Module:
    """A network with one hidden layer, from (B, INPUTS) to (B, outputs)."""
    return torch.nn.Sequential(torch.nn.Linear(INPUTS, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs))


def flatten(observation: dict[str, np.ndarray]) -> torch.Tensor:
    """(..., INPUTS) the observation's parts in FlattenObservation's order. Leading axes are kept."""
    parts = [observation[key] for key in sorted(observation)]
    return torch.as_tensor(np.concatenate(parts, axis=-1))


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
        inputs = flatten(observation)
        leading_axes = inputs.shape[:-1]
        values = self.network(inputs.reshape(-1, INPUTS))
        action = values.argmax(dim=-1).reshape(leading_axes)
        return action.numpy(), None


def score(label: str, network: Network) -> None:
    """Print a table that compares the trained network with exact-drift."""
    agents = {label: Greedy(network), "exact-drift": "exact-drift"}
    results = evaluate(agents, SCENARIO, seeds=8, jobs=1, progress=False)
    results.print()
    assert (results.runs["error"] == "").all(), "A run failed."
