"""Evaluating a model that was trained with plain Stable-Baselines3."""

import sys
from typing import Any

import gymnasium as gym

from cran_agents.benchmark.running.digests import digest_of
from cran_gym import Scenario
from cran_gym.errors import InputError

_INTERFACES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("CRAN-v0", {}),
    ("CRAN-Structured-v0", {}),
    ("CRAN-Activation-v0", {}),
    ("CRAN-Activation-v0", {"discrete": True}),
)


def is_sb3(model: Any) -> bool:
    """Whether `model` is one of SB3's algorithms or policies. Asking does not import SB3."""
    if "stable_baselines3" not in sys.modules:
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(model, BaseAlgorithm | BasePolicy)


class Sb3Agent:
    """A model's policy without its env and buffers, on the interface that its action space fits.

    It sees observations as it did in training, through `FlattenObservation` or `VecNormalize` if they were used.
    """

    def __init__(self, model: Any, scenario: Scenario) -> None:
        self._policy = getattr(model, "policy", model)
        self._normalizer = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
        self.env_id, self.env_kwargs, self._space = _interface_of(model.action_space, scenario)
        self._flatten = not isinstance(model.observation_space, gym.spaces.Dict)
        seen = gym.spaces.flatten_space(self._space) if self._flatten else self._space
        if _shapes(seen) != _shapes(model.observation_space):
            raise InputError(
                f"The model observes {_shapes(model.observation_space)}, but this scenario gives {_shapes(seen)}. "
                "Pass the scenario that it was trained on."
            )

    def predict(self, observation: Any, **options: Any) -> Any:
        if self._flatten:
            observation = gym.spaces.flatten(self._space, observation)
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        return self._policy.predict(observation, **options)

    def digest(self) -> str:
        """A hash of the weights and of the normalisation."""
        arrays = [tensor.cpu().numpy() for tensor in self._policy.state_dict().values()]
        moments = getattr(self._normalizer, "obs_rms", {})
        for moment in moments.values() if isinstance(moments, dict) else [moments]:
            arrays += [moment.mean, moment.var]
        return digest_of(b"".join(array.tobytes() for array in arrays))


def _interface_of(action_space: gym.Space, scenario: Scenario) -> tuple[str, dict[str, Any], gym.Space]:
    for env_id, options in _INTERFACES:
        try:
            env = gym.make(env_id, scenario=scenario, **options)
        except InputError:  # Too many RRHs for the discrete form.
            continue
        if env.action_space == action_space:
            return env_id, options, env.observation_space
    raise InputError(
        f"The model acts in {action_space}, which fits no interface with {scenario.n_rrh} RRHs and "
        f"{scenario.n_ue} UEs. Pass the scenario that it was trained on."
    )


def _shapes(space: gym.Space) -> Any:
    return {name: part.shape for name, part in space.items()} if isinstance(space, gym.spaces.Dict) else space.shape
