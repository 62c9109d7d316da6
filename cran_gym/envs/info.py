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
        self._names = [name for name in TOTALS + PER_UE + PER_RRH if sleep_levels or name not in OF_SLEEP_LEVELS]
        # One call takes all the rows of an array, because a single env's step has no time for a loop.
        envs = slice(None) if batched else 0
        counts = len(TOTALS), len(PER_UE), len(self._names) - len(TOTALS + PER_UE)
        self._scalars = operator.itemgetter(*((row, envs, ...) for row in range(counts[0])))
        self._per_ue, self._per_rrh = (operator.itemgetter(*((row, envs) for row in range(n))) for n in counts[1:])
        self._casts = [
            (name, kind if self._numbers and name in TOTALS else operator.methodcaller("astype", np.dtype(kind)))
            for name, kind in _KINDS.items()
            if name in self._names and not (periods and name == "n_active")
        ]

    def report(self, outcome: Outcome, more: Mapping[str, np.ndarray] | None = None) -> tuple[Any, dict[str, Any]]:
        """The reward and `info`. `more` holds further keys of `info`, each with a batch axis."""
        totals, per_ue, per_rrh = outcome
        scalars = totals.ravel().tolist() if self._numbers else self._scalars(totals)
        info = dict(zip(self._names, (*scalars, *self._per_ue(per_ue), *self._per_rrh(per_rrh)), strict=True))
        for name, cast in self._casts:
            info[name] = cast(info[name])
        reward = info.pop("reward")
        if self._batched:
            return reward, self.info_of(info | dict(more or {}))
        return float(reward), info | self.info_of(more) if more else info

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
    return [{name: column[index] for name, column in columns.items()} for index in range(size)]


def _per_env(values: np.ndarray, array_info: bool) -> list[Any]:
    if values.ndim > 1:
        return list(values)
    return [np.array(value) for value in values] if array_info else values.tolist()
