"""A policy in its env: from observations, through the lens and the weights, to actions."""

import warnings
from typing import Any

import numpy as np
import torch

from cran_agents.learned.policies.arrays import in_numpy, to_numpy
from cran_agents.learned.policies.network import Lens, Task, network_in
from cran_agents.learned.settings import SLEEP
from cran_gym import InputError, decode_observation
from cran_gym.model.streams import Streams

# An odd number near 2⁶⁴ over the golden ratio. Its powers weigh an observation's words in the hash.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
# After so many calls in a row without its state, a policy with a memory warns.
_FORGETFUL_CALLS = 10


class Actor:
    """`policy` is the torch module, for SB3's methods its policy.

    A policy for sleep levels stays random: it may wake an RRH with a small chance in each of many slots, so that its
    most likely action would never wake any. It is therefore always sampled. With `deterministic`, the observation
    itself seeds the draw, so a run repeats exactly, alone or in any batch.
    """

    def __init__(self, policy: Any, task: Task, env_kwargs: dict[str, Any] | None = None) -> None:
        self.env_id = task.env_id
        self.env_kwargs = dict(env_kwargs or {})
        self.policy, self.scenario, self._task = policy, task.scenario, task
        self._network = network = network_in(policy)
        self._lens = network.lens if network else Lens(task)
        is_quick = network and network.runs_in_numpy and next(network.parameters()).device.type == "cpu"
        self._quick = in_numpy(network) if is_quick else None
        self._forgotten = 0

    def predict(
        self,
        observation: dict[str, np.ndarray],
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray] | None]:
        """The action for one observation or a batch, and the `state` for the next call if the policy has a memory."""
        seen = decode_observation(observation, self.scenario)
        is_batch = seen.queues.ndim == 2
        batch = {key: np.array(observation[key], np.float32, ndmin=2) for key in self._task.observation_space}
        sight = self._lens.sight(batch, self._recalled(state, episode_start, len(batch["qsi"])))
        sight.state = seen if is_batch else seen.select(None)
        inputs = self._lens.inputs(sight)
        if self._task.env_id == SLEEP and deterministic:
            logits = self._level_logits(inputs)
            luck = _streams_of(batch).uniform(*logits.shape[1:])
            choices = (logits - np.log(-np.log(luck.clip(1e-300)))).argmax(2)
        elif self._quick and deterministic:
            choices = self._quick.action(self._quick.forward(inputs))
        else:
            choices = self.policy.predict(inputs, deterministic=deterministic)[0]
        actions = self._lens.actions(choices, sight).astype(self._task.action_space.dtype)
        return actions if is_batch else actions[0], (sight.memory,) if self._lens.memory_size else None

    def _recalled(self, state: Any, episode_start: np.ndarray | None, size: int) -> np.ndarray | None:
        """The lens's memory, without that of the envs whose episode starts."""
        shape = size, self._lens.memory_size
        if not self._lens.memory_size:
            return None
        if state is None:
            self._forgotten = self._forgotten + 1 if episode_start is None else 0
            if self._forgotten == _FORGETFUL_CALLS:
                advice = "Write `action, state = agent.predict(observation, state)`."
                warnings.warn(f"This policy remembers earlier slots, and does worse without. {advice}", stacklevel=3)
            return None
        self._forgotten = 0
        if not isinstance(state, tuple) or [np.shape(part) for part in state] != [shape]:
            raise InputError("state must be None, or what predict last returned for these envs.")
        return state[0] if episode_start is None else np.where(np.reshape(episode_start, (-1, 1)), 0.0, state[0])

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
