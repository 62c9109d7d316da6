"""The envs for multi-agent libraries: PettingZoo's `ParallelEnv`, with an agent for each RRH."""

from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from cran_gym.envs.changes import ScenarioFields, changed
from cran_gym.envs.core import METADATA
from cran_gym.envs.single import ActivationEnv, CranEnv, SleepEnv, StructuredEnv
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.state import DEEP, as_array

# The parts of an observation that have one entry for each RRH.
_OWN_STATE = ("active", "idle", "level", "ramp")

# PettingZoo's wrappers and conversions have no base class but those of its envs.
watch_wrappers(ParallelEnv)
watch_wrappers(AECEnv)


class CranParallelEnv(ScenarioFields, ParallelEnv):
    """Agent `rrh_k` runs RRH k. All get the env's reward and `info`, and are truncated together.

    An agent's observation is the env's, flattened, without what belongs to other RRHs: its own links, its own state,
    and all the queues. `observation_parts` gives each key's slice of it. `state()` is the whole flattened observation.

    | Env | An agent's action |
    |---|---|
    | `CRAN-Sleep-v0` | `Discrete(4)`, its level |
    | `CRAN-Activation-v0` | `Discrete(2)`, where 1 is on |
    | `CRAN-Structured-v0` | `Box(−1, 1, (1 + I,))`: its switch, and an entry for each UE, averaged over agents |
    | `CRAN-v0` | `Box(−1, 1, (1 + 2·I·M,))`: its switch, and its beamformers as (I, M, 2) |
    """

    def __init__(self, env_id: str, **keywords: Any) -> None:
        if keywords.get("discrete"):
            raise InputError("discrete=True does not apply to parallel_env, where each agent has its own switch.")
        self._env = gymnasium.make(env_id, **{"disable_env_checker": True} | keywords)
        if not isinstance(self._env.unwrapped, CranEnv):
            raise InputError(f"{env_id} is not one of cran-gym's envs.")
        self._network: CranEnv = self._env.unwrapped
        self.metadata, self.render_mode = METADATA | {"name": env_id, "is_parallelizable": True}, self._env.render_mode
        self.possible_agents = [f"rrh_{k}" for k in range(self.scenario.n_rrh)]
        self.agents: list[str] = []
        self.state_space = cast(spaces.Box, spaces.flatten_space(self._env.observation_space))
        self._seen, self.observation_parts = _views(self._network.observation_space, self.scenario)
        bounds = self.state_space.low[self._seen[0]], self.state_space.high[self._seen[0]]
        self.observation_spaces = {agent: spaces.Box(*bounds) for agent in self.possible_agents}
        self.action_spaces = {agent: self._own_actions() for agent in self.possible_agents}

    @property
    def scenario(self) -> Scenario:
        """As the env's: one that is assigned is played from the next reset on."""
        return self._network.scenario

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        self._network.scenario = scenario

    @property
    def episode_scenario(self) -> Scenario:
        """The scenario of the episode that is being played."""
        return self._network.episode_scenario

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        self.scenario = changed(self.scenario, take_from_wrappers(self))
        # PettingZoo's checker passes exactly this, to see that the keyword exists.
        observation, info = self._env.reset(seed=seed, options=None if options == {"options": 1} else options)
        self.agents = list(self.possible_agents)
        return self._share(observation), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            raise InputError(f"actions must be a dict with an action for each of rrh_0 to {self.agents[-1]}.")
        shape = self.action_spaces[self.agents[0]].shape
        rows = np.array(
            [as_array(f"The action of {agent}", actions[agent], np.float64, shape) for agent in self.agents]
        )
        observation, reward, terminated, truncated, info = self._env.step(self._join(rows))
        agents, self.agents = self.agents, [] if truncated else self.agents
        rewards, terminations, truncations = (dict.fromkeys(agents, each) for each in (reward, terminated, truncated))
        return self._share(observation), rewards, terminations, truncations, {agent: dict(info) for agent in agents}

    def state(self) -> np.ndarray:
        if not hasattr(self, "_state"):
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _share(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        self._state = np.concatenate([observation[key] for key in self.observation_parts])
        return dict(zip(self.possible_agents, self._state[self._seen], strict=True))

    def _own_actions(self) -> spaces.Space:
        if isinstance(self._network, SleepEnv | ActivationEnv):
            return spaces.Discrete(DEEP + 1 if isinstance(self._network, SleepEnv) else 2)
        per_ue = 1 if isinstance(self._network, StructuredEnv) else 2 * self.scenario.rrh_antennas
        return spaces.Box(-1.0, 1.0, (1 + self.scenario.n_ue * per_ue,), np.float32)

    def _join(self, rows: np.ndarray) -> np.ndarray:
        """The env's action, from a row for each agent."""
        if rows.ndim == 1:
            return rows
        by_ue = rows[:, 1:].reshape(len(rows), self.scenario.n_ue, -1).swapaxes(0, 1)
        rest = by_ue.mean(axis=1) if isinstance(self._network, StructuredEnv) else by_ue
        return np.concatenate([rows[:, 0], rest.ravel()])


def _views(space: Any, scenario: Scenario) -> tuple[np.ndarray, dict[str, slice]]:
    """(K, n) the entries of the flattened observation that each RRH sees, and each key's slice of those n."""
    I, N, K, M = scenario.channel_shape
    # Each key that differs between RRHs, as (what comes before the RRH's axis, K, what comes after).
    shapes = {"csi": (I * N, K, 2 * M), "gain": (I, K, 1)} | dict.fromkeys(_OWN_STATE, (1, K, 1))
    columns: list[np.ndarray] = []
    parts, start = {}, 0
    for key, part in space.items():
        places = start + np.arange(part.shape[0])
        own = places.reshape(shapes[key]).swapaxes(0, 1).reshape(K, -1) if key in shapes else np.tile(places, (K, 1))
        seen = sum(column.shape[1] for column in columns)
        columns.append(own)
        parts[key], start = slice(seen, seen + own.shape[1]), start + len(places)
    return np.concatenate(columns, axis=1), parts
