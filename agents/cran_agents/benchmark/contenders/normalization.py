"""The statistics by which an agent's observations were normalised in training, frozen and free of pickles."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeFloat, PositiveFloat, ValidationError

from cran_gym.errors import InputError
from cran_gym.files import write_atomically

_WHOLE = ""  # In place of a key, for observations that are one array.
_MAX_FILE_BYTES = 256 * 2**20


class Normalization(BaseModel):
    """x → clip((x − mean) / √(var + epsilon), ±clip), for each key of an observation. Its JSON is the file format."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    mean: dict[str, list[float]]
    var: dict[str, list[NonNegativeFloat]]
    epsilon: PositiveFloat = 1e-8
    clip: PositiveFloat | None = None

    @classmethod
    def of(cls, env: Any) -> "Normalization":
        """The statistics that the `VecNormalize` or `NormalizeObservation` in `env` has now."""
        normalizer = _find_normalizer(env)
        statistics = normalizer.obs_rms
        by_key = statistics if isinstance(statistics, dict) else {_WHOLE: statistics}
        clip = vars(normalizer).get("clip_obs", np.inf)  # Only VecNormalize clips.
        return cls(
            mean={key: np.ravel(moments.mean).tolist() for key, moments in by_key.items()},
            var={key: np.ravel(moments.var).tolist() for key, moments in by_key.items()},
            epsilon=normalizer.epsilon,
            clip=clip if np.isfinite(clip) else None,
        )

    @classmethod
    def read(cls, path: Path) -> "Normalization":
        """The statistics in a file that `save_normalization` wrote."""
        if not path.is_file():
            raise InputError(f"{path}: no such file.")
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {_MAX_FILE_BYTES // 2**20} MB.")
        try:
            return cls.model_validate_json(path.read_bytes())
        except ValidationError as error:
            fault = error.errors()[0]
            reason = ": ".join([*map(str, fault["loc"]), fault["msg"]])
            raise InputError(
                f"{path} is not a file from cran_agents.save_normalization(env, path) "
                f"({reason}). Pickles are never loaded."
            ) from None

    def is_fresh(self) -> bool:
        """Whether these statistics have seen no observation yet, so that every mean is still zero."""
        return not any(any(means) for means in self.mean.values())

    def check(self, space: gym.Space) -> None:
        """Raise unless these are statistics of observations from `space`. They may leave some of its keys out."""
        parts = space.spaces if isinstance(space, gym.spaces.Dict) else {_WHOLE: space}
        observed_sizes = {key: gym.spaces.flatdim(part) for key, part in parts.items()}
        for moment in (self.mean, self.var):
            sizes = {key: len(values) for key, values in moment.items()}
            if not (sizes and sizes.keys() == self.mean.keys() and sizes.items() <= observed_sizes.items()):
                raise InputError(
                    f"The normalisation is of {sizes.get(_WHOLE, sizes)} numbers, but the observation has "
                    f"{observed_sizes.get(_WHOLE, observed_sizes)}. "
                    "Check the scenario, and name the wrappers in the order of training."
                )

    def __call__(self, observation: Any) -> Any:
        """The normalised observation, or batch of them. Keys for which there are no statistics stay as they are."""
        if isinstance(observation, Mapping):
            return {key: self._scaled(key, part) if key in self.mean else part for key, part in observation.items()}
        return self._scaled(_WHOLE, observation)

    def _scaled(self, key: str, values: np.ndarray) -> np.ndarray:
        mean, deviation = self._mean_and_deviation[key]
        limit = self.clip or np.inf
        scaled = (values.reshape(-1, len(mean)) - mean) / deviation
        return scaled.clip(-limit, limit).reshape(values.shape).astype(np.float32)

    @cached_property
    def _mean_and_deviation(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {key: (np.array(mean), np.sqrt(np.add(self.var[key], self.epsilon))) for key, mean in self.mean.items()}


def _find_normalizer(env: Any) -> Any:
    """The outermost wrapper of `env` that normalises observations, be it Gymnasium's or SB3's."""
    layer = env
    while layer is not None:
        # Not `getattr`, because wrappers pass that on to the env inside them.
        attributes = vars(layer)
        if "obs_rms" in attributes and attributes.get("norm_obs", True):
            return layer
        layer = attributes.get("env", attributes.get("venv"))
    raise InputError("That env has no VecNormalize or NormalizeObservation that normalises observations.")


class Normalized(gym.ObservationWrapper):
    """Normalises observations by fixed statistics. If those are of one flat array, a dict is flattened first."""

    def __init__(self, env: gym.Env, normalization: Normalization) -> None:
        needs_flattening = _WHOLE in normalization.mean and isinstance(env.observation_space, gym.spaces.Dict)
        super().__init__(gym.wrappers.FlattenObservation(env) if needs_flattening else env)
        normalization.check(self.observation_space)
        self._normalization = normalization

    def observation(self, observation: Any) -> Any:
        return self._normalization(observation)


def save_normalization(env: Any, path: str | os.PathLike[str]) -> None:
    """Save the statistics of a `VecNormalize` or `NormalizeObservation` as JSON, for the wrapper `normalize:FILE`."""
    write_atomically(Path(path), Normalization.of(env).model_dump_json() + "\n")
