"""Version 2 of the suite. It is released, so nothing here or in `version_2.json` may change."""

from pathlib import Path
from typing import Any

from cran_agents.benchmark.scoring.suite import Task, frozen_suite

_FIRST_SEED = 200_000
_FIRST_TUNING_SEED = 20_000
_SEEDS_APART = 1000

_BEAMS: dict[str, Any] = {"group": "beams", "reference": "priced-drift", "free_growth": 0.02}
# A run of files ends with a few of them queued, or with none. The hidden window leaves an agent no say in that, so the
# free growth is wide enough that chance alone is never charged.
_FILES: dict[str, Any] = {"layouts": 64, "warmup": 250, "slots": 1000, "free_growth": 0.06}
_SLEEP: dict[str, Any] = {"group": "sleep", "reference": "priced-timers"}
_SETTINGS: dict[str, dict[str, Any]] = {
    "paper": _BEAMS,
    "bursty": _BEAMS | {"free_growth": 0.03},
    "wakeup": _BEAMS,
    "imperfect-csi": _BEAMS,
    "fronthaul": _BEAMS,
    "ftp": _SLEEP | _FILES,
    "xr-frames": _SLEEP | {"layouts": 64, "warmup": 100, "slots": 400},
    "mixed-frames": _SLEEP | _FILES | {"free_growth": 0.03},
}
_TASKS = [
    Task(
        name,
        first_seed=_FIRST_SEED + number * _SEEDS_APART,
        first_tuning_seed=_FIRST_TUNING_SEED + number * _SEEDS_APART,
        hides_window=True,
        **settings,
    )
    for number, (name, settings) in enumerate(_SETTINGS.items())
]

SUITE = frozen_suite(2, _TASKS, calibration_file=Path(__file__).with_suffix(".json"))
