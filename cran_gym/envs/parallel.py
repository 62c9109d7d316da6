"""The envs for multi-agent libraries: PettingZoo's `ParallelEnv`, with an agent for each RRH."""

from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from cran_gym.envs.changes import ScenarioFields, changed
from cran_gym.envs.core import METADATA
from cran_gym.envs.single import CranEnv
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.state import as_array

# The keys of the observation that have one entry for each RRH.
_PER_RRH_KEYS = ("active", "idle", "level", "ramp")
# PettingZoo's checker passes exactly these options to `reset`, to see that the keyword exists.
_CHECKERS_OPTIONS = {"options": 1}

# PettingZoo's wrappers and conversions have no base class but those of its envs.
watch_wrappers(ParallelEnv)
watch_wrappers(AECEnv)


class CranParallelEnv(ScenarioFields, ParallelEnv):
    """Agent `rrh_k` runs RRH k. All agents get the env's reward and `info`, and are truncated together.

    An agent's observation is the env's, flattened, without what belongs to other RRHs. That leaves its own links, its
    own state, and all the queues. Its action is the part that the env's interface gives to one RRH.

    Attributes:
        observation_parts: For each key of the env's observation, its slice of an agent's observation.
        state_space: The space of `state()`, which is the env's whole observation, flattened.
    """

    def __init__(self, env_id: str, **keywords: Any) -> None:
        keywords.setdefault("disable_env_checker", True)
        self._env = gymnasium.make(env_id, **keywords)
        if not isinstance(self._env.unwrapped, CranEnv):
            raise InputError(f"{env_id} is not one of cran-gym's envs.")
        self._bare_env: CranEnv = self._env.unwrapped
        self.metadata = METADATA | {"name": env_id, "is_parallelizable": True}
        self.render_mode = self._env.render_mode
        self.possible_agents = [f"rrh_{k}" for k in range(self.scenario.n_rrh)]
        self.agents: list[str] = []
        interface = self._bare_env.episode_interface
        self.action_spaces = {agent: interface.rrh_action_space() for agent in self.possible_agents}

        whole_space = self._bare_env.observation_space
        if not isinstance(whole_space, spaces.Dict):
            raise InputError(f"parallel_env splits an observation by its keys, and that of {env_id} is not a Dict.")
        self._state: np.ndarray | None = None
        self.state_space = cast(spaces.Box, spaces.flatten_space(self._env.observation_space))
        self._entries_of_rrhs, self.observation_parts = _split_by_rrh(whole_space, self.scenario)
        self.observation_spaces = {
            agent: spaces.Box(self.state_space.low[entries], self.state_space.high[entries])
            for agent, entries in zip(self.possible_agents, self._entries_of_rrhs, strict=True)
        }

    @property
    def scenario(self) -> Scenario:
        """The scenario that was given last. One that is assigned is played from the next reset on."""
        return self._bare_env.scenario

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        self._bare_env.scenario = scenario

    @property
    def episode_scenario(self) -> Scenario:
        """The scenario of the episode that is being played."""
        return self._bare_env.episode_scenario

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        """Start an episode, and return each agent's observation and `info`. `options` change the scenario."""
        self.scenario = changed(self.scenario, take_from_wrappers(self))
        if options == _CHECKERS_OPTIONS:
            options = None
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observe(observation), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Play every agent's action. Returns their observations, rewards, terminations, truncations and `info`s."""
        if not self.agents:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        observation, reward, terminated, truncated, info = self._env.step(self._joint_action(actions))
        rewards = dict.fromkeys(self.agents, reward)
        terminations = dict.fromkeys(self.agents, terminated)
        truncations = dict.fromkeys(self.agents, truncated)
        infos = {agent: dict(info) for agent in self.agents}
        if truncated:
            self.agents = []
        return self._observe(observation), rewards, terminations, truncations, infos

    def state(self) -> np.ndarray:
        """A copy of the env's whole observation, flattened, as a central critic would take it."""
        if self._state is None:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _joint_action(self, actions: Mapping[str, Any]) -> Any:
        """The env's action, from a dict with each agent's."""
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            raise InputError(f"actions must be a dict with an action for each of rrh_0 to {self.agents[-1]}.")
        shape = self.action_spaces[self.agents[0]].shape
        rows = [as_array(f"The action of {agent}", actions[agent], np.float64, shape) for agent in self.agents]
        return self._bare_env.episode_interface.join_rrh_actions(np.array(rows))

    def _observe(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Keep the env's `observation` for `state()`, and return each agent's share of it."""
        self._state = np.concatenate([observation[key] for key in self.observation_parts], axis=None)
        return dict(zip(self.possible_agents, self._state[self._entries_of_rrhs], strict=True))


def _split_by_rrh(space: spaces.Dict, scenario: Scenario) -> tuple[np.ndarray, dict[str, slice]]:
    """Which entries of the flattened observation each RRH sees.

    Returns:
        Indices (K, n) into the flattened observation, with a row for each RRH, and each key's slice of such a row.
    """
    blocks = []
    slices = {}
    start_in_whole = 0
    start_in_row = 0
    for key, part in space.items():
        indices = start_in_whole + np.arange(spaces.flatdim(part))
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
    if key in _PER_RRH_KEYS:
        return indices.reshape(K, 1)
    return np.tile(indices, (K, 1))
