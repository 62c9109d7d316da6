"""The options of `priced-timers`. The docstring of `PricedTimers` says what each means."""

import json
from pathlib import Path

from cran_agents.reference.timers import settings as of_timers
from cran_gym.scheduling.settings import Option

# The values here are where tuning starts. Those of the levels start at the defaults of `timers`.
OPTIONS = of_timers.OPTIONS | {
    "wake_delay": Option(least=0, most=0.99, ftp=0.25, mixed=0.3, xr=None),
    "keep_sending": Option(least=0, most=100, ftp=2.5, mixed=2.5, xr=None),
    "patient_price": Option(least=0.0001, most=100, ftp=0.08, mixed=0.08, xr=None),
    "patient_hurry": Option(least=0.01, most=100, ftp=0.5, mixed=0.6, xr=None),
    "patient_steepness": Option(least=0.1, most=20, ftp=3, mixed=3, xr=None),
    "patient_balance": Option(least=0.1, most=10, ftp=1, mixed=1, xr=None),
    "urgent_price": Option(least=0.0001, most=100, ftp=None, mixed=0.1, xr=0.08),
    "urgent_hurry": Option(least=0.01, most=100, ftp=None, mixed=0.5, xr=0.5),
    "urgent_steepness": Option(least=0.1, most=20, ftp=None, mixed=3, xr=3),
    "urgent_balance": Option(least=0.1, most=10, ftp=None, mixed=1, xr=1),
    "price_sharing": Option(least=0.1, most=10, ftp=1.1, mixed=1.1, xr=1.3),
    "last_slots": Option(least=0.01, most=100, ftp=1, mixed=0.4, xr=0.3),
}
# A search nudges these options by only this share as much as the others. They multiply a rate or an airtime, or are
# raised to a power, so the cost is far more sensitive to them.
NUDGE_FACTORS = {
    "patient_margin": 0.4,
    "urgent_margin": 0.3,
    "standby_airtime": 0.4,
    "crowding": 0.6,
    **dict.fromkeys(("patient_hurry", "urgent_hurry", "patient_balance", "urgent_balance", "price_sharing"), 0.5),
}
# `python -m benchmarks tune_timers` found these on ftp, mixed-frames and xr-frames. Suite 2, `transfer` and the weights
# of `ppo-sleep` rest on them, so they must never change.
DEFAULTS_FILE = Path(__file__).with_name("defaults.json")


def tuned_defaults(preset: str) -> dict[str, float]:
    """The tuned options for scenarios whose `nearest_preset` this is."""
    return dict(json.loads(DEFAULTS_FILE.read_text(encoding="utf-8")).get(preset, {}))
