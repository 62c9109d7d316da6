"""A policy in its env: from observations, through the lens and the weights, to actions."""

from typing import Any

import numpy as np
import torch

from cran_agents.learned.policies.arrays import in_numpy, to_numpy
from cran_agents.learned.policies.network import Lens, Task, network_in
from cran_agents.learned.settings import SLEEP
from cran_gym import decode_observation
from cran_gym.model.streams import Streams

# An odd number near 2⁶⁴ over the golden ratio. Its powers weigh an observation's words in the hash.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class Actor:
    """`policy` is the torch module, for SB3's methods its policy.

    A policy for sleep levels stays random: it may wake an RRH with a small chance in each of many slots, so that its
    most likely action would never wake any. It is therefore always sampled. With `deterministic`, the observation
    itself seeds the draw, so a run repeats exactly, alone or in any batch.
    """

    def __init__(self, policy: Any, task: Task) -> None:
        self.policy, self.scenario, self._task = policy, task.scenario, task
        self._network = network = network_in(policy)
        self._lens = network.lens if network else Lens(task)
        is_quick = network and network.runs_in_numpy and next(network.parameters()).device.type == "cpu"
        self._quick = in_numpy(network) if is_quick else None

    def predict(
        self,
        observation: dict[str, np.ndarray],
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch."""
        is_batch = decode_observation(observation, self.scenario).queues.ndim == 2
        batch = {key: np.array(observation[key], np.float32, ndmin=2) for key in self._task.observation_space}
        inputs = self._lens.inputs(batch)
        if self._task.env_id == SLEEP and deterministic:
            logits = self._level_logits(inputs)
            luck = _streams_of(batch).uniform(*logits.shape[1:])
            choices = (logits - np.log(-np.log(luck.clip(1e-300)))).argmax(2)
        elif self._quick and deterministic:
            choices = self._quick.action(self._quick.forward(inputs))
        else:
            choices = self.policy.predict(inputs, deterministic=deterministic)[0]
        actions = self._lens.actions(choices, batch)
        return (actions if is_batch else actions[0]).astype(self._task.action_space.dtype), None

    def _level_logits(self, inputs: dict[str, np.ndarray]) -> np.ndarray:
        if self._quick:
            return self._quick.forward(inputs).logits
        with torch.no_grad():
            tensors = self.policy.obs_to_tensor(inputs)[0]
            if self._network:
                return to_numpy(self._network(tensors).logits)
            return to_numpy(
                torch.stack([each.logits for each in self.policy.get_distribution(tensors).distribution], 1)
            )


def _streams_of(batch: dict[str, np.ndarray]) -> Streams:
    words = np.hstack(list(batch.values())).view(np.uint32)
    return Streams(words @ np.full(words.shape[1], _HASH_FACTOR).cumprod())
