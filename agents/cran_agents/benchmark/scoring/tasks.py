"""Version 1 of the frozen suite. Nothing here or in `references.json` may change; a change makes a version 2."""

import functools
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cran_gym.errors import InputError

VERSION = 1
REFERENCES_FILE = Path(__file__).with_name("references.json")
# Scoring seeds start here and tuning seeds there. Each task has a thousand of its own.
_FIRST_SEED, _FIRST_TUNING_SEED, _SEEDS_A_TASK = 100_000, 10_000, 1000


class Task(NamedTuple):
    """A preset at its own prices, and the best hand-made agent for it."""

    reference: str
    layouts: int = 32
    warmup: int = 50
    slots: int = 200
    # The share of the data by which all the queues together may grow in the measured slots. Files come seldom, so there
    # they do by chance: this is four standard errors.
    free_growth: float = 0.01


TASKS = {
    "paper": Task("exact-drift"),
    "bursty": Task("exact-drift", free_growth=0.02),
    "wakeup": Task("hysteresis"),
    "imperfect-csi": Task("robust-drift"),
    "fronthaul": Task("robust-drift"),
    "ftp": Task("timers", 64, 250, 1000, 0.04),
    "xr": Task("timers", 32, 100, 400),
    "mixed": Task("timers", 64, 250, 1000, 0.02),
}


def first_seed(task: str, tuning: bool) -> int:
    return (_FIRST_TUNING_SEED if tuning else _FIRST_SEED) + _SEEDS_A_TASK * list(TASKS).index(task)


def tuned_V(task: str, agent: object = None) -> float:
    """The V of least cost for a built-in agent. For any other, that of `exact-drift`, whose beams the envs use."""
    values = _references()["V"][task]
    return float(values.get(agent if isinstance(agent, str) else "", values["exact-drift"]))


def reference_costs_w(task: str, tuning: bool) -> np.ndarray:
    """The reference agent's cost on each of the task's seeds."""
    return np.array(_references()["tuning" if tuning else "scoring"][task])


def check_version(version: Any, place: object) -> None:
    if version != VERSION:
        raise InputError(f"{place} is of suite version {version!r:.20}, and this cran-gym has version {VERSION}.")


@functools.cache
def _references() -> dict[str, Any]:
    return json.loads(REFERENCES_FILE.read_text(encoding="utf-8"))
