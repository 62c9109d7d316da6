"""One env as its RRHs see it: each has its own share of the observation, and its own part of the action."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from cran_gym.envs.single import CranEnv
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.state import as_array

# The keys of the full observation that have one entry for each RRH.
_PER_RRH_KEYS = ("active", "idle", "level", "ramp")


class RrhViews:
    """Splits the observations of `env` among the agents `rrh_0`, `rrh_1`, ..., and joins their actions.

    An agent's observation is the env's, flattened, without what belongs to other RRHs.

    Attributes:
        agents: Their names.
        state_space: The space of the env's whole observation, flattened.
        parts: For each key or feature of the env's observation, its slice of an agent's observation.
        observation_spaces, action_spaces: Each agent's, by name.
    """

    def __init__(self, env: CranEnv) -> None:
        self._env = env
        self.agents = [f"rrh_{k}" for k in range(env.scenario.n_rrh)]
        self.action_spaces = {agent: env.episode_interface.rrh_action_space() for agent in self.agents}
        self.state_space = cast(spaces.Box, spaces.flatten_space(env.observation_space))
        self._entries, self.parts = _split_by_rrh(_lengths_of_parts(env), env.scenario)
        self.observation_spaces = {
            agent: spaces.Box(self.state_space.low[entries], self.state_space.high[entries])
            for agent, entries in zip(self.agents, self._entries, strict=True)
        }

    def flatten(self, observation: Any) -> np.ndarray:
        """The env's whole observation as one array."""
        if isinstance(observation, Mapping):
            return np.concatenate([observation[key] for key in self.parts], axis=None)
        return np.asarray(observation)

    def split(self, flattened: np.ndarray) -> dict[str, np.ndarray]:
        """Each agent's share of the flattened observation, in new arrays."""
        return dict(zip(self.agents, flattened[self._entries], strict=True))

    def split_masks(self, masks: np.ndarray) -> dict[str, np.ndarray]:
        """Each agent's part of the env's action masks, as the int8 array that its space's `sample` takes."""
        return dict(zip(self.agents, masks.astype(np.int8).reshape(len(self.agents), -1), strict=True))

    def join(self, actions: Mapping[str, Any]) -> Any:
        """The env's action, from a dict with each agent's."""
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            raise InputError(f"actions must be a dict with an action for each of rrh_0 to {self.agents[-1]}.")
        shape = self.action_spaces[self.agents[0]].shape
        rows = [as_array(f"The action of {agent}", actions[agent], np.float64, shape) for agent in self.agents]
        return self._env.episode_interface.join_rrh_actions(np.array(rows))


def _lengths_of_parts(env: CranEnv) -> dict[str, int]:
    """The length of each key of a full observation, or of each feature of a compact one, in their order."""
    if env.observation_parts:
        return {name: part.stop - part.start for name, part in env.observation_parts.items()}
    if not isinstance(env.observation_space, spaces.Dict):
        env_id = env.episode_interface.env_id
        raise InputError(f"parallel_env splits an observation by its keys, and that of {env_id} is not a Dict.")
    return {key: spaces.flatdim(part) for key, part in env.observation_space.items()}


def _split_by_rrh(lengths: dict[str, int], scenario: Scenario) -> tuple[np.ndarray, dict[str, slice]]:
    """Which entries of the flattened observation each RRH sees, given the `lengths` of its parts.

    Returns:
        Indices (K, n) into the flattened observation, with a row for each RRH, and each key's slice of such a row.
    """
    blocks = []
    slices = {}
    start_in_whole = 0
    start_in_row = 0
    for key, length in lengths.items():
        indices = start_in_whole + np.arange(length)
        block = _rows_for_rrhs(key, indices, scenario)
        blocks.append(block)
        slices[key] = slice(start_in_row, start_in_row + block.shape[1])
        start_in_whole += len(indices)
        start_in_row += block.shape[1]
    return np.concatenate(blocks, axis=1), slices


def _rows_for_rrhs(key: str, indices: np.ndarray, scenario: Scenario) -> np.ndarray:
    """(K, n): those of one key's `indices` that each RRH sees. A key with no RRH axis is seen whole by all."""
    I, N, K, M = scenario.channel_shape
    if key == "csi":
        return indices.reshape(I * N, K, 2 * M).swapaxes(0, 1).reshape(K, -1)
    if key == "gain":
        return indices.reshape(I, K).T
    if key in _PER_RRH_KEYS or key.startswith("rrh_"):
        return indices.reshape(K, 1)
    return np.tile(indices, (K, 1))
