"""Evaluating a model that was trained with plain Stable-Baselines3, on the observations that it was trained on."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.running.digests import digest_of
from cran_agents.benchmark.running.normalization import Normalization, Normalized
from cran_agents.benchmark.running.wrappers import VecFrameStack, Wrapping, layers, wrap
from cran_agents.episodes.player import takes_masks
from cran_gym import Scenario
from cran_gym.errors import InputError

Interface = tuple[str, dict[str, Any]]

_INTERFACES: tuple[Interface, ...] = (
    ("CRAN-v0", {}),
    ("CRAN-Structured-v0", {}),
    ("CRAN-Activation-v0", {}),
    ("CRAN-Activation-v0", {"discrete": True}),
    ("CRAN-Sleep-v0", {}),
)
# Normalised entries have a root mean square near 1. Raw `csi` has about 0.4, and hardly varies between slots.
_NORMALISED_RMS, _RMS_RATIO = 0.7, 1.5
_NAME_WRAPPERS = "Name the wrappers of its training, innermost first, with wrappers= or --wrappers"
_NAME_STATISTICS = "Name its statistics: wrappers=[the trained normalising env], or --wrappers normalize:FILE"
_NAME_MASKER = (
    "Name the wrapper that gave the masks in training, as in wrappers=[lambda env: ActionMasker(env, mask_function)]. "
    "If it was trained without masks, say so with wrappers=[] or --wrappers none"
)
_IF_RAW = "If it saw raw observations, say so with wrappers=[] or --wrappers none"


def is_sb3(model: Any) -> bool:
    """Whether `model` is one of SB3's algorithms or policies. Asking does not import SB3."""
    if not sys.modules.get("stable_baselines3"):
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(model, BaseAlgorithm | BasePolicy)


def interfaces(scenario: Scenario, among: Sequence[Interface] = _INTERFACES) -> Iterator[tuple[Interface, gym.Env]]:
    """A bare env for each interface that `scenario` allows."""
    for env_id, options in among:
        try:
            env = gym.make(env_id, scenario=scenario, **options).unwrapped
        except InputError:  # Too many RRHs for the discrete form.
            continue
        yield (env_id, options), env


class _ChangesValues(type):
    def __instancecheck__(cls, layer: Any) -> bool:
        only_reshapes = isinstance(layer, gym.wrappers.FlattenObservation | VecFrameStack)
        return isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper) and not only_reshapes


class Transforming(metaclass=_ChangesValues):
    """Any wrapper that changes observations or actions. A class, so that SB3 can look for it in a subprocess."""


class Sb3Agent:
    """A model's policy without its env and buffers, and the traces of what it saw in training. `fit` readies it."""

    def __init__(self, model: Any) -> None:
        self._policy = getattr(model, "policy", model)
        self._among = [(model.env_id, getattr(model, "env_kwargs", {}))] if hasattr(model, "env_id") else _INTERFACES
        normalizer = getattr(model, "_vec_normalize_env", None)
        self._has_normalizer = normalizer is not None
        self._normalization = Normalization.of(normalizer) if normalizer is not None and normalizer.norm_obs else None
        steps: int | None = getattr(model, "num_timesteps", None)  # A bare policy has no count.
        if steps and self._normalization and not any(map(any, self._normalization.mean.values())):
            self._has_normalizer, self._normalization = False, None  # A new VecNormalize is not that of its training.
        # SB3 saves these two with a model. An on-policy algorithm keeps the second only under VecNormalize.
        self._last, self._original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
        self._had_normalizer = self._original is not None and hasattr(model, "rollout_buffer")
        self._is_untraced = self._last is None and steps != 0 and not hasattr(model, "rollout_buffer")
        envs: Any = getattr(model, "env", None)
        is_open = envs is not None and not getattr(envs.unwrapped, "closed", False)
        self._transformed_in = (
            envs.env_method("__str__")[0] if is_open and any(envs.env_is_wrapped(Transforming)) else ""
        )
        self.scenario = envs.get_attr("scenario")[0] if is_open and envs.has_attr("scenario") else None

    def fit(self, scenario: Scenario, wrappers: Sequence[Wrapping] | None) -> str:
        """Find the model's interface, or raise if it would not see what it saw in training. Returns any doubt."""
        (self.env_id, self.env_kwargs), env = self._interface(scenario, wrappers or ())
        doubts = [self._check_masks(env, wrappers), self._check_observations(env, wrappers)]
        return ". ".join(filter(None, doubts))

    def _check_masks(self, env: gym.Env, wrappers: Sequence[Wrapping] | None) -> str:
        """A maskable model never learned to avoid the actions that its masks forbade."""
        if not takes_masks(self._policy) or env.has_wrapper_attr("action_masks"):
            return ""
        if wrappers != ():
            raise InputError(f"The model takes action masks, but nothing here has action_masks(). {_NAME_MASKER}.")
        return "takes action masks, and runs without any"

    def _check_observations(self, env: gym.Env, wrappers: Sequence[Wrapping] | None) -> str:
        self._space, trained = env.observation_space, self._policy.observation_space
        self._flatten = isinstance(self._space, gym.spaces.Dict) and not isinstance(trained, gym.spaces.Dict)
        env = gym.wrappers.FlattenObservation(env) if self._flatten else env
        space = env.observation_space
        if _shapes(space) != _shapes(trained):
            raise InputError(
                f"The model observes {_shapes(trained)}, but this scenario gives {_shapes(space)}. "
                f"Pass the scenario that it was trained on. {_NAME_WRAPPERS}, if it had any."
            )
        if self._transformed_in and wrappers != () and not any(isinstance(each, Transforming) for each in layers(env)):
            raise InputError(f"The model was trained in {self._transformed_in}. {_NAME_WRAPPERS}. {_IF_RAW}.")
        if any(isinstance(each, Normalized) for each in layers(env)):
            self._normalization = None  # The statistics that were named take the place of the model's own.
            return ""
        if self._normalization is not None:
            self._normalization.check(space)
        # A user's own normalisation shows in observations that leave the space.
        if not _within(space, gym.spaces.flatten(space, env.reset(seed=0)[0])):
            return ""
        # Sorted, because SB3's VecFrameStack lists its bounds in another order than its observations.
        if not np.array_equal(np.sort(_bounds(space)), np.sort(_bounds(trained))):
            raise InputError(
                "The model's observations had other bounds than these have, as under NormalizeObservation. "
                f"{_NAME_WRAPPERS}. For a normalisation, give the trained wrapper itself or normalize:FILE."
            )
        if self._normalization is not None or any(
            isinstance(each, gym.wrappers.NormalizeObservation) for each in layers(env)
        ):
            return ""
        return self._check_that_it_saw_raw_values(space, is_declared=wrappers == () or self._has_normalizer)

    def _check_that_it_saw_raw_values(self, space: gym.Space, *, is_declared: bool) -> str:
        if self._last is not None and self._looks_normalised(space):
            raise InputError(
                "The model's last observation in training was not a raw one, so it has lost its VecNormalize or "
                f"another wrapper, as it does when it is saved and loaded. {_NAME_STATISTICS}."
            )
        if is_declared:
            return ""
        if self._had_normalizer and self._last is None:
            raise InputError(f"The model has lost the VecNormalize of its training. {_NAME_STATISTICS}. {_IF_RAW}.")
        if self._had_normalizer:
            return (
                f"has lost its VecNormalize, which seems to have scaled only rewards, so it gets raw values. {_IF_RAW}"
            )
        return f"shows no trace of what it saw in training, and gets raw values. {_IF_RAW}" * self._is_untraced

    def _looks_normalised(self, space: gym.Space) -> bool:
        last, signed = _rows(space, self._last), _bounds(space)[0] < 0
        if not _within(space, last):
            return True
        if self._original is None or not signed.any() or _shapes(self._original) != _shapes(self._last):
            return False
        now, before = (np.sqrt(np.mean(rows[:, signed] ** 2)) for rows in (last, _rows(space, self._original)))
        return bool(now > max(_NORMALISED_RMS, _RMS_RATIO * before))

    def _interface(self, scenario: Scenario, wrappers: Sequence[Wrapping]) -> tuple[Interface, gym.Env]:
        wrapped, errors = [], []
        for interface, env in interfaces(scenario, self._among):
            try:
                wrapped.append((interface, wrap(env, wrappers)))
            except Exception as error:  # A wrapper of actions need not suit every interface.
                errors.append(error)
        fitting = [(interface, env) for interface, env in wrapped if env.action_space == self._policy.action_space]
        if len(fitting) > 1:
            raise InputError("In these wrappers the model fits several interfaces. Name its own in model.env_id.")
        if fitting:
            return fitting[0]
        if errors and not wrapped:
            raise errors[0]
        raise InputError(
            f"The model acts in {self._policy.action_space}, which fits no interface with {scenario.n_rrh} RRHs and "
            f"{scenario.n_ue} UEs. Pass the scenario that it was trained on. {_NAME_WRAPPERS}, if it had any."
        )

    def predict(self, observation: Any, action_masks: Any = None, **options: Any) -> Any:
        if action_masks is not None and takes_masks(self._policy):
            options["action_masks"] = action_masks
        if self._flatten:
            observation = gym.spaces.flatten(self._space, observation)
        if self._normalization is not None:
            observation = self._normalization(observation)
        return self._policy.predict(observation, **options)

    def digest(self) -> str:
        """A hash of the weights and of the normalisation."""
        weights = b"".join(tensor.cpu().numpy().tobytes() for tensor in self._policy.state_dict().values())
        return digest_of([digest_of(weights), self._normalization and self._normalization.model_dump()])


def _shapes(space: Any) -> Any:
    return {name: part.shape for name, part in space.items()} if hasattr(space, "items") else space.shape


def _bounds(space: gym.Space) -> np.ndarray:
    """(2, entries): the least and the greatest value of each entry of a flattened observation."""
    flat: Any = gym.spaces.flatten_space(space)
    return np.array([flat.low, flat.high])


def _within(space: gym.Space, rows: Any) -> bool:
    low, high = _bounds(space)
    return bool(((low <= rows) & (rows <= high)).all())


def _rows(space: gym.Space, batch: Any) -> np.ndarray:
    """(envs, entries): a batch of observations, flattened."""
    if isinstance(space, gym.spaces.Dict):
        return np.hstack([_rows(part, batch[key]) for key, part in space.items()])
    return np.array([gym.spaces.flatten(space, observation) for observation in batch])
