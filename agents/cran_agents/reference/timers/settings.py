"""The options of `timers`, and the values that benchmarks/tune_timers.py found for them."""

import math
from typing import Any, NamedTuple

from cran_agents.reference.base import checked_amount, checked_flag
from cran_gym.errors import InputError, unknown_name


class Option(NamedTuple):
    """An option's range, and its default for each task. None means that it plays no part there.

    A scenario takes the defaults of `ftp` if all its UEs are patient, of `xr` if all are urgent, and else of `mixed`.
    """

    least: float
    most: float
    ftp: float | None
    mixed: float | None
    xr: float | None


OPTIONS = {
    "trust_fading": Option(0, 1, 0.804, 0.873, 0.992),
    "crowding": Option(0, 10, 1.5, 1.66, 1.15),
    "least_antennas": Option(0.001, 10, 0.399, 0.518, 0.48),
    "standby_airtime": Option(0.01, 100, None, 0.851, 1.71),
    "standby_exponent": Option(0.1, 8, None, 2.1, 0.714),
    "standby_load": Option(0.1, 1000, None, 3.17, 7.04),
    "batch_tail": Option(0, 1, 0.436, 0.292, None),
    "batch_fresh": Option(0, 1, 0.235, 0.106, None),
    "batch_wake": Option(0, 100, 2.95, 2.38, None),
    "batch_late": Option(0, 10, 0.0577, 0.157, None),
    "batch_standby": Option(0, 10, None, 0.145, None),
    "patient_margin": Option(0.01, 10, 0.53, 0.772, None),
    "patient_lead": Option(0, 1, 0.0406, 0.044, None),
    "patient_worth": Option(0, 100, 0.119, 0.0714, None),
    "patient_slack": Option(0, 1, 0.338, 0.194, None),
    "patient_width": Option(0.001, 10, 0.0861, 0.0697, None),
    "urgent_margin": Option(0.01, 10, None, 0.664, 0.544),
    "urgent_lead": Option(0, 1, None, 0.172, 0.238),
    "urgent_worth": Option(0, 100, None, 0.136, 0.0385),
    "urgent_slack": Option(0, 1, None, 0.332, 0.19),
    "urgent_width": Option(0.001, 10, None, 0.0266, 0.0366),
    "frame_hold": Option(0, 10, None, 0.374, 0.116),
    "own_share": Option(0, 1, 0.209, 0.146, 0.371),
    "full_crowd": Option(0, 100, 1.77, 1.79, 0.71),
    "spare_price": Option(0, 100, 1.34, 0.544, 2.22),
    "stay_price": Option(0, 10, 1.83, 1.76, 1.07),
    "light_after": Option(0, math.inf, 0.394, 0.199, 0.269),
    "deep_after": Option(0, math.inf, 0.0271, 0.015, 0.0218),
}
_OF_SLEEP_LEVELS = {"batch_wake", "patient_lead", "own_share", "full_crowd", "light_after", "deep_after"}


def checked_options(task: str, has_sleep_levels: bool, given: dict[str, Any]) -> dict[str, Any]:
    """The value of every option that plays a part in `task`: the one given, or else the tuned one."""
    values = {name: default for name, option in OPTIONS.items() if (default := getattr(option, task)) is not None}
    values["hold"] = checked_flag("hold", given.get("hold", True))
    for name, value in given.items():
        if name == "hold":
            continue
        if name not in OPTIONS:
            raise unknown_name("option of timers:", name, list(values))
        if name in _OF_SLEEP_LEVELS and not has_sleep_levels:
            raise InputError(f"{name} would have no effect, because this scenario has no sleep levels.")
        if name not in values:
            missing = "urgent" if task == "ftp" else "patient"
            raise InputError(f"{name} would have no effect, because this scenario has no {missing} UEs.")
        values[name], option = checked_amount(name, value), OPTIONS[name]
        if not option.least <= value <= option.most:
            raise InputError(f"{name} must be from {option.least} to {option.most}, not {value!r}.")
    return values
