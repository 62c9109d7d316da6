"""A slot's outcome as a reward and an `info`, for one env and for a batch. The keys are the outcome's rows."""

from typing import Any

import numpy as np

from cran_gym.model.outcome import OF_SLEEP_LEVELS, PER_RRH, PER_UE, TOTALS, Outcome

# The keys whose values are not floats.
_KINDS: dict[str, type] = {"n_active": int, "n_woken": int, "active": bool, "level": int, "ramp_slots": int}


class Reporter:
    """Reports on a batch, or on its one env, whose scalars are Python's unless `array_info` is set.

    Where each key's value lies is worked out once, because a single env's step has no time for it.
    """

    def __init__(self, batched: bool, array_info: bool, sleep_levels: bool) -> None:
        envs = slice(None) if batched else 0
        numbers = () if batched or array_info else TOTALS
        self._batched = batched
        self._keys = {name: None for name in TOTALS + PER_UE + PER_RRH if sleep_levels or name not in OF_SLEEP_LEVELS}
        self._numbers = [(name, row, _KINDS.get(name, float)) for row, name in enumerate(numbers)]
        self._arrays = [
            (name, part, (row, envs, ...) if names is TOTALS else (row, envs))
            for part, names in enumerate((TOTALS, PER_UE, PER_RRH))
            for row, name in enumerate(names)
            if name in self._keys and name not in numbers
        ]
        self._casts = [
            (name, np.dtype(kind)) for name, kind in _KINDS.items() if name in self._keys and name not in numbers
        ]

    def report(self, outcome: Outcome) -> tuple[Any, dict[str, Any]]:
        """The reward and `info`."""
        info: dict[str, Any] = self._keys.copy()
        if self._numbers:
            totals = outcome.totals.ravel().tolist()
            for name, row, kind in self._numbers:
                info[name] = kind(totals[row])
        for name, part, index in self._arrays:
            info[name] = outcome[part][index]
        for name, dtype in self._casts:
            info[name] = info[name].astype(dtype)
        reward = info.pop("reward")
        if not self._batched:
            return float(reward), info
        # Gymnasium's wrappers expect a mask for each key that says which envs have it.
        masks = np.ones((len(info), len(reward)), bool)
        return reward, info | {f"_{name}": mask for name, mask in zip(info, masks, strict=True)}


def split_info(info: dict[str, np.ndarray], size: int, array_info: bool) -> list[dict[str, Any]]:
    """A batch's `info` as that of each of its `size` envs."""
    columns = {name: _per_env(values, array_info) for name, values in info.items() if not name.startswith("_")}
    return [{name: column[index] for name, column in columns.items()} for index in range(size)]


def _per_env(values: np.ndarray, array_info: bool) -> list[Any]:
    if values.ndim > 1:
        return list(values)
    return [np.array(value) for value in values] if array_info else values.tolist()
