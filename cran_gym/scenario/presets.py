"""The named scenarios of the task suite. Each is a few `Scenario` fields over the paper's defaults."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """A line that describes a task, and the fields that make it."""

    description: str
    fields: dict[str, Any]


PRESETS: dict[str, Preset] = {
    "paper": Preset("The paper's network: 9 RRHs, 6 UEs, independent slots", {}),
    "large": Preset("36 RRHs and 24 UEs at the paper's density", {"n_rrh": 36, "n_ue": 24, "area_m": 2000.0}),
    "bursty": Preset(
        "On/off Markov traffic, unequal between UEs",
        {"traffic": "bursty", "arrival_mbit": 0.8, "arrival_spread": 3.0},
    ),
    "mobile": Preset(
        "Moving UEs, shadowing, and fading correlated in time",
        {"fading": "gauss-markov", "speed_mps": 5.0, "carrier_hz": 7e8, "shadowing_db": 6.0},
    ),
    "wakeup": Preset("Switching an RRH on costs 10 W for that slot", {"wakeup_power_w": 10.0}),
    "imperfect-csi": Preset(
        "Agents see a noisy channel estimate; rates follow the true channel",
        {"csi_error": 0.01, "arrival_mbit": 0.75},
    ),
    "overload": Preset(
        "Arrivals beyond capacity, with admission control",
        {"arrival_mbit": 3.0, "admission_mbit": 10.0},
    ),
}
