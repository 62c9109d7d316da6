"""Stable-Baselines3's `VecEnv` over the native batched env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn, VecEnvWrapper

from cran_gym.envs.changes import ScenarioFields, changed, shared
from cran_gym.envs.info import split_info
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario, ScenarioLike

watch_wrappers(VecEnvWrapper)


class CranVecEnv(ScenarioFields, VecEnv):
    """`num_envs` envs that step together in compiled code, for any SB3 algorithm.

    It takes the keywords of `gym.make`, and gives what SB3's `DummyVecEnv` over single envs would give. As there,
    `seed(s)` gives env i the seed s + i. All envs play one scenario, so a change to it must be for all of them.

    Examples:
        >>> envs = CranVecEnv("CRAN-Structured-v0", num_envs=8, V=0.6)
        >>> envs.reset()["qsi"].shape
        (8, 6)
    """

    def __init__(self, env_id: str, num_envs: int, **keywords: Any) -> None:
        self.batch: Any = gym.make_vec(env_id, num_envs, **keywords)
        super().__init__(num_envs, self.batch.single_observation_space, self.batch.single_action_space)
        self.metadata = dict(self.batch.metadata)

    @property
    def scenario(self) -> Scenario:
        """The scenario that was given last. One that is assigned is played from the next episode on."""
        return self.batch.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self.batch.scenario = scenario

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Change the scenario at the next call of `reset`. As in SB3, the end of an episode does not count."""
        self.batch.scenario_after(options if isinstance(options, list) else [options] * self.num_envs)
        super().set_options(options)

    def reset(self) -> dict[str, np.ndarray]:
        observation = self._start(seed=None if self._seeds[0] is None else list(self._seeds), options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, truncated, infos = self._play()
        observation = self._shown(observation)
        if truncated.all():
            for index, own in enumerate(infos):
                own["TimeLimit.truncated"] = True
                own["terminal_observation"] = _row(observation, index)
            observation = self._start()
        return observation, rewards.astype(np.float32), truncated.copy(), infos

    def _start(self, **arguments: Any) -> dict[str, np.ndarray]:
        self.scenario = changed(self.scenario, take_from_wrappers(self))
        observation, info = self.batch.reset(**arguments)
        self.reset_infos = self._split(info)
        return self._shown(observation)

    def _shown(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return observation

    def _play(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """The observations, rewards and truncations of a step, and one `info` for each env."""
        observation, rewards, _, truncated, info = self.batch.step(self._actions)
        return observation, rewards, truncated, [own | {"TimeLimit.truncated": False} for own in self._split(info)]

    def _split(self, info: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        return split_info(info, self.num_envs, self.batch.array_info)

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            gym.logger.warn(f"get_images() needs render_mode='rgb_array', not {self.render_mode!r}.")
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._pick(self.batch.get_attr(attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._pick(range(self.num_envs), indices))) < self.num_envs:
            shared([self.scenario, changed(self.scenario, {attr_name: value})])
        self.batch.set_attr(attr_name, [value] * self.num_envs)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of single envs. None of them can step or be reset alone."""
        chosen = self._pick(range(self.num_envs), indices)

        def set_wrapper_attr(name: str, value: Any, *, force: bool = True) -> list[bool]:
            if wanted := force or self.has_attr(name):
                self.set_attr(name, value, chosen)
            return [wanted] * len(chosen)

        def simulate(action: Any) -> list[tuple[float, dict[str, Any]]]:
            rewards, info = self.batch.simulate([action] * self.num_envs)
            return self._pick(list(zip(rewards.tolist(), self._split(info), strict=True)), chosen)

        def reset(*, seed: int | None = None, options: dict[str, Any] | None = None) -> list[tuple[Any, Any]]:
            mask = np.zeros(self.num_envs, bool)
            mask[chosen] = True
            observation = self._start(seed=[seed] * self.num_envs, options={**(options or {}), "reset_mask": mask})
            return [(_row(observation, index), self.reset_infos[index]) for index in chosen]

        methods: dict[str, Any] = {
            "get_wrapper_attr": lambda name: self.get_attr(name, chosen),
            "has_wrapper_attr": lambda name: [self.has_attr(name)] * len(chosen),
            "set_wrapper_attr": set_wrapper_attr,
            "reset": reset,
            "simulate": simulate,
            "render": lambda: list(self.batch.render(chosen) or [None] * len(chosen)),
        }
        if method_name not in methods:
            raise InputError(f"Cannot call {method_name!r} on the envs of a CranVecEnv, only {', '.join(methods)}.")
        return methods[method_name](*args, **kwargs)

    def _pick(self, values: Sequence[Any], indices: VecEnvIndices) -> list[Any]:
        return [values[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _row(observation: dict[str, np.ndarray], index: int) -> dict[str, np.ndarray]:
    return {key: value[index] for key, value in observation.items()}
