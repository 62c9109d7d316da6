"""The named scenarios. Each sets a few fields of `Scenario`, and leaves the others at the paper's defaults."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """A line that describes a task, and the fields that make it."""

    description: str
    fields: dict[str, Any]


# The fields of `ftp`. The presets `xr` and `mixed` share its network and its sleep levels, and change the traffic.
# docs/model.md says which values come from a standard.
_FTP = {
    "n_ue": 12,
    "rrh_antennas": 4,
    "area_m": 400.0,
    "slot_s": 0.001,
    "bandwidth_hz": 20e6,
    "carrier_hz": 3.5e9,
    "noise_dbm": -94.0,
    "rate_cap": 7.4,
    "path_loss": "umi",
    "fading": "correlated",
    "static_power_w": 5.5,
    "efficiency": 1 / 2.25,
    "sleep_power_w": (2.5, 1.25, 0.05),
    "reward": "cost",
    "delay_price_w": 0.0,
    "traffic": "ftp",
    "arrival_mbit": 0.01,
    "deadline_slots": 200,
    "V": 0.002,
}
_XR = _FTP | {"traffic": "xr", "arrival_mbit": 0.03, "deadline_slots": 10}
_MIXED = _FTP | {"xr_ues": 3, "V": 0.00015}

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
    "fronthaul": Preset(
        "Each RRH's fronthaul carries 200 Mbit/s, so it radiates quantisation noise",
        {"fronthaul_bps": 2e8, "arrival_mbit": 0.75},
    ),
    "cell-free": Preset(
        "36 RRHs of 4 antennas and 16 UEs, after a published cell-free study",
        {
            "n_rrh": 36,
            "n_ue": 16,
            "rrh_antennas": 4,
            "bandwidth_hz": 20e6,
            "noise_dbm": -94.0,
            "path_loss_1km_db": 140.6,
            "path_loss_exponent": 3.67,
            "shadowing_db": 4.0,
            "max_power_w": 1.0,
            "efficiency": 0.25,
            "static_power_w": 34.9,
            "arrival_mbit": 0.4,
            "V": 0.03,
        },
    ),
    "ftp": Preset("Sleep levels with ramps; files of 4 Mbit with a deadline of 200 ms", _FTP),
    "xr": Preset("Sleep levels with ramps; 60 video frames a second with a deadline of 10 ms", _XR),
    "mixed": Preset("As ftp, but the first three UEs watch XR video", _MIXED),
    "xr-frames": Preset("As xr, but a frame is lost whole if any of it is late", _XR | {"late_unit": "packet"}),
    "mixed-frames": Preset(
        "As mixed, but a frame or file is lost whole if any of it is late", _MIXED | {"late_unit": "packet"}
    ),
}
