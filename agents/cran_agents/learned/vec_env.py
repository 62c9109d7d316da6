"""Stable-Baselines3's `VecEnv` over the native batched env."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn, VecEnvWrapper

from cran_gym.envs.changes import ScenarioFields, changed, shared
from cran_gym.envs.info import split_info
from cran_gym.envs.observations import observation_of
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario, ScenarioLike

watch_wrappers(VecEnvWrapper)


class CranVecEnv(ScenarioFields, VecEnv):
    """`num_envs` envs that step together in compiled code, for any SB3 algorithm.

    It takes the keywords of `gym.make`, and gives what SB3's `DummyVecEnv` over single envs would give. As there,
    `seed(s)` gives env i the seed s + i. All envs play one scenario, so a change to it must be for all of them.
    If the env's interface has action masks, sb3-contrib's `MaskablePPO` finds them through `env_method`.

    Attributes:
        batch: The Gymnasium vector env that plays the envs.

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
        """Start new episodes, with the seeds and the options that were set since the last call."""
        seeds = None if self._seeds[0] is None else list(self._seeds)
        observations = self._start(seed=seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one step. As SB3 expects, the step that ends the episodes also starts the next ones."""
        observations, rewards, truncated, infos = self._play()
        observations = self._shown(observations)
        if truncated.all():
            for index, info in enumerate(infos):
                info["TimeLimit.truncated"] = True
                info["terminal_observation"] = observation_of(observations, index)
            observations = self._start()
        return observations, rewards.astype(np.float32), truncated.copy(), infos

    def _start(self, **arguments: Any) -> dict[str, np.ndarray]:
        """Start new episodes with these arguments of the batch's `reset`, and return their first observations."""
        self.scenario = changed(self.scenario, take_from_wrappers(self))
        observations, info = self.batch.reset(**arguments)
        self.reset_infos = self._split(info)
        return self._shown(observations)

    def _shown(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What the algorithm gets to see of the batch's observations. A subclass can compute features here."""
        return observation

    def _play(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """The observations, rewards and truncations of a step, and one `info` for each env."""
        observations, rewards, _, truncated, batch_info = self.batch.step(self._actions)
        infos = self._split(batch_info)
        for info in infos:
            info["TimeLimit.truncated"] = False
        return observations, rewards, truncated, infos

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
        """Assign `scenario` or a field of it, from the next episode on."""
        if len(set(self._chosen(indices))) < self.num_envs:
            # The other envs keep their scenario, so this raises unless the assignment changes nothing.
            shared([self.scenario, changed(self.scenario, {attr_name: value})])
        self.batch.set_attr(attr_name, [value] * self.num_envs)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of single envs, and return each one's answer. None of them can step or be reset alone."""
        methods: dict[str, Callable[..., list[Any]]] = {
            "get_wrapper_attr": self._get_attr_of_each,
            "has_wrapper_attr": self._has_attr_of_each,
            "set_wrapper_attr": self._set_attr_of_each,
            "reset": self._reset_each,
            "simulate": self._simulate_each,
            "render": self._render_each,
        }
        if self.has_attr("action_masks"):
            methods["action_masks"] = self._action_masks_of_each
        if method_name not in methods:
            raise InputError(f"Cannot call {method_name!r} on the envs of a CranVecEnv, only {', '.join(methods)}.")
        return methods[method_name](self._chosen(indices), *args, **kwargs)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    # Each of the next methods stands for a method of a single env. It takes the indices of the chosen envs, and then
    # that method's own arguments.

    def _get_attr_of_each(self, chosen: list[int], name: str) -> list[Any]:
        return self.get_attr(name, chosen)

    def _has_attr_of_each(self, chosen: list[int], name: str) -> list[bool]:
        return [self.has_attr(name)] * len(chosen)

    def _set_attr_of_each(self, chosen: list[int], name: str, value: Any, *, force: bool = True) -> list[bool]:
        is_set = force or self.has_attr(name)
        if is_set:
            self.set_attr(name, value, chosen)
        return [is_set] * len(chosen)

    def _reset_each(
        self, chosen: list[int], *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> list[tuple[Any, dict[str, Any]]]:
        # The batch refuses a mask that leaves any env out.
        reset_mask = np.zeros(self.num_envs, bool)
        reset_mask[chosen] = True
        observations = self._start(seed=[seed] * self.num_envs, options={**(options or {}), "reset_mask": reset_mask})
        return [(observation_of(observations, index), self.reset_infos[index]) for index in chosen]

    def _simulate_each(self, chosen: list[int], action: Any) -> list[tuple[float, dict[str, Any]]]:
        rewards, batch_info = self.batch.simulate([action] * self.num_envs)
        infos = self._split(batch_info)
        return [(float(rewards[index]), infos[index]) for index in chosen]

    def _render_each(self, chosen: list[int]) -> list[Any]:
        frames = self.batch.render(chosen)
        return [None] * len(chosen) if frames is None else list(frames)

    def _action_masks_of_each(self, chosen: list[int]) -> list[np.ndarray]:
        return self._pick(self.batch.action_masks(), chosen)

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        """SB3's `indices`, which may also be None for all envs, one number or negative, as a list of env numbers."""
        return self._pick(range(self.num_envs), indices)

    def _pick(self, values: Sequence[Any], indices: VecEnvIndices) -> list[Any]:
        return [values[index] for index in self._get_indices(indices)]
