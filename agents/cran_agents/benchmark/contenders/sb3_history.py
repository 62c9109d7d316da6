"""What a Stable-Baselines3 model still reveals of the observations that it was trained on.

A model that was trained on normalised or wrapped observations acts badly on raw ones, and raises no error. Saving and
loading drops its wrappers, so this module collects the clues that are left.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.contenders.normalization import Normalization
from cran_agents.benchmark.contenders.wrappers import VecFrameStack
from cran_gym.features.scaling import FLAG_SIZE

# Normalised entries have a root mean square near 1, and raw `csi` has about 0.4. An observation counts as normalised if
# it has more than the first of these, and also more than the second times that of the raw observation beside it.
_NORMALISED_RMS = 0.7
_RMS_RATIO = 1.5


class _ChangesValues(type):
    def __instancecheck__(cls, layer: Any) -> bool:
        only_reshapes = isinstance(layer, gym.wrappers.FlattenObservation | VecFrameStack)
        return isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper) and not only_reshapes


class Transforming(metaclass=_ChangesValues):
    """`isinstance(wrapper, Transforming)` is true of any wrapper that changes the values of observations or actions.

    It is a class and not a function, because SB3 can search a subprocess's wrappers only by class.
    """


class _GivesMasks(type):
    def __instancecheck__(cls, layer: Any) -> bool:
        return isinstance(layer, gym.Wrapper) and hasattr(layer, "action_masks")


class Masking(metaclass=_GivesMasks):
    """As `Transforming`, for any wrapper that has action masks of its own."""


class TrainingHistory:
    """The clues that a model, or a bare policy, holds about its training.

    Attributes:
        has_normalizer: Whether the `VecNormalize` of its training is still attached.
        normalization: That wrapper's statistics, if it normalised observations and not only rewards.
        had_normalizer: Whether the model shows that it was trained under a `VecNormalize`, attached or not.
        last_observations: The last observations that the policy saw in training, one for each env, or None.
        has_no_clues: Whether it was trained, but shows nothing of what it saw.
        transforming_env: If its env is still open and has a `Transforming` wrapper, that env in words. Otherwise "".
        had_masker: Whether its env is still open and has a `Masking` wrapper.
        scenario: If its env is still open, the scenario that it was trained on. Otherwise None.
    """

    def __init__(self, model: Any) -> None:
        steps: int | None = getattr(model, "num_timesteps", None)  # A bare policy has no count.
        is_on_policy = hasattr(model, "rollout_buffer")

        normalizer = getattr(model, "_vec_normalize_env", None)
        self.has_normalizer = normalizer is not None
        self.normalization = Normalization.of(normalizer) if normalizer is not None and normalizer.norm_obs else None
        if steps and self.normalization is not None and self.normalization.is_fresh():
            # The user has put a new VecNormalize around a trained model. It is not that of the training.
            self.has_normalizer = False
            self.normalization = None

        # SB3 saves these two with a model. An on-policy algorithm keeps the raw ones only under VecNormalize.
        self.last_observations = getattr(model, "_last_obs", None)
        self._last_raw_observations = getattr(model, "_last_original_obs", None)
        self.had_normalizer = is_on_policy and self._last_raw_observations is not None
        self.has_no_clues = self.last_observations is None and steps != 0 and not is_on_policy

        self.transforming_env = ""
        self.had_masker = False
        self.scenario = None
        envs: Any = getattr(model, "env", None)
        if envs is not None and not getattr(envs.unwrapped, "closed", False):
            if any(envs.env_is_wrapped(Transforming)):
                self.transforming_env = envs.env_method("__str__")[0]
            self.had_masker = any(envs.env_is_wrapped(Masking))
            if envs.has_attr("scenario"):
                self.scenario = envs.get_attr("scenario")[0]

    def saw_normalised_values(self, space: gym.Space, is_compact: bool) -> bool:
        """Whether its last observations in training cannot have been raw ones from `space`."""
        if self.last_observations is None:
            return False
        seen = flattened(space, self.last_observations)
        if not is_within(space, seen):
            return True
        if is_compact:
            # Its first entry is a flag, or 0 where a stack of frames is still being filled.
            return not np.isclose(np.abs(seen[:, :1]), [FLAG_SIZE, 0.0]).any(axis=1).all()
        # Entries that may be negative can stay within their bounds when they are normalised, but their size changes.
        is_signed = bounds(space)[0] < 0
        raw = self._last_raw_observations
        if raw is None or not is_signed.any() or shapes(raw) != shapes(self.last_observations):
            return False
        seen_rms = _root_mean_square(seen[:, is_signed])
        raw_rms = _root_mean_square(flattened(space, raw)[:, is_signed])
        return seen_rms > max(_NORMALISED_RMS, _RMS_RATIO * raw_rms)


def shapes(space: Any) -> Any:
    """The shape of a space or an observation. For one with keys, a dict of the shape under each key."""
    return {name: part.shape for name, part in space.items()} if hasattr(space, "items") else space.shape


def bounds(space: gym.Space) -> np.ndarray:
    """(2, entries): the least and the greatest value of each entry of a flattened observation."""
    flat: Any = gym.spaces.flatten_space(space)
    return np.array([flat.low, flat.high])


def is_within(space: gym.Space, rows: Any) -> bool:
    """Whether flattened observations, (entries,) or (envs, entries), all lie within the bounds of `space`."""
    low, high = bounds(space)
    return bool(((low <= rows) & (rows <= high)).all())


def flattened(space: gym.Space, observations: Any) -> np.ndarray:
    """(envs, entries): the observations of a vector env, each flattened."""
    if isinstance(space, gym.spaces.Dict):
        return np.hstack([flattened(part, observations[key]) for key, part in space.items()])
    return np.array([gym.spaces.flatten(space, observation) for observation in observations])


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
