"""The envs for multi-agent libraries: PettingZoo's `ParallelEnv`, with an agent for each RRH."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from cran_gym.envs.changes import ScenarioFields, changed
from cran_gym.envs.core import METADATA
from cran_gym.envs.rrh_views import RrhViews
from cran_gym.envs.single import CranEnv
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario

# PettingZoo's checker passes exactly these options to `reset`, to see that the keyword exists.
_CHECKERS_OPTIONS = {"options": 1}

# PettingZoo's wrappers and conversions have no base class but those of its envs.
watch_wrappers(ParallelEnv)
watch_wrappers(AECEnv)


class CranParallelEnv(ScenarioFields, ParallelEnv):
    """Agent `rrh_k` runs RRH `rrh_order[k]`. All agents get the env's reward and `info`, and are truncated together.

    An agent's observation is the env's, flattened, without what belongs to other RRHs. That leaves its own links, its
    own state, and all the queues. Its action is the part that the env's interface gives to one RRH.

    Attributes:
        observation_parts: For each key or feature of the env's observation, its slice of an agent's observation.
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
        self._views = RrhViews(self._bare_env)
        self.possible_agents = list(self._views.agents)
        self.agents: list[str] = []
        self.action_spaces = self._views.action_spaces
        self.observation_spaces = self._views.observation_spaces
        self.observation_parts = self._views.parts
        self.state_space = self._views.state_space
        self._state: np.ndarray | None = None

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

    @property
    def np_random(self) -> np.random.Generator:
        """The generator from which each episode draws its layout, fading and arrivals."""
        return self._bare_env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._bare_env.np_random = generator

    @property
    def np_random_seed(self) -> int:
        """The seed of `np_random`, as a Gymnasium env gives it."""
        return self._bare_env.np_random_seed

    @property
    def rrh_positions_m(self) -> np.ndarray | None:
        """(K, 2) x and y of each RRH, or None if a channel trace leaves them unknown."""
        return self._bare_env.rrh_positions_m

    @property
    def ue_positions_m(self) -> np.ndarray | None:
        """(I, 2) x and y of each UE in the coming slot, or None if a channel trace leaves them unknown."""
        return self._bare_env.ue_positions_m

    @property
    def rrh_order(self) -> np.ndarray:
        """(K,) the RRH that each agent runs in this episode. It is 0, 1, 2, ... on all but `CRAN-Control-v0`."""
        return self._bare_env.rrh_order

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
        return self._observe(observation), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Play every agent's action. Returns their observations, rewards, terminations, truncations and `info`s."""
        if not self.agents:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        observation, reward, terminated, truncated, info = self._env.step(self._views.join(actions))
        rewards = dict.fromkeys(self.agents, reward)
        terminations = dict.fromkeys(self.agents, terminated)
        truncations = dict.fromkeys(self.agents, truncated)
        infos = self._infos(info)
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

    def _observe(self, observation: Any) -> dict[str, np.ndarray]:
        """Keep the env's `observation` for `state()`, and return each agent's share of it."""
        self._state = self._views.flatten(observation)
        return self._views.split(self._state)

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """A copy of the env's `info` for each agent, with only its own part of any action mask."""
        if "action_mask" not in info:
            return {agent: dict(info) for agent in self.agents}
        masks = self._views.split_masks(info["action_mask"])
        return {agent: info | {"action_mask": masks[agent]} for agent in self.agents}
