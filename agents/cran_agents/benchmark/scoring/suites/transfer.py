"""The suite `transfer`, which asks whether one policy works on networks that it has never met.

It is released, so nothing here or in `transfer.json` may change. Each task is a `sleep_network`. Those of the group
"inside" lie within `SLEEP_RANGES`, on which an entry may be trained. Those of the group "outside" do not.
"""

from pathlib import Path
from typing import Any

from cran_agents.benchmark.scoring.suite import Task, frozen_suite
from cran_gym.scenario.drawing import sleep_network_fields

_FIRST_SEED = 220_000
_FIRST_TUNING_SEED = 40_000
_SEEDS_APART = 1000

_FRAMES: dict[str, Any] = {"xr_share": 1.0, "late_unit": "packet"}
_MIXED: dict[str, Any] = {"xr_share": 0.25, "late_unit": "packet"}
# The arguments of `sleep_network` for each task.
NETWORKS: dict[str, dict[str, dict[str, Any]]] = {
    "inside": {
        "ftp-small": {"n_rrh": 6, "n_ue": 8, "load": 1.3},
        "ftp-large": {"n_rrh": 15, "n_ue": 22, "load": 0.8, "file_deadline_slots": 260},
        "ftp-hurried": {"n_rrh": 10, "n_ue": 14, "file_deadline_slots": 130, "ramp_slots": (2, 18)},
        "xr-small": _FRAMES | {"n_rrh": 7, "n_ue": 8, "load": 0.75, "sleep_power_w": (2.9, 1.0, 0.1)},
        "xr-crowded": _FRAMES | {"n_rrh": 12, "n_ue": 20, "load": 1.2, "frame_deadline_slots": 14},
        "mixed-half": _MIXED | {"n_rrh": 8, "n_ue": 14, "xr_share": 0.5, "frame_deadline_slots": 12},
        "mixed-slow": _MIXED | {"n_rrh": 11, "n_ue": 12, "ramp_slots": (4, 34), "file_deadline_slots": 280},
        "mixed-busy": _MIXED | {"n_rrh": 13, "n_ue": 16, "load": 1.5, "sleep_power_w": (2.1, 1.5, 0.25)},
    },
    "outside": {
        "mixed-huge": _MIXED | {"n_rrh": 24, "n_ue": 32},
        "ftp-double": {"load": 2.0, "sleep_power_w": (3.5, 2.0, 0.5)},
        "xr-half": _FRAMES | {"load": 0.5, "frame_deadline_slots": 20, "sleep_power_w": (1.5, 0.5, 0.05)},
        "ftp-sluggish": {"n_rrh": 18, "n_ue": 12, "ramp_slots": (6, 50), "file_deadline_slots": 400},
    },
}


def _task(number: int, group: str, name: str) -> Task:
    preset, changes = sleep_network_fields(**NETWORKS[group][name])
    has_files = preset != "xr"
    return Task(
        name,
        group=group,
        preset=preset,
        changes=changes,
        reference="priced-timers",
        first_seed=_FIRST_SEED + number * _SEEDS_APART,
        first_tuning_seed=_FIRST_TUNING_SEED + number * _SEEDS_APART,
        # The warm-up outlasts a deadline and two deep ramps.
        warmup=max(changes["deadline_slots"] + 100, 250) if has_files else 100,
        slots=1000 if has_files else 400,
        hides_window=True,
        # A deadline's worth of files may wait, so a longer one lets the queues vary more.
        free_growth=round(0.0004 * changes["deadline_slots"], 3) if has_files else 0.02,
    )


_PLACES = [(group, name) for group, networks in NETWORKS.items() for name in networks]
_TASKS = [_task(number, group, name) for number, (group, name) in enumerate(_PLACES)]

SUITE = frozen_suite("transfer", _TASKS, Path(__file__).with_suffix(".json"), needs_one_agent=True)
