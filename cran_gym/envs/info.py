"""A slot's outcome as a reward and an `info`, for one env and for a batch. The keys are the outcome's rows."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from cran_gym.model.outcome import OF_SLEEP_LEVELS, PER_RRH, PER_UE, TOTALS, Outcome

# The keys whose values are not floats.
_KINDS: dict[str, type] = {"n_active": int, "n_woken": int, "active": bool, "level": int, "ramp_slots": int}


class Reporter:
    """Reports on a batch, or on its one env, whose scalars are Python's unless `array_info` is set.

    With `periods`, an outcome sums up several slots, so `n_active` is a mean and no whole number.
    """

    def __init__(self, batched: bool, array_info: bool, sleep_levels: bool, periods: bool = False) -> None:
        self._batched = batched
        self._numbers = not (batched or array_info)
        rrh_names = [name for name in PER_RRH if sleep_levels or name not in OF_SLEEP_LEVELS]
        self._names = [*TOTALS, *PER_UE, *rrh_names]
        # One call takes all the rows of an array, because a single env's step has no time for a loop.
        envs = slice(None) if batched else 0
        self._totals = operator.itemgetter(*((row, envs, ...) for row in range(len(TOTALS))))
        self._per_ue = operator.itemgetter(*((row, envs) for row in range(len(PER_UE))))
        self._per_rrh = operator.itemgetter(*((row, envs) for row in range(len(rrh_names))))
        kinds = {name: kind for name, kind in _KINDS.items() if name in self._names}
        if periods:
            del kinds["n_active"]
        self._counts = [name for name in kinds if self._numbers and name in TOTALS]
        self._dtypes = [(name, np.dtype(kind)) for name, kind in kinds.items() if name not in self._counts]

    def report(self, outcome: Outcome, more: Mapping[str, np.ndarray] | None = None) -> tuple[Any, dict[str, Any]]:
        """The reward and `info`. `more` holds further keys of `info`, each with a batch axis."""
        totals, per_ue, per_rrh = outcome
        scalars = totals.ravel().tolist() if self._numbers else self._totals(totals)
        info = dict(zip(self._names, (*scalars, *self._per_ue(per_ue), *self._per_rrh(per_rrh)), strict=True))
        for name in self._counts:
            info[name] = int(info[name])
        for name, dtype in self._dtypes:
            info[name] = info[name].astype(dtype)
        reward = info.pop("reward")
        if self._batched:
            return reward, self.info_of(info | dict(more or {}))
        if more:
            info |= self.info_of(more)
        return float(reward), info

    def info_of(self, batched_values: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """An `info` of these values, each of which has a batch axis."""
        if not (self._batched and batched_values):
            return {name: values[0] for name, values in batched_values.items()}
        # Gymnasium's wrappers expect a mask for each key that says which envs have it.
        size = len(next(iter(batched_values.values())))
        masks = np.ones((len(batched_values), size), bool)
        return {**batched_values, **{f"_{name}": mask for name, mask in zip(batched_values, masks, strict=True)}}


def split_info(info: dict[str, np.ndarray], size: int, array_info: bool) -> list[dict[str, Any]]:
    """A batch's `info` as that of each of its `size` envs."""
    columns = {name: _per_env(values, array_info) for name, values in info.items() if not name.startswith("_")}
    rows = zip(*columns.values(), strict=True) if columns else [()] * size
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _per_env(values: np.ndarray, array_info: bool) -> list[Any]:
    if values.ndim > 1:
        return list(values)
    return [np.array(value) for value in values] if array_info else values.tolist()
