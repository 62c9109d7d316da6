"""Evaluating a model that was trained with plain Stable-Baselines3, on the observations that it was trained on."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.benchmark.contenders.normalization import Normalized
from cran_agents.benchmark.contenders.sb3_history import (
    Masking,
    TrainingHistory,
    Transforming,
    bounds,
    flattened,
    is_within,
    shapes,
)
from cran_agents.benchmark.contenders.wrappers import Wrapping, layers, wrap
from cran_agents.episodes.player import takes_masks
from cran_gym import Scenario
from cran_gym.envs.origin import EnvChoice, origin_of
from cran_gym.envs.registration import is_built_in, registered_interfaces
from cran_gym.errors import InputError

_SAY_SO = "say so with wrappers=[] or --wrappers none"
_NAME_WRAPPERS = "Name the wrappers of its training, innermost first, with wrappers= or --wrappers"
_NAME_STATISTICS = "Name its statistics: wrappers=[the trained normalising env], or --wrappers normalize:FILE"
_NAME_MASKER = (
    "Name the wrapper that gave the masks in training, as in wrappers=[lambda env: ActionMasker(env, mask_function)]. "
    f"If no wrapper gave it any, {_SAY_SO}"
)
_IF_RAW = f"If it saw raw observations, {_SAY_SO}"


def is_sb3(model: Any) -> bool:
    """Whether `model` is one of SB3's algorithms or policies. Asking does not import SB3."""
    if not sys.modules.get("stable_baselines3"):
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(model, BaseAlgorithm | BasePolicy)


def is_plain_sb3(model: Any) -> bool:
    """Whether `model` is SB3's, and also has SB3's `predict`. With one of its own, it is an agent like any other."""
    return is_sb3(model) and model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))


def env_choices() -> list[EnvChoice]:
    """Every registered env id, once with each set of keywords that gives it other spaces."""
    return [
        (each.env_id, dict(keywords) | more)
        for each in registered_interfaces()
        for more in [{}, *({"observation": kind} for kind in each.observations[1:])]
        for keywords in each.variants
    ]


def bare_envs(scenario: Scenario, choices: Sequence[EnvChoice]) -> Iterator[tuple[EnvChoice, gym.Env]]:
    """An env without wrappers for each of the `choices` that `scenario` allows."""
    for env_id, keywords in choices:
        try:
            env = gym.make(env_id, scenario=scenario, **keywords).unwrapped
        except InputError:  # Such as a discrete action space for too many RRHs.
            continue
        yield (env_id, keywords), env


class Sb3Agent:
    """A model's policy without its env and buffers, so that it is small to copy. Call `fit` before `predict`.

    It takes one observation or a batch.
    """

    def __init__(self, model: Any) -> None:
        self._policy = getattr(model, "policy", model)
        self._history = TrainingHistory(model)
        self._normalization = self._history.normalization
        self.scenario = self._history.scenario
        self._origin = origin_of(self._policy.action_space)
        self._known_env = _known_env(model, self._origin)
        # A user's subclass of `CranEnv` has no compiled batch.
        self.takes_batches = not hasattr(model, "env_id") or is_built_in(model.env_id)

    def fit(self, scenario: Scenario, wrappers: Sequence[Wrapping] | None) -> str:
        """Find the env that the model acts on, and check that it would see there what it saw in training.

        This sets `env_id` and `env_kwargs`.

        Args:
            scenario: The scenario that it is to play.
            wrappers: Those that the user named. None means that the user said nothing, and () that it needs none.

        Returns:
            Any doubt that is too weak for an error, or else "".
        """
        (self.env_id, self.env_kwargs), env = self._find_interface(scenario, wrappers or ())
        needs_no_wrappers = wrappers == ()
        doubts = [self._check_masks(env, needs_no_wrappers), self._check_observations(env, needs_no_wrappers)]
        return ". ".join(doubt for doubt in doubts if doubt)

    def predict(self, observation: Any, action_masks: Any = None, **options: Any) -> Any:
        """The policy's `predict`, on the observation flattened and normalised as it was in training."""
        if action_masks is not None and takes_masks(self._policy):
            options["action_masks"] = action_masks
        if self._flattens:
            observation = self._flattened(observation)
        if self._normalization is not None:
            observation = self._normalization(observation)
        return self._policy.predict(observation, **options)

    def digest(self) -> str:
        """A hash of the weights and of the normalisation."""
        weights = b"".join(tensor.cpu().numpy().tobytes() for tensor in self._policy.state_dict().values())
        statistics = None if self._normalization is None else self._normalization.model_dump()
        return digest_of([digest_of(weights), statistics])

    def _flattened(self, observation: dict[str, Any]) -> np.ndarray:
        """A dict observation, or a batch of them, as Gymnasium's `FlattenObservation` shows it."""
        key, space = next(iter(self._env_space.items()))
        if np.shape(observation[key]) == space.shape:
            return np.asarray(gym.spaces.flatten(self._env_space, observation))
        return flattened(self._env_space, observation)

    def _find_interface(self, scenario: Scenario, wrappers: Sequence[Wrapping]) -> tuple[EnvChoice, gym.Env]:
        """The one interface that, inside the wrappers, has the policy's action space. Also its wrapped env."""
        wrapped = []
        errors = []
        for interface, env in self._candidates(scenario):
            try:
                wrapped.append((interface, wrap(env, wrappers)))
            except Exception as error:  # A wrapper of actions need not suit every interface.
                errors.append(error)
        fitting = [(interface, env) for interface, env in wrapped if env.action_space == self._policy.action_space]
        if len(fitting) > 1:
            # If none shows what the policy observes, the first is kept, and the check of the observations says why.
            fitting = [(interface, env) for interface, env in fitting if self._can_observe(env)] or fitting[:1]
        if len(fitting) > 1:
            names = " and ".join(dict.fromkeys(env_id for (env_id, _), _ in fitting))
            raise InputError(f"The model fits several interfaces: {names}. Name its own in model.env_id.")
        if fitting:
            return fitting[0]
        if errors and not wrapped:
            raise errors[0]
        raise InputError(
            f"The model acts in {self._policy.action_space}, which fits no interface with {scenario.n_rrh} RRHs and "
            f"{scenario.n_ue} UEs. It can play only networks of the size that it was trained on. {_NAME_WRAPPERS}, "
            "if it had any."
        )

    def _candidates(self, scenario: Scenario) -> Iterable[tuple[EnvChoice, gym.Env]]:
        """The envs, without wrappers, that the model may have been trained on."""
        if self._known_env is None:
            return bare_envs(scenario, env_choices())
        env_id, keywords = self._known_env
        return [(self._known_env, gym.make(env_id, scenario=scenario, **keywords).unwrapped)]

    def _can_observe(self, env: gym.Env) -> bool:
        """Whether the env's observations have the policy's shapes, as they are or once they are flattened."""
        space = env.observation_space
        return shapes(self._policy.observation_space) in (shapes(space), (gym.spaces.flatdim(space),))

    def _check_masks(self, env: gym.Env, needs_no_wrappers: bool) -> str:
        """Refuse a maskable model without the masks of its training. It never learned to avoid what they forbade."""
        if not takes_masks(self._policy) or _has_layer(env, Masking):
            return ""
        has_masks = env.has_wrapper_attr("action_masks")
        if needs_no_wrappers and not has_masks:
            return "takes action masks, and runs without any"
        if needs_no_wrappers:
            return (
                "had a wrapper's action masks in training, and gets the env's own" if self._history.had_masker else ""
            )
        # A model without an origin is older than the built-in envs' masks, or was trained in a wrapper of actions.
        may_be_envs_own = has_masks and (self._origin is not None or not is_built_in(self.env_id))
        if self._history.had_masker or not may_be_envs_own:
            raise InputError(f"The model takes action masks, but not from this env itself. {_NAME_MASKER}.")
        if self._history.scenario is None:
            return f"gets the env's own action masks. If it was trained with those, {_SAY_SO}"
        return ""

    def _check_observations(self, env: gym.Env, needs_no_wrappers: bool) -> str:
        """Refuse an env whose observations are not those of the training, and return any weaker doubt.

        This also settles whether `predict` flattens and normalises them.
        """
        trained_space = self._policy.observation_space
        self._env_space: Any = env.observation_space
        self._flattens = isinstance(self._env_space, gym.spaces.Dict) and not isinstance(trained_space, gym.spaces.Dict)
        if self._flattens:
            env = gym.wrappers.FlattenObservation(env)
        space = env.observation_space

        if shapes(space) != shapes(trained_space):
            raise InputError(
                f"The model observes {shapes(trained_space)}, but this scenario gives {shapes(space)}. "
                f"Pass the scenario that it was trained on. {_NAME_WRAPPERS}, if it had any."
            )
        trained_in = self._history.transforming_env
        if trained_in and not needs_no_wrappers and not _has_layer(env, Transforming):
            raise InputError(f"The model was trained in {trained_in}. {_NAME_WRAPPERS}. {_IF_RAW}.")
        if _has_layer(env, Normalized):
            self._normalization = None  # The statistics that were named take the place of the model's own.
            return ""
        if self._normalization is not None:
            self._normalization.check(space)

        first_observation, _ = env.reset(seed=0)
        if not is_within(space, gym.spaces.flatten(space, first_observation)):
            return ""  # The user's wrappers normalise in a way of their own, which cannot be checked.
        # Sorted, because SB3's VecFrameStack lists its bounds in another order than its observations.
        if not np.array_equal(np.sort(bounds(space)), np.sort(bounds(trained_space))):
            raise InputError(
                "The model's observations had other bounds than these have, as under NormalizeObservation. "
                f"{_NAME_WRAPPERS}. For a normalisation, give the trained wrapper itself or normalize:FILE."
            )
        if self._normalization is not None or _has_layer(env, gym.wrappers.NormalizeObservation):
            return ""
        return self._check_that_it_saw_raw_values(env, needs_no_wrappers)

    def _check_that_it_saw_raw_values(self, env: gym.Env, needs_no_wrappers: bool) -> str:
        """The model is about to get raw observations. Refuse that if it was trained on others, or return any doubt."""
        history = self._history
        space = env.observation_space
        if history.saw_normalised_values(space, is_compact=bool(env.get_wrapper_attr("observation_parts"))):
            raise InputError(
                "The model's last observation in training was not a raw one, so it has lost its VecNormalize or "
                f"another wrapper, as it does when it is saved and loaded. {_NAME_STATISTICS}."
            )
        if needs_no_wrappers or history.has_normalizer:
            return ""
        if history.had_normalizer and history.last_observations is None:
            raise InputError(f"The model has lost the VecNormalize of its training. {_NAME_STATISTICS}. {_IF_RAW}.")
        if history.had_normalizer:
            return (
                f"has lost its VecNormalize, which seems to have scaled only rewards, so it gets raw values. {_IF_RAW}"
            )
        if history.has_no_clues:
            return f"shows no trace of what it saw in training, and gets raw values. {_IF_RAW}"
        return ""


def _known_env(model: Any, origin: EnvChoice | None) -> EnvChoice | None:
    """The env that the user named on the model, or else the one that its action space came from, or None."""
    if not hasattr(model, "env_id"):
        return origin
    is_same_env = origin is not None and origin[0] == model.env_id.rpartition(":")[2]
    keywords = origin[1] if origin and is_same_env else {}
    return model.env_id, keywords | dict(getattr(model, "env_kwargs", {}))


def _has_layer(env: gym.Env, wrapper_class: type) -> bool:
    return any(isinstance(layer, wrapper_class) for layer in layers(env))
