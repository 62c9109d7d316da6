"""The options of `timers`, and the defaults that `python -m benchmarks tune_timers` found for them.

The docstring of `Timers` says what each option means.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cran_agents.reference.base import checked_amount, checked_flag
from cran_gym.errors import InputError, unknown_name


class Option(NamedTuple):
    """An option's range, and its default for each preset. None means that the option plays no part there."""

    least: float
    most: float
    ftp: float | None
    mixed: float | None
    xr: float | None


OPTIONS = {
    "trust_fading": Option(least=0, most=1, ftp=0.804, mixed=0.873, xr=0.992),
    "crowding": Option(least=0, most=10, ftp=1.5, mixed=1.66, xr=1.15),
    "least_antennas": Option(least=0.001, most=10, ftp=0.399, mixed=0.518, xr=0.48),
    "standby_airtime": Option(least=0.01, most=100, ftp=None, mixed=0.851, xr=1.71),
    "standby_exponent": Option(least=0.1, most=8, ftp=None, mixed=2.1, xr=0.714),
    "standby_load": Option(least=0.1, most=1000, ftp=None, mixed=3.17, xr=7.04),
    "batch_tail": Option(least=0, most=1, ftp=0.436, mixed=0.292, xr=None),
    "batch_fresh": Option(least=0, most=1, ftp=0.235, mixed=0.106, xr=None),
    "batch_wake": Option(least=0, most=100, ftp=2.95, mixed=2.38, xr=None),
    "batch_late": Option(least=0, most=10, ftp=0.0577, mixed=0.157, xr=None),
    "batch_standby": Option(least=0, most=10, ftp=None, mixed=0.145, xr=None),
    "patient_margin": Option(least=0.01, most=10, ftp=0.53, mixed=0.772, xr=None),
    "patient_lead": Option(least=0, most=1, ftp=0.0406, mixed=0.044, xr=None),
    "patient_worth": Option(least=0, most=100, ftp=0.119, mixed=0.0714, xr=None),
    "patient_slack": Option(least=0, most=1, ftp=0.338, mixed=0.194, xr=None),
    "patient_width": Option(least=0.001, most=10, ftp=0.0861, mixed=0.0697, xr=None),
    "urgent_margin": Option(least=0.01, most=10, ftp=None, mixed=0.664, xr=0.544),
    "urgent_lead": Option(least=0, most=1, ftp=None, mixed=0.172, xr=0.238),
    "urgent_worth": Option(least=0, most=100, ftp=None, mixed=0.136, xr=0.0385),
    "urgent_slack": Option(least=0, most=1, ftp=None, mixed=0.332, xr=0.19),
    "urgent_width": Option(least=0.001, most=10, ftp=None, mixed=0.0266, xr=0.0366),
    "frame_hold": Option(least=0, most=10, ftp=None, mixed=0.374, xr=0.116),
    "own_share": Option(least=0, most=1, ftp=0.209, mixed=0.146, xr=0.371),
    "full_crowd": Option(least=0, most=100, ftp=1.77, mixed=1.79, xr=0.71),
    "spare_price": Option(least=0, most=100, ftp=1.34, mixed=0.544, xr=2.22),
    "stay_price": Option(least=0, most=10, ftp=1.83, mixed=1.76, xr=1.07),
    "light_after": Option(least=0, most=math.inf, ftp=0.394, mixed=0.199, xr=0.269),
    "deep_after": Option(least=0, most=math.inf, ftp=0.0271, mixed=0.015, xr=0.0218),
}
_NEED_SLEEP_LEVELS = {"batch_wake", "patient_lead", "own_share", "full_crowd", "light_after", "deep_after"}
# `hold` is a flag and is not tuned, so it has no row above.
_RECORD_FIELDS = (*OPTIONS, "hold")
_RECORD = np.dtype([(name, np.float64) for name in _RECORD_FIELDS])


def nearest_preset(is_urgent: np.ndarray) -> str:
    """The preset whose defaults suit a scenario, given which of its UEs are urgent, as bool (I,)."""
    if is_urgent.all():
        return "xr"
    return "mixed" if is_urgent.any() else "ftp"


def checked_options(preset: str, has_sleep_levels: bool, given: dict[str, Any]) -> dict[str, Any]:
    """The value of every option that plays a part in `preset`: the one that is `given`, or else the default.

    Raises:
        InputError: A given option is unknown, lies outside its range, or would have no effect.
    """
    defaults = {name: getattr(option, preset) for name, option in OPTIONS.items()}
    values = {name: default for name, default in defaults.items() if default is not None}
    values["hold"] = checked_flag("hold", given.get("hold", True))
    for name, value in given.items():
        if name == "hold":
            continue
        if name not in OPTIONS:
            raise unknown_name("option of timers:", name, list(values))
        if name in _NEED_SLEEP_LEVELS and not has_sleep_levels:
            raise InputError(f"{name} would have no effect, because this scenario has no sleep levels.")
        if name not in values:
            missing = "urgent" if preset == "ftp" else "patient"
            raise InputError(f"{name} would have no effect, because this scenario has no {missing} UEs.")
        values[name] = checked_amount(name, value)
        option = OPTIONS[name]
        if not option.least <= value <= option.most:
            raise InputError(f"{name} must be from {option.least} to {option.most}, not {value!r}.")
    return values


def as_record(options: dict[str, Any]) -> np.ndarray:
    """The options as a NumPy record, whose fields compiled code reads by name. An option that is missing is NaN."""
    return np.array(tuple(options.get(name, math.nan) for name in _RECORD_FIELDS), _RECORD)
