"""A slot's outcome as a reward and an `info`, for one env and for a batch. The keys are the outcome's rows."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cran_gym.model.outcome import OF_SLEEP_LEVELS, PER_RRH, PER_UE, TOTALS, Outcome

# The keys whose values are not floats.
_KINDS: dict[str, type] = {"n_active": int, "n_woken": int, "active": bool, "level": int, "ramp_slots": int}


class Reporter:
    """Reports on a batch, or on its one env, whose scalars are Python's unless `array_info` is set.

    With `periods`, an outcome sums up several slots, so `n_active` is a mean and no whole number.

    A simulator writes every slot into the same tables, so the reporter keeps a view of each row, and hands out copies.
    """

    def __init__(self, batched: bool, array_info: bool, sleep_levels: bool, periods: bool = False) -> None:
        self._arguments = batched, array_info, sleep_levels, periods
        self._batched = batched
        self._has_numbers = not (batched or array_info)
        self._hidden = () if sleep_levels else OF_SLEEP_LEVELS
        self._kinds = {name: kind for name, kind in _KINDS.items() if not (periods and name == "n_active")}
        self._viewed: Outcome | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of a view would no longer follow its table.
        return Reporter, self._arguments

    def report(self, outcome: Outcome, more: Mapping[str, np.ndarray] | None = None) -> tuple[Any, dict[str, Any]]:
        """The reward and `info`, in new arrays. `more` holds further keys of `info`, each with a batch axis."""
        if outcome is not self._viewed:
            self._view(outcome)
        if not self._has_numbers:
            return self._report_arrays(more or {})
        info = self._blank_info.copy()
        # Spelling out the keys takes a third of the time of a loop over `TOTALS`.
        reward, info["power_w"], info["drift"], n_active, n_woken, info["cost_w"], info["cost"] = self._totals.tolist()
        info["n_active"] = int(n_active) if "n_active" in self._kinds else n_active
        info["n_woken"] = int(n_woken)
        for name, copy_row in self._copiers:
            info[name] = copy_row()
        if more:
            info |= self.info_of(more)
        return reward, info

    def _report_arrays(self, more: Mapping[str, np.ndarray]) -> tuple[Any, dict[str, Any]]:
        """`report`, where every value of `info` is an array."""
        info = {name: copy_row() for name, copy_row in self._copiers}
        reward = info.pop("reward")
        if self._batched:
            return reward, self.info_of(info | dict(more))
        return float(reward), info | self.info_of(more)

    def _view(self, outcome: Outcome) -> None:
        """Make a function for each array of `info`, which copies it out of this outcome's tables."""
        envs = slice(None) if self._batched else 0
        self._viewed = outcome
        self._totals = outcome.totals[:, 0]
        self._copiers: list[tuple[str, Callable[[], np.ndarray]]] = []
        for names, table in zip((() if self._has_numbers else TOTALS, PER_UE, PER_RRH), outcome, strict=True):
            for index, name in enumerate(names):
                row = table[index, envs, ...]
                if name not in self._hidden:
                    kind = self._kinds.get(name)
                    self._copiers.append((name, functools.partial(row.astype, np.dtype(kind)) if kind else row.copy))
        # A copy of this has all the keys in their order, and need not grow as it is filled.
        self._blank_info: dict[str, Any] = dict.fromkeys([*TOTALS[1:], *(name for name, _ in self._copiers)])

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
