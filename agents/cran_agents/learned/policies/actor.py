"""A policy in its env: from observations, through the adapter and the weights, to actions."""

import operator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from cran_agents.learned.env_profiles import PROFILES
from cran_agents.learned.policies.adapter import DecodedObservation, EnvAdapter, Task
from cran_agents.learned.policies.arrays import in_numpy, to_numpy
from cran_agents.learned.policies.network import network_in
from cran_agents.learned.policies.sampling import draw_choices
from cran_agents.reference.memory import MemoryReader
from cran_gym.envs.decoding import Decoder

# Torch counts the changes that an optimiser or `load_state_dict` makes to a weight.
_VERSION = operator.attrgetter("_version")


class Actor:
    """Makes an agent of `policy`, which is a `Network` or the policy of an SB3 model.

    A policy for sleep levels stays random: it may wake an RRH with a small chance in each of many slots, so that its
    most likely action would never wake any. It is therefore always sampled. With `deterministic`, the observation
    itself seeds the draw, so a run repeats exactly, alone or in any batch.
    """

    def __init__(self, policy: Any, task: Task, env_kwargs: dict[str, Any] | None = None) -> None:
        self.env_id = task.env_id
        self.env_kwargs = dict(env_kwargs or {})
        self.policy = policy
        self.scenario = task.scenario
        self._task = task

        network = network_in(policy)
        self._network = network
        self._is_always_sampled = PROFILES[task.env_id].is_always_sampled or (network and network.is_always_sampled)
        self._adapter = network.adapter if network else EnvAdapter(task)
        self._memory = MemoryReader(self._adapter.memory_size)
        self._decoder = Decoder(task.scenario)
        self._keys = list(task.observation_space) if isinstance(task.observation_space, spaces.Dict) else None
        self._weights = list(network.parameters()) if network and network.runs_in_numpy else []
        self._numpy_network: Any = None
        self._weight_versions: list[int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A copy records the network anew, from its own weights.
        return vars(self) | {"_numpy_network": None, "_weight_versions": None}

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray] | None]:
        """The action for one observation or a batch, and the `state` for the next call if the policy has a memory."""
        if self._keys is None:
            return self.policy.predict(observation, deterministic=deterministic)  # It holds the features already.
        shown = self._decoder.read(observation)
        is_batch = shown.batch_shape != ()
        states = self._decoder.fill(self._decoder.room(shown.batch_shape or (1,)), shown)
        arrays = {key: np.array(observation[key], np.float32, ndmin=2) for key in self._keys}
        batch = DecodedObservation(arrays, states)

        memory = self._memory.read(state, episode_start, len(batch["qsi"])) if self._adapter.memory_size else None
        slot = self._adapter.observe(batch, memory)
        choices = self._choose(self._adapter.inputs(slot), batch, deterministic)
        actions = self._adapter.actions(choices, slot).astype(self._task.action_space.dtype)

        next_state = (slot.memory,) if self._adapter.memory_size else None
        return (actions if is_batch else actions[0]), next_state

    def _choose(self, inputs: dict[str, np.ndarray], batch: dict[str, np.ndarray], deterministic: bool) -> np.ndarray:
        """The network's choices for its `inputs`, which were computed from the observations `batch`."""
        if deterministic and self._is_always_sampled:
            logits, continuous = self._logits_and_means(inputs)
            drawn = draw_choices(logits, list(batch.values()))
            return np.concatenate([drawn, continuous], 1) if continuous.size else drawn
        if deterministic and (network := self._network_in_numpy()):
            return network.action(network.forward(inputs))
        return self.policy.predict(dict(inputs), deterministic=deterministic)[0]

    def _network_in_numpy(self) -> Any:
        """The network as `in_numpy` gives it, with its present weights, or None if it needs torch."""
        versions = list(map(_VERSION, self._weights))
        if versions != self._weight_versions:
            can_skip_torch = self._weights and self._weights[0].device.type == "cpu"
            self._numpy_network = in_numpy(self._network) if can_skip_torch else None
            self._weight_versions = versions
        return self._numpy_network

    def _logits_and_means(self, inputs: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The logits (B, choices, options) of a policy whose action is a list of choices, and any continuous rest."""
        if network := self._network_in_numpy():
            plan = network.forward(inputs)
            return plan.logits, plan.levels
        with torch.no_grad():
            if self._network:
                plan = self._network(self._network.as_tensors(inputs))
                return to_numpy(plan.logits), to_numpy(plan.levels)
            tensors, _ = self.policy.obs_to_tensor(dict(inputs))
            categoricals = self.policy.get_distribution(tensors).distribution
            return to_numpy(torch.stack([each.logits for each in categoricals], 1)), np.zeros(0)
