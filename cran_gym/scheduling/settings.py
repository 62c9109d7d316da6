"""The scheduler's options, with the values that `python -m benchmarks tune_timers` found for them.

The docstring of the agent `Timers` says what each means. `CRAN-Control-v0` plays with these values, apart from those in
`UNDER_CONTROL`, so a change to them needs a new version of that env.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Option(NamedTuple):
    """An option's range, and its default for each preset. None means that the option plays no part there."""

    least: float
    most: float
    ftp: float | None
    mixed: float | None
    xr: float | None
    # Where these are given, they take the place of `mixed` and `xr` with late_unit="packet".
    mixed_frames: float | None = None
    xr_frames: float | None = None


SCHEDULER_OPTIONS = {
    "trust_fading": Option(least=0, most=1, ftp=0.804, mixed=0.873, xr=0.992, mixed_frames=0.65, xr_frames=0.479),
    "crowding": Option(least=0, most=10, ftp=1.5, mixed=1.66, xr=1.15, mixed_frames=0.826, xr_frames=1.52),
    "least_antennas": Option(
        least=0.001, most=10, ftp=0.399, mixed=0.518, xr=0.48, mixed_frames=0.549, xr_frames=0.556
    ),
    "patient_margin": Option(least=0.01, most=10, ftp=0.53, mixed=0.772, xr=None, mixed_frames=0.527),
    "patient_lead": Option(least=0, most=1, ftp=0.0406, mixed=0.044, xr=None, mixed_frames=0.0464),
    "patient_worth": Option(least=0, most=100, ftp=0.119, mixed=0.0714, xr=None, mixed_frames=0.0487),
    "patient_slack": Option(least=0, most=1, ftp=0.338, mixed=0.194, xr=None, mixed_frames=0.18),
    "patient_width": Option(least=0.001, most=10, ftp=0.0861, mixed=0.0697, xr=None, mixed_frames=0.0351),
    "urgent_margin": Option(least=0.01, most=10, ftp=None, mixed=0.664, xr=0.544, mixed_frames=0.645, xr_frames=0.523),
    "urgent_lead": Option(least=0, most=1, ftp=None, mixed=0.172, xr=0.238, mixed_frames=0.289, xr_frames=0.256),
    "urgent_worth": Option(least=0, most=100, ftp=None, mixed=0.136, xr=0.0385, mixed_frames=0.0932, xr_frames=0.055),
    "urgent_slack": Option(least=0, most=1, ftp=None, mixed=0.332, xr=0.19, mixed_frames=0.285, xr_frames=0.292),
    "urgent_width": Option(
        least=0.001, most=10, ftp=None, mixed=0.0266, xr=0.0366, mixed_frames=0.03, xr_frames=0.0304
    ),
    "frame_hold": Option(least=0, most=10, ftp=None, mixed=0.374, xr=0.116, mixed_frames=0.156, xr_frames=0.0785),
    "own_share": Option(least=0, most=1, ftp=0.209, mixed=0.146, xr=0.371, mixed_frames=0.241, xr_frames=0.15),
    "full_crowd": Option(least=0, most=100, ftp=1.77, mixed=1.79, xr=0.71, mixed_frames=0.214, xr_frames=0.884),
    "spare_price": Option(least=0, most=100, ftp=1.34, mixed=0.544, xr=2.22, mixed_frames=0.299, xr_frames=3.95),
    "stay_price": Option(least=0, most=10, ftp=1.83, mixed=1.76, xr=1.07, mixed_frames=0.816, xr_frames=1.73),
    "light_after": Option(
        least=0, most=math.inf, ftp=0.394, mixed=0.199, xr=0.269, mixed_frames=0.151, xr_frames=0.299
    ),
}
# Where `CRAN-Control-v0` differs, because the scheduler does not know which RRHs its controller means to wake.
UNDER_CONTROL: dict[str, dict[str, float]] = {
    # An RRH is awake only because it is meant to send, so holding data back would just make it idle.
    "ftp": {"patient_worth": 2.0, "spare_price": 2.2},
    # Counting on the awake RRHs alone, it would send files too early, and from RRHs that are far away.
    "mixed": {"patient_margin": 1.16},
    "xr": {},
}


def nearest_preset(is_urgent: np.ndarray) -> str:
    """The preset whose defaults suit a scenario, given which of its UEs are urgent, as bool (I,)."""
    if is_urgent.all():
        return "xr"
    return "mixed" if is_urgent.any() else "ftp"


def defaults_for(preset: str, options: Mapping[str, Option], loses_whole_packets: bool) -> dict[str, Any]:
    """The default of each of the `options` that plays a part in `preset`, and of the flag `hold`."""
    defaults: dict[str, Any] = {}
    for column in (preset, f"{preset}_frames") if loses_whole_packets else (preset,):
        values = {name: getattr(option, column, None) for name, option in options.items()}
        defaults |= {name: value for name, value in values.items() if value is not None}
    return defaults | {"hold": True}


def as_record(options: Mapping[str, Option], values: Mapping[str, Any]) -> np.ndarray:
    """The values of `options` and of `hold` as a NumPy record, which compiled code reads by name. NaN if missing."""
    names = [*options, "hold"]
    record = np.dtype([(name, np.float64) for name in names])
    return np.array(tuple(values.get(name, math.nan) for name in names), record)
