"""The options of `timers`, and their tuned values."""

import math
from typing import Any, NamedTuple

from cran_agents.reference.base import checked_amount, checked_flag
from cran_gym.errors import InputError, unknown_name


class Option(NamedTuple):
    """An option's range, and its default where all UEs are patient, where some are urgent, and where all are."""

    least: float
    most: float
    ftp: float
    mixed: float
    xr: float


OPTIONS = {
    "trust_fading": Option(0, 1, 0.7, 0.8, 0.9),
    "crowding": Option(0, 10, 1, 1, 1),
    "least_antennas": Option(0.001, 10, 0.5, 0.5, 0.5),
    "standby_airtime": Option(0.01, 100, 0.7, 0.7, 0.7),
    "standby_exponent": Option(0.1, 8, 4, 4, 4),
    "standby_load": Option(0.1, 1000, 15, 15, 15),
    "standby_patient": Option(0, 10, 0.5, 0.5, 0.5),
    "batch_tail": Option(0, 1, 0.4, 0.4, 0.4),
    "batch_wake": Option(0, 100, 1, 1, 1),
    "batch_late": Option(0, 10, 0.1, 0.1, 0.1),
    "batch_standby": Option(0, 10, 0.3, 0.3, 0.3),
    "patient_margin": Option(0.01, 10, 0.9, 0.8, 0.8),
    "patient_lead": Option(0, 1, 0.02, 0.02, 0.02),
    "patient_worth": Option(0, 100, 0.3, 0.3, 0.3),
    "patient_slack": Option(0, 1, 0.3, 0.3, 0.3),
    "patient_width": Option(0.001, 10, 0.15, 0.15, 0.15),
    "urgent_margin": Option(0.01, 10, 0.9, 0.9, 0.9),
    "urgent_lead": Option(0, 1, 0.1, 0.1, 0.1),
    "urgent_worth": Option(0, 100, 0.15, 0.15, 0.15),
    "urgent_slack": Option(0, 1, 0.25, 0.25, 0.25),
    "urgent_width": Option(0.001, 10, 0.08, 0.08, 0.08),
    "frame_hold": Option(0, 10, 0.4, 0.4, 0.4),
    "own_share": Option(0, 1, 0.3, 0.3, 0.3),
    "full_crowd": Option(0, 100, 1.5, 1.5, 1),
    "spare_price": Option(0, 100, 1.5, 1.5, 1.5),
    "stay_price": Option(0, 10, 0.9, 0.9, 0.9),
    "light_after": Option(0, math.inf, 0.2, 0.2, 0),
    "deep_after": Option(0, math.inf, 0, 0, 0),
}


def checked_options(task: str, given: dict[str, Any]) -> dict[str, float]:
    """Every option's value: the one given, or else the one tuned on `task`."""
    values = {name: getattr(option, task) for name, option in OPTIONS.items()} | {"hold": True}
    for name, value in given.items():
        if name not in values:
            raise unknown_name("option of timers:", name, list(values))
        values[name] = checked_flag(name, value) if name == "hold" else checked_amount(name, value)
        if name in OPTIONS and not (option := OPTIONS[name]).least <= value <= option.most:
            raise InputError(f"{name} must be from {option.least} to {option.most}, not {value!r}.")
    return values
