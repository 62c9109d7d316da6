"""The options of `priced-drift`, and the task whose defaults a scenario takes."""

import json
from pathlib import Path

import numpy as np

from cran_agents.reference.priced_drift.terms import mean_arrival_mbit
from cran_gym import Scenario, make_scenario
from cran_gym.features.units import usual_price_w

# Each option's least and greatest value. The docstring of `PricedDrift` says what they mean.
RANGES = {
    "flat_price": (0.001, 1000),
    "rising_price": (0.001, 1000),
    "weak_flat": (0.1, 10),
    "weak_rising": (0.1, 10),
    "busy_flat": (0.1, 10),
    "busy_rising": (0.1, 10),
    "static_price": (0.1, 10),
    "on_share": (0, 10),
    "off_share": (0, 0.99),
    "noise_share": (0, 10),
    "overshoot": (0, 10),
}
# `python -m benchmarks tune_drift` found these, for each task. Suite 2 and the weights of `learned-drift` rest on
# them, so they must never change.
DEFAULTS_FILE = Path(__file__).with_name("defaults.json")


def usual_V(scenario: Scenario) -> float:
    """A V at which the defaults suit the scenario: the nearest task's, scaled to this one's load and power."""
    task = make_scenario(nearest_beams_task(scenario))
    own, tuned = (mean_arrival_mbit(each) / usual_price_w(each) for each in (scenario, task))
    return task.V * own / tuned


def nearest_beams_task(scenario: Scenario) -> str:
    """The scored task without sleep levels that is most like the scenario."""
    is_like = {
        "wakeup": scenario.wakeup_power_w > 0,
        "fronthaul": scenario.fronthaul_bps is not None,
        "imperfect-csi": scenario.csi_error > 0,
        "bursty": scenario.traffic == "bursty",
    }
    return next((task for task in is_like if is_like[task]), "paper")


def defaults_for(scenario: Scenario) -> dict[str, float]:
    """Every option's default. One that plays no part in the nearest task has the value of the task in which it does."""
    by_task = json.loads(DEFAULTS_FILE.read_text(encoding="utf-8"))
    of_any_task = {name: value for options in by_task.values() for name, value in options.items()}
    return of_any_task | dict(by_task[nearest_beams_task(scenario)])


def unused_options(scenario: Scenario, has_channel_error: bool) -> dict[str, str]:
    """The options that would have no effect, each with what the scenario lacks."""
    unused: dict[str, str] = {}
    if np.ptp(scenario.ue_arrival_mbit) <= 1e-9 * scenario.ue_arrival_mbit.max():
        unused |= dict.fromkeys(("busy_flat", "busy_rising"), "unequal loads")
    if not scenario.wakeup_power_w:
        unused |= dict.fromkeys(("on_share", "off_share"), "wake-up power")
    if not has_channel_error:
        unused |= dict.fromkeys(("noise_share", "overshoot"), "channel error")
    return unused
