"""The batched envs behind `gymnasium.make_vec`. Env i with seed s is exactly a single env with seed s."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cran_gym.envs.base import EnvBase, checked_seed
from cran_gym.envs.changes import SETTINGS, ScenarioDraw, changed, shared
from cran_gym.envs.core import METADATA, Core
from cran_gym.envs.interfaces import (
    ActivationInterface,
    ControlInterface,
    Interface,
    SleepInterface,
    StructuredInterface,
)
from cran_gym.envs.observations import Observation
from cran_gym.envs.options import Options
from cran_gym.envs.registration import load_interface
from cran_gym.errors import InputError, unknown_name
from cran_gym.scenario import Scenario, ScenarioLike
from cran_gym.state import State, as_switches

# The array attributes that have a row for each env.
_PER_ENV_ARRAYS = ("rrh_positions_m", "ue_positions_m", "rrh_order")
# The attributes of a single env that a batch keeps under another name.
_NAMES_IN_BATCH = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class CranVectorEnv(EnvBase, VectorEnv):
    """Many `CRAN-v0` envs, stepped together in compiled code. It takes the keywords of `CranEnv` too.

    All envs play one scenario, and are truncated together. The step after that ignores its actions and starts new
    episodes, with zero reward and the `info` of a reset.

    Args:
        num_envs: The number of envs.
        max_episode_steps: The length of an episode, where -1 means that episodes never end. None means the limit that
            the env's id was registered with, and no limit for an env that was made without an id.
        disable_env_checker: Ignored, because Gymnasium has no checker for a batch.

    Examples:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("cran_gym:CRAN-v0", num_envs=64, n_ue=4)
        >>> envs.reset(seed=0)[0]["qsi"].shape
        (64, 4)
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | ScenarioDraw = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        *,
        observation: str | None = None,
        shaping: bool = False,
        action_mask: bool = False,
        array_info: bool = False,
        disable_env_checker: bool | None = None,
        interface_type: type[Interface] | str | None = None,
        **fields: Any,
    ) -> None:
        is_length = isinstance(max_episode_steps, Integral) and max_episode_steps > 0
        if not (is_length or max_episode_steps in (None, -1)):
            raise InputError(f"max_episode_steps must be a whole number of at least 1, not {max_episode_steps!r}.")
        if num_envs is None:
            raise InputError("num_envs must be a whole number of at least 1, not None.")
        self._core = Core(
            load_interface(interface_type or self.interface_type),
            scenario,
            fields,
            num_envs=num_envs,
            render_mode=render_mode,
            options=Options(observation=observation, shaping=shaping, action_mask=action_mask, array_info=array_info),
        )
        self.num_envs = int(num_envs)
        self.max_episode_steps = max_episode_steps
        self.render_mode = render_mode
        self.array_info = array_info
        self.metadata = dict(self.metadata)
        self.single_observation_space = self._core.observation_space
        self.single_action_space = self._core.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._offer_masks()
        self._rngs: list[np.random.Generator] = []
        self._elapsed_steps = 0

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes. A number s gives env i the seed s + i, and a list gives each env its own seed."""
        seeds = self._seed_of_each(seed)
        self._plan_reset(self._without_reset_mask(options))
        if isinstance(seed, Integral):
            super().reset(seed=seeds[0])
        self._rngs = [self._generator(index, env_seed) for index, env_seed in enumerate(seeds)]
        self._elapsed_steps = 0
        info = self._core.reset(self._rngs)
        return self._core.observe(), info

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every env, or start new episodes if the last step truncated them."""
        episode_steps = self._episode_steps()
        if self._elapsed_steps == episode_steps:
            observations, info = self.reset()
            rewards = np.zeros(self.num_envs)
        else:
            rewards, info = self._step_unobserved(actions)
            observations = self._core.observe()
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.full(self.num_envs, self._elapsed_steps == episode_steps)
        return observations, rewards, terminated, truncated, info

    def _step_unobserved(self, actions: Any) -> tuple[np.ndarray, dict[str, Any]]:
        """Play a step within an episode, and make no observations. Training needs none while it holds an action."""
        rewards, info = self._core.step(actions)
        self._elapsed_steps += 1
        return rewards, info

    def simulate(self, actions: Any) -> tuple[np.ndarray, dict[str, Any]]:
        """The rewards and `info` of playing `actions` in the present slot. Nothing changes."""
        return self._core.try_out(actions)

    def render(self, indices: Sequence[int] | None = None) -> tuple[Any, ...] | None:
        """What each env's `render` gives, for all or for those of `indices`. None if the mode gives no frames."""
        if indices is None:
            indices = range(self.num_envs)
        frames = tuple(self._core.render(indices))
        return None if self.render_mode in (None, "human") else frames

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name` of each env, as a single env would have it."""
        value = getattr(self, _NAMES_IN_BATCH.get(name, name))
        if isinstance(value, State):
            return tuple(value.select(index) for index in range(self.num_envs))
        if name == "np_random" and self._rngs:
            return tuple(self._rngs)
        if name in _PER_ENV_ARRAYS and value is not None:
            return tuple(value)
        return (value,) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Assign `scenario` or a field of it. As in Gymnasium, a list or a tuple holds one value for each env."""
        if name not in SETTINGS:
            raise unknown_name("scenario field", name, sorted(SETTINGS))
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        self.scenario = self.scenario_after([{name: value} for value in values])

    def scenario_after(self, options: Sequence[Mapping[str, Any] | None]) -> Scenario:
        """The scenario that these options, one set for each env, would lead to. Nothing changes."""
        if len(options) != self.num_envs:
            raise InputError(f"A list must hold one value for each of the {self.num_envs} envs, not {len(options)}.")
        scenario = shared([changed(self.scenario, env_options) for env_options in options])
        self._core.check_fits(scenario)
        return scenario

    def close_extras(self, **kwargs: Any) -> None:
        # Older Gymnasium also closes an env whose construction was refused.
        if hasattr(self, "_core"):
            self._core.close()

    def _episode_steps(self) -> int | None:
        """The number of steps after which the envs are truncated. Both -1 and None mean never."""
        if self.max_episode_steps is None and self.spec is not None:
            return self.spec.max_episode_steps
        return self.max_episode_steps

    def _generator(self, index: int, seed: int | None) -> np.random.Generator:
        """The generator for the next episode of env `index`. Without a seed, the env keeps the one that it has."""
        if seed is None and self._rngs:
            return self._rngs[index]
        return np.random.default_rng(seed)

    def _without_reset_mask(self, options: Any) -> Any:
        """`options` without Gymnasium's "reset_mask", which is refused unless it asks to reset every env."""
        if not (isinstance(options, Mapping) and "reset_mask" in options):
            return options
        if not as_switches("reset_mask", options["reset_mask"], (self.num_envs,)).all():
            raise InputError(
                "reset_mask must be all true, because the envs of a native batch start their episodes together. "
                "To reset some alone, use vectorization_mode='sync'."
            )
        return {name: value for name, value in options.items() if name != "reset_mask"}

    def _seed_of_each(self, seed: Any) -> list[int | None]:
        """Each env's seed, from the `seed` that `reset` was given."""
        if isinstance(seed, list | tuple | range) or np.ndim(seed) > 0:
            if len(seed) != self.num_envs:
                raise InputError(f"seed must be one number or {self.num_envs}, one for each env.")
            return [checked_seed(env_seed) for env_seed in seed]
        first = checked_seed(seed)
        if first is None:
            return [None] * self.num_envs
        return [first + index for index in range(self.num_envs)]


class StructuredVectorEnv(CranVectorEnv):
    """Many `CRAN-Structured-v0` envs."""

    interface_type = StructuredInterface


class ActivationVectorEnv(CranVectorEnv):
    """Many `CRAN-Activation-v0` envs. Their solvers share the threads set by `cran_gym.set_num_threads`."""

    interface_type = ActivationInterface

    def __init__(self, num_envs: int = 1, scenario: ScenarioLike = None, discrete: bool = False, **more: Any) -> None:
        # This constructor exists so that `discrete` can also be given by position.
        super().__init__(num_envs, scenario, discrete=discrete, **more)


class SleepVectorEnv(CranVectorEnv):
    """Many `CRAN-Sleep-v0` envs."""

    interface_type = SleepInterface


class ControlVectorEnv(CranVectorEnv):
    """Many `CRAN-Control-v0` envs. They share the threads set by `cran_gym.set_num_threads`."""

    interface_type = ControlInterface
