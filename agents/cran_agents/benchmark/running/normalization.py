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
        while env is not None and not ("obs_rms" in vars(env) and vars(env).get("norm_obs", True)):
            env = vars(env).get("env", vars(env).get("venv"))
        if env is None:
            raise InputError("That env has no VecNormalize or NormalizeObservation that normalises observations.")
        parts = env.obs_rms if isinstance(env.obs_rms, dict) else {_WHOLE: env.obs_rms}
        return cls(
            mean={key: np.ravel(part.mean).tolist() for key, part in parts.items()},
            var={key: np.ravel(part.var).tolist() for key, part in parts.items()},
            epsilon=env.epsilon,
            clip=vars(env).get("clip_obs") if np.isfinite(vars(env).get("clip_obs", np.inf)) else None,
        )

    @classmethod
    def read(cls, path: Path) -> "Normalization":
        if not path.is_file():
            raise InputError(f"{path}: no such file.")
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {_MAX_FILE_BYTES // 2**20} MB.")
        try:
            return cls.model_validate_json(path.read_bytes())
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{path} is not a file from cran_agents.save_normalization(env, path) "
                f"({': '.join([*map(str, fault['loc']), fault['msg']])}). Pickles are never loaded."
            ) from None

    def __call__(self, observation: Any) -> Any:
        if isinstance(observation, Mapping):
            return {key: self._scaled(key, part) if key in self.mean else part for key, part in observation.items()}
        return self._scaled(_WHOLE, observation)

    def _scaled(self, key: str, values: np.ndarray) -> np.ndarray:
        mean, deviation = self._arrays[key]
        limit = self.clip or np.inf
        return ((values.ravel() - mean) / deviation).clip(-limit, limit).reshape(values.shape).astype(np.float32)

    @cached_property
    def _arrays(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {key: (np.array(mean), np.sqrt(np.add(self.var[key], self.epsilon))) for key, mean in self.mean.items()}

    def check(self, space: gym.Space) -> None:
        """Raise unless these are statistics of observations from `space`."""
        parts = space.spaces if isinstance(space, gym.spaces.Dict) else {_WHOLE: space}
        given = {key: gym.spaces.flatdim(part) for key, part in parts.items()}
        for moment in (self.mean, self.var):
            sizes = {key: len(values) for key, values in moment.items()}
            if not (sizes and sizes.keys() == self.mean.keys() and sizes.items() <= given.items()):
                raise InputError(
                    f"The normalisation is of {sizes.get(_WHOLE, sizes)} numbers, but the observation has "
                    f"{given.get(_WHOLE, given)}. Check the scenario, and name the wrappers in the order of training."
                )


class Normalized(gym.ObservationWrapper):
    """Observations under fixed statistics. Those of one flat array flatten a dict first."""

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
