"""The options of `timers`, and the defaults that `python -m benchmarks tune_timers` found for them.

The docstring of `Timers` says what each option means.
"""

import math
from collections.abc import Mapping
from typing import Any

from cran_agents.reference.base import checked_flag
from cran_agents.reference.options import checked_options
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


def chosen_options(
    table: Mapping[str, Option], defaults: Mapping[str, Any], has_sleep_levels: bool, given: dict[str, Any]
) -> dict[str, Any]:
    """The value of `hold` and of every option that has one of the `defaults`, after a check of those `given`."""
    numbers = dict(given)
    hold = checked_flag("hold", numbers.pop("hold", True))
    unused = {
        name: "urgent UEs" if option.ftp is None else "patient UEs"
        for name, option in table.items()
        if name not in defaults
    }
    if not has_sleep_levels:
        unused |= dict.fromkeys(_NEED_SLEEP_LEVELS, "sleep levels")
    ranges = {name: (option.least, option.most) for name, option in table.items()}
    return checked_options("timers", {**defaults, "hold": hold}, ranges, unused, numbers)
