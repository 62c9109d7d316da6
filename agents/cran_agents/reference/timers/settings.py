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
    "trust_fading": Option(0, 1, 0.971, 0.77, 0.985),
    "crowding": Option(0, 10, 1.27, 1.31, 1.13),
    "least_antennas": Option(0.001, 10, 0.61, 0.446, 0.806),
    "standby_airtime": Option(0.01, 100, None, 0.619, 0.925),
    "standby_exponent": Option(0.1, 8, None, 1.89, 1.25),
    "standby_load": Option(0.1, 1000, None, 17.6, 40.2),
    "standby_patient": Option(0, 10, None, 0.43, None),
    "batch_tail": Option(0, 1, 0.532, 0.369, None),
    "batch_fresh": Option(0, 1, 0.28, 0.24, None),
    "batch_wake": Option(0, 100, 1.63, 1.67, None),
    "batch_late": Option(0, 10, 0.0832, 0.132, None),
    "batch_standby": Option(0, 10, None, 0.379, None),
    "patient_margin": Option(0.01, 10, 0.541, 0.905, None),
    "patient_lead": Option(0, 1, 0.0315, 0.0223, None),
    "patient_worth": Option(0, 100, 0.199, 0.189, None),
    "patient_slack": Option(0, 1, 0.295, 0.226, None),
    "patient_width": Option(0.001, 10, 0.103, 0.117, None),
    "urgent_margin": Option(0.01, 10, None, 0.664, 0.687),
    "urgent_lead": Option(0, 1, None, 0.114, 0.134),
    "urgent_worth": Option(0, 100, None, 0.234, 0.111),
    "urgent_slack": Option(0, 1, None, 0.405, 0.268),
    "urgent_width": Option(0.001, 10, None, 0.0812, 0.0447),
    "frame_hold": Option(0, 10, None, 0.44, 0.187),
    "own_share": Option(0, 1, 0.259, 0.177, 0.269),
    "full_crowd": Option(0, 100, 1.32, 1.31, 0.703),
    "spare_price": Option(0, 100, 1.19, 1.3, 2.24),
    "stay_price": Option(0, 10, 0.741, 1.86, 1.46),
    "light_after": Option(0, math.inf, 0.28, 0.225, 0.282),
    "deep_after": Option(0, math.inf, 0.026, 0.0387, 0.0329),
}


def checked_options(task: str, given: dict[str, Any]) -> dict[str, Any]:
    """The value of every option that plays a part in `task`: the one given, or else the tuned one."""
    values = {name: default for name, option in OPTIONS.items() if (default := getattr(option, task)) is not None}
    values["hold"] = checked_flag("hold", given.get("hold", True))
    for name, value in given.items():
        if name == "hold":
            continue
        if name not in OPTIONS:
            raise unknown_name("option of timers:", name, list(values))
        if name not in values:
            missing = "urgent" if task == "ftp" else "patient"
            raise InputError(f"{name} would have no effect, because this scenario has no {missing} UEs.")
        values[name], option = checked_amount(name, value), OPTIONS[name]
        if not option.least <= value <= option.most:
            raise InputError(f"{name} must be from {option.least} to {option.most}, not {value!r}.")
    return values
