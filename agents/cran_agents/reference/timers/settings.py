"""The options of `timers`, and the defaults that `python -m benchmarks tune_timers` found for them.

The docstring of `Timers` says what each option means.
"""

import math
from collections.abc import Mapping
from typing import Any

from cran_agents.reference.base import checked_amount, checked_flag
from cran_gym.errors import InputError, unknown_name
from cran_gym.scheduling.settings import SCHEDULER_OPTIONS, Option

# Those of the slow half follow those of the scheduler.
OPTIONS = SCHEDULER_OPTIONS | {
    "standby_airtime": Option(least=0.01, most=100, ftp=None, mixed=0.851, xr=1.71, mixed_frames=0.592, xr_frames=1.15),
    "standby_exponent": Option(least=0.1, most=8, ftp=None, mixed=2.1, xr=0.714, mixed_frames=2.09, xr_frames=0.605),
    "standby_load": Option(least=0.1, most=1000, ftp=None, mixed=3.17, xr=7.04, mixed_frames=4.78, xr_frames=6.61),
    "batch_tail": Option(least=0, most=1, ftp=0.436, mixed=0.292, xr=None, mixed_frames=0.239),
    "batch_fresh": Option(least=0, most=1, ftp=0.235, mixed=0.106, xr=None, mixed_frames=0.11),
    "batch_wake": Option(least=0, most=100, ftp=2.95, mixed=2.38, xr=None, mixed_frames=1.03),
    "batch_late": Option(least=0, most=10, ftp=0.0577, mixed=0.157, xr=None, mixed_frames=0.158),
    "batch_standby": Option(least=0, most=10, ftp=None, mixed=0.145, xr=None, mixed_frames=0.0991),
    "deep_after": Option(
        least=0, most=math.inf, ftp=0.0271, mixed=0.015, xr=0.0218, mixed_frames=0.0338, xr_frames=0.0308
    ),
}
_NEED_SLEEP_LEVELS = {"batch_wake", "patient_lead", "own_share", "full_crowd", "light_after", "deep_after"}


def checked_options(
    table: Mapping[str, Option], defaults: Mapping[str, Any], has_sleep_levels: bool, given: dict[str, Any]
) -> dict[str, Any]:
    """The value of every option that has one of the `defaults`: the one that is `given`, or else that default.

    Raises:
        InputError: A given option is unknown, lies outside its range, or would have no effect.
    """
    values = dict(defaults)
    values["hold"] = checked_flag("hold", given.get("hold", True))
    for name, value in given.items():
        if name == "hold":
            continue
        if name not in table:
            raise unknown_name("option of timers:", name, list(values))
        if name in _NEED_SLEEP_LEVELS and not has_sleep_levels:
            raise InputError(f"{name} would have no effect, because this scenario has no sleep levels.")
        if name not in values:
            missing = "urgent" if table[name].ftp is None else "patient"
            raise InputError(f"{name} would have no effect, because this scenario has no {missing} UEs.")
        values[name] = checked_amount(name, value)
        option = table[name]
        if not option.least <= value <= option.most:
            raise InputError(f"{name} must be from {option.least} to {option.most}, not {value!r}.")
    return values
