"""The batched envs behind `gymnasium.make_vec`. Env i with seed s is exactly a single env with seed s."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cran_gym.envs.changes import SETTINGS, changed, first_scenario, shared
from cran_gym.envs.core import METADATA, Core, Network, checked_seed
from cran_gym.envs.interfaces import Interface, Raw, Sleep, Structured, activation_interface
from cran_gym.envs.observations import Observation
from cran_gym.errors import InputError, unknown_name
from cran_gym.scenario import Scenario, ScenarioLike
from cran_gym.state import State, as_switches

# The attributes that have a row for each env, and those of one env that the batch keeps under another name.
_ROWS = ("rrh_positions_m", "ue_positions_m")
_SINGLE = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class CranVectorEnv(Network, VectorEnv):
    """Many `CRAN-v0` envs, stepped together in compiled code.

    All play one scenario, and are truncated together. The next step ignores its actions and starts new episodes, with
    zero reward and the `info` of a reset. `max_episode_steps=-1` means that episodes never end. None means the limit
    that the env's id was registered with, and no limit for an env that was made without an id.

    Examples:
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
        *,
        array_info: bool = False,
        disable_env_checker: bool | None = None,  # Gymnasium has no checker for a batch, so there is none to disable.
        **fields: Any,
    ) -> None:
        if not (max_episode_steps in (None, -1) or (isinstance(max_episode_steps, Integral) and max_episode_steps > 0)):
            raise InputError(f"max_episode_steps must be a whole number of at least 1, not {max_episode_steps!r}.")
        if num_envs is None:
            raise InputError("num_envs must be a whole number of at least 1, not None.")
        self._core = Core(first_scenario(scenario, fields), self._interface, num_envs, render_mode, array_info)
        self.num_envs, self.max_episode_steps, self.render_mode = int(num_envs), max_episode_steps, render_mode
        self.array_info = array_info
        self.metadata = dict(self.metadata)
        self.single_observation_space = self._core.observation_space
        self.single_action_space = self._core.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs: list[np.random.Generator] = []
        self._elapsed_steps = 0

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes. A number s gives env i the seed s + i, and a list gives each env its own."""
        seeds = self._seed_of_each(seed)
        self._plan_reset(self._without_mask(options))
        if isinstance(seed, Integral):
            super().reset(seed=seeds[0])
        self._rngs = [
            self._rngs[i] if own is None and self._rngs else np.random.default_rng(own) for i, own in enumerate(seeds)
        ]
        self._elapsed_steps = 0
        info = self._core.reset(self._rngs)
        return self._core.observe(), info

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        terminated = np.zeros(self.num_envs, bool)
        limit = self.max_episode_steps or (self.spec and self.spec.max_episode_steps)
        if self._elapsed_steps == limit:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), terminated, terminated.copy(), info
        rewards, info = self._core.step(actions)
        self._elapsed_steps += 1
        return self._core.observe(), rewards, terminated, np.full(self.num_envs, self._elapsed_steps == limit), info

    def simulate(self, actions: Any) -> tuple[np.ndarray, dict[str, Any]]:
        """The rewards and `info` of playing `actions` in the present slot. Nothing changes."""
        return self._core.try_out(actions)

    def render(self, indices: Sequence[int] | None = None) -> tuple[Any, ...] | None:
        """What each env's `render` gives, for all or for those of `indices`. None if the mode gives no frames."""
        frames = tuple(self._core.render(range(self.num_envs) if indices is None else indices))
        return None if self.render_mode in (None, "human") else frames

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute as each single env would have it."""
        value = getattr(self, _SINGLE.get(name, name))
        if isinstance(value, State):
            return tuple(map(value.select, range(self.num_envs)))
        if name == "np_random" and self._rngs:
            return tuple(self._rngs)
        return tuple(value) if name in _ROWS and value is not None else (value,) * self.num_envs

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
        scenario = shared([changed(self.scenario, own) for own in options])
        self._core.check_fits(scenario)
        return scenario

    def close_extras(self, **kwargs: Any) -> None:
        # Older Gymnasium also closes an env whose construction was refused.
        if hasattr(self, "_core"):
            self._core.close()

    def _without_mask(self, options: Any) -> Any:
        if not (isinstance(options, Mapping) and "reset_mask" in options):
            return options
        if not as_switches("reset_mask", options["reset_mask"], (self.num_envs,)).all():
            raise InputError(
                "reset_mask must be all true, because the envs of a native batch start their episodes together. "
                "To reset some alone, use vectorization_mode='sync'."
            )
        return {name: value for name, value in options.items() if name != "reset_mask"}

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


class SleepVectorEnv(CranVectorEnv):
    """Many `CRAN-Sleep-v0` envs."""

    _interface = Sleep
