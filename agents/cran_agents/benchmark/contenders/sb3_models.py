"""Evaluating a model that was trained with plain Stable-Baselines3, on the observations that it was trained on."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.benchmark.contenders.normalization import Normalized
from cran_agents.benchmark.contenders.sb3_history import TrainingHistory, Transforming, bounds, is_within, shapes
from cran_agents.benchmark.contenders.wrappers import Wrapping, layers, wrap
from cran_agents.episodes.player import takes_masks
from cran_gym import Scenario
from cran_gym.envs.registration import registered_interfaces
from cran_gym.errors import InputError

# An env id, and the keywords that it is made with.
EnvChoice = tuple[str, dict[str, Any]]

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


def is_plain_sb3(model: Any) -> bool:
    """Whether `model` is SB3's, and also has SB3's `predict`. With one of its own, it is an agent like any other."""
    return is_sb3(model) and model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))


def env_choices() -> list[EnvChoice]:
    """Every registered env id, once with each set of keywords that gives it other spaces."""
    return [(each.env_id, dict(keywords)) for each in registered_interfaces() for keywords in each.variants]


def bare_envs(scenario: Scenario, choices: Sequence[EnvChoice]) -> Iterator[tuple[EnvChoice, gym.Env]]:
    """An env without wrappers for each of the `choices` that `scenario` allows."""
    for env_id, keywords in choices:
        try:
            env = gym.make(env_id, scenario=scenario, **keywords).unwrapped
        except InputError:  # Such as a discrete action space for too many RRHs.
            continue
        yield (env_id, keywords), env


class Sb3Agent:
    """A model's policy without its env and buffers, so that it is small to copy. Call `fit` before `predict`."""

    def __init__(self, model: Any) -> None:
        self._policy = getattr(model, "policy", model)
        self._history = TrainingHistory(model)
        self._normalization = self._history.normalization
        self.scenario = self._history.scenario
        self._named_env: EnvChoice | None = None
        if hasattr(model, "env_id"):
            self._named_env = (model.env_id, getattr(model, "env_kwargs", {}))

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
            observation = gym.spaces.flatten(self._env_space, observation)
        if self._normalization is not None:
            observation = self._normalization(observation)
        return self._policy.predict(observation, **options)

    def digest(self) -> str:
        """A hash of the weights and of the normalisation."""
        weights = b"".join(tensor.cpu().numpy().tobytes() for tensor in self._policy.state_dict().values())
        statistics = None if self._normalization is None else self._normalization.model_dump()
        return digest_of([digest_of(weights), statistics])

    def _find_interface(self, scenario: Scenario, wrappers: Sequence[Wrapping]) -> tuple[EnvChoice, gym.Env]:
        """The one interface that, inside the wrappers, has the policy's action space. Also its wrapped env."""
        wrapped = []
        errors = []
        for interface, env in bare_envs(scenario, [self._named_env] if self._named_env else env_choices()):
            try:
                wrapped.append((interface, wrap(env, wrappers)))
            except Exception as error:  # A wrapper of actions need not suit every interface.
                errors.append(error)
        fitting = [(interface, env) for interface, env in wrapped if env.action_space == self._policy.action_space]
        if len(fitting) > 1:
            names = " and ".join(dict.fromkeys(env_id for (env_id, _), _ in fitting))
            raise InputError(f"The model fits several interfaces: {names}. Name its own in model.env_id.")
        if fitting:
            return fitting[0]
        if errors and not wrapped:
            raise errors[0]
        raise InputError(
            f"The model acts in {self._policy.action_space}, which fits no interface with {scenario.n_rrh} RRHs and "
            f"{scenario.n_ue} UEs. Pass the scenario that it was trained on. {_NAME_WRAPPERS}, if it had any."
        )

    def _check_masks(self, env: gym.Env, needs_no_wrappers: bool) -> str:
        """Refuse a maskable model in an env without masks, since it never learned to avoid what its masks forbade."""
        if not takes_masks(self._policy) or env.has_wrapper_attr("action_masks"):
            return ""
        if not needs_no_wrappers:
            raise InputError(f"The model takes action masks, but nothing here has action_masks(). {_NAME_MASKER}.")
        return "takes action masks, and runs without any"

    def _check_observations(self, env: gym.Env, needs_no_wrappers: bool) -> str:
        """Refuse an env whose observations are not those of the training, and return any weaker doubt.

        This also settles whether `predict` flattens and normalises them.
        """
        trained_space = self._policy.observation_space
        self._env_space = env.observation_space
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
        return self._check_that_it_saw_raw_values(space, needs_no_wrappers)

    def _check_that_it_saw_raw_values(self, space: gym.Space, needs_no_wrappers: bool) -> str:
        """The model is about to get raw observations. Refuse that if it was trained on others, or return any doubt."""
        history = self._history
        if history.saw_normalised_values(space):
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


def _has_layer(env: gym.Env, wrapper_class: type) -> bool:
    return any(isinstance(layer, wrapper_class) for layer in layers(env))
