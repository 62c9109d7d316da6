"""Stable-Baselines3's `VecEnv` over the native batched env."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from cran_gym import Scenario
from cran_gym.errors import InputError


class CranVecEnv(VecEnv):
    """`num_envs` envs that step together in compiled code, for any SB3 algorithm.

    It takes the keywords of `gym.make`, and gives what SB3's `DummyVecEnv` over single envs would give. As there,
    `seed(s)` gives env i the seed s + i.

    >>> envs = CranVecEnv("CRAN-Structured-v0", num_envs=8, V=0.6)
    >>> envs.reset()["qsi"].shape
    (8, 6)
    """

    def __init__(self, env_id: str, num_envs: int, **keywords: Any) -> None:
        self.batch: Any = gym.make_vec(env_id, num_envs, **keywords)
        self.scenario: Scenario = self.get_attr("scenario", 0)[0]
        super().__init__(num_envs, self.batch.single_observation_space, self.batch.single_action_space)

    def reset(self) -> dict[str, np.ndarray]:
        observation, _ = self.batch.reset(seed=None if self._seeds[0] is None else list(self._seeds))
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, _, truncated, info = self.batch.step(self._actions)
        rewards, infos = self._report(rewards, info)
        if truncated.all():
            for index, own in enumerate(infos):
                own["TimeLimit.truncated"] = True
                own["terminal_observation"] = {key: value[index] for key, value in observation.items()}
            observation, _ = self.batch.reset()
        return observation, rewards.astype(np.float32), truncated.copy(), infos

    def _report(self, rewards: np.ndarray, info: dict[str, np.ndarray]) -> tuple[np.ndarray, list[dict[str, Any]]]:
        """The rewards, and one `info` for each env."""
        columns = {key: value for key, value in info.items() if not key.startswith("_")}
        columns["TimeLimit.truncated"] = np.zeros(self.num_envs, bool)
        rows = zip(*(value.tolist() if value.ndim == 1 else value for value in columns.values()), strict=True)
        return rewards, [dict(zip(columns, row, strict=True)) for row in rows]

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.batch.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"Cannot set {attr_name!r}: the envs of a CranVecEnv are one batch with a frozen scenario.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise InputError(f"Cannot call {method_name!r} on single envs of a CranVecEnv. Its `batch` is the vector env.")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
