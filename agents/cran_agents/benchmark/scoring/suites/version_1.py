"""Version 1 of the suite. It is released, so nothing here or in `version_1.json` may change."""

from pathlib import Path

from cran_agents.benchmark.scoring.suite import Task, frozen_suite

_TASKS = [
    Task("paper", reference="exact-drift", first_seed=100_000, first_tuning_seed=10_000),
    Task("bursty", reference="exact-drift", first_seed=101_000, first_tuning_seed=11_000, free_growth=0.02),
    Task("wakeup", reference="hysteresis", first_seed=102_000, first_tuning_seed=12_000),
    Task("imperfect-csi", reference="robust-drift", first_seed=103_000, first_tuning_seed=13_000),
    Task("fronthaul", reference="robust-drift", first_seed=104_000, first_tuning_seed=14_000),
    # Files arrive seldom, so the tasks that have them need more slots and layouts, and their queues vary more.
    Task(
        "ftp",
        reference="timers",
        first_seed=105_000,
        first_tuning_seed=15_000,
        layouts=64,
        warmup=250,
        slots=1000,
        free_growth=0.04,
    ),
    Task("xr", reference="timers", first_seed=106_000, first_tuning_seed=16_000, warmup=100, slots=400),
    Task(
        "mixed",
        reference="timers",
        first_seed=107_000,
        first_tuning_seed=17_000,
        layouts=64,
        warmup=250,
        slots=1000,
        free_growth=0.02,
    ),
]

SUITE = frozen_suite(1, _TASKS, calibration_file=Path(__file__).with_suffix(".json"))
