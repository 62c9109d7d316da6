"""The batched envs behind `gymnasium.make_vec`. Env i with seed s is exactly a single env with seed s."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cran_gym.envs.core import METADATA, Core, check_no_options, checked_seed
from cran_gym.envs.interfaces import Interface, Raw, Structured, activation_interface
from cran_gym.envs.observations import Observation, observation_space
from cran_gym.errors import InputError
from cran_gym.model.slot import PER_UE, Outcome
from cran_gym.scenario import ScenarioLike, make_scenario
from cran_gym.state import State


class CranVectorEnv(VectorEnv):
    """Many `CRAN-v0` envs, stepped together in compiled code.

    All are truncated together. The next step ignores its actions and starts new episodes, with zero
    reward and an empty `info`. `max_episode_steps` of None or −1 means that episodes never end.

    >>> import gymnasium
    >>> envs = gymnasium.make_vec("cran_gym:CRAN-v0", num_envs=64, n_ue=4)
    >>> envs.reset(seed=0)[0]["qsi"].shape
    (64, 4)
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _interface: type[Interface] = Raw

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        if not (max_episode_steps in (None, -1) or (isinstance(max_episode_steps, Integral) and max_episode_steps > 0)):
            raise InputError(f"max_episode_steps must be a whole number of at least 1, not {max_episode_steps!r}.")
        if num_envs is None:
            raise InputError("num_envs must be a whole number of at least 1, not None.")
        self.scenario = make_scenario(scenario, **fields)
        self._core = Core(self.scenario, self._interface, num_envs, render_mode)
        self.num_envs, self.max_episode_steps, self.render_mode = int(num_envs), max_episode_steps, render_mode
        self.metadata = dict(self.metadata)
        self.single_observation_space = observation_space(self.scenario)
        self.single_action_space = self._core.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs: list[np.random.Generator] = []
        self._elapsed_steps = 0

    @property
    def state(self) -> State:
        """A copy of the true states, with a leading batch axis."""
        return self._core.state(slice(None))

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes. A number s gives env i the seed s + i, and a list gives each env its own."""
        check_no_options(options)
        seeds = self._seed_of_each(seed)
        if isinstance(seed, Integral):
            super().reset(seed=seeds[0])
        self._rngs = [
            self._rngs[i] if own is None and self._rngs else np.random.default_rng(own) for i, own in enumerate(seeds)
        ]
        self._elapsed_steps = 0
        self._core.reset(self._rngs)
        return self._core.observe(), {}

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        terminated = np.zeros(self.num_envs, bool)
        if self._elapsed_steps == self.max_episode_steps:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), terminated, terminated.copy(), info
        rewards, info = _report(self._core.step(actions))
        self._elapsed_steps += 1
        truncated = np.full(self.num_envs, self._elapsed_steps == self.max_episode_steps)
        return self._core.observe(), rewards, terminated, truncated, info

    def simulate(self, actions: Any) -> tuple[np.ndarray, dict[str, Any]]:
        """The rewards and `info` of playing `actions` in the present slot. Nothing changes."""
        return _report(self._core.try_out(actions))

    def render(self) -> tuple[Any, ...] | None:
        frames = tuple(self._core.render())
        return frames if self.render_mode == "rgb_array" else None

    def close_extras(self, **kwargs: Any) -> None:
        # Older Gymnasium also closes an env whose construction was refused.
        if hasattr(self, "_core"):
            self._core.close()

    def _seed_of_each(self, seed: Any) -> list[int | None]:
        if isinstance(seed, list | tuple | range) or np.ndim(seed) > 0:
            if len(seed) != self.num_envs:
                raise InputError(f"seed must be one number or {self.num_envs}, one for each env.")
            return [checked_seed(own) for own in seed]
        first = checked_seed(seed)
        return [None if first is None else first + i for i in range(self.num_envs)]


class StructuredVectorEnv(CranVectorEnv):
    """Many `CRAN-Structured-v0` envs."""

    _interface = Structured


class ActivationVectorEnv(CranVectorEnv):
    """Many `CRAN-Activation-v0` envs. Their solvers share the threads set by `cran_gym.set_num_threads`."""

    def __init__(self, num_envs: int = 1, scenario: ScenarioLike = None, discrete: bool = False, **more: Any) -> None:
        self._interface = activation_interface(discrete)
        super().__init__(num_envs, scenario, **more)


def _report(outcome: Outcome) -> tuple[np.ndarray, dict[str, Any]]:
    rewards, power_w, drift, n_active, n_woken = outcome.totals
    info = {"power_w": power_w, "drift": drift, "n_active": n_active.astype(int), "n_woken": n_woken.astype(int)}
    info.update(zip(PER_UE, outcome.per_ue, strict=True))
    # Gymnasium's wrappers expect a mask for each key that says which envs have it.
    masks = np.ones((len(info), len(rewards)), bool)
    return rewards, info | {f"_{name}": mask for name, mask in zip(info, masks, strict=True)}
