"""Random scenarios, for training one policy that serves many networks."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.scenario import limits
from cran_gym.scenario.definition import Scenario
from cran_gym.scenario.making import make_scenario
from cran_gym.scenario.presets import PRESETS

# What an entry for the suite `transfer` may be trained on: the least and the greatest value of each quantity.
SLEEP_RANGES: dict[str, tuple[float, float]] = {
    "n_rrh": (6, 16),
    "n_ue": (8, 24),
    "ues_per_rrh": (1.0, 2.0),
    "load": (0.6, 1.6),
    "xr_share": (0.0, 1.0),
    "file_deadline_slots": (120, 300),
    "frame_deadline_slots": (8, 15),
    "light_ramp_slots": (2, 4),
    "deep_ramp_slots": (16, 36),
    "micro_sleep_w": (2.0, 3.0),
    "light_sleep_w": (0.8, 1.6),
    "deep_sleep_w": (0.02, 0.3),
}
# The chance that late data spoils its whole packet, where there are frames and where there are only files.
_WHOLE_FRAMES_CHANCE = 0.8
_WHOLE_FILES_CHANCE = 0.3
# Where files and frames are mixed, up to this share of the UEs gets frames.
_MOST_MIXED_SHARE = 0.75
# The limits of a scenario's frame rate, as factors on the presets' 60 frames a second.
_LEAST_LOAD = 0.001
_MOST_LOAD_OF_FRAMES = 2


def sleep_network(**arguments: Any) -> Scenario:
    """A relative of the presets `ftp`, `mixed` and `xr`. It takes the arguments of `sleep_network_fields`.

    >>> sleep_network(n_rrh=16, n_ue=20, xr_share=0.25).xr_ues
    5
    """
    preset, changes = sleep_network_fields(**arguments)
    return make_scenario(preset, **changes)


def sleep_network_fields(
    *,
    n_rrh: int = 9,
    n_ue: int = 12,
    load: float = 1.0,
    xr_share: float = 0.0,
    file_deadline_slots: int = 200,
    frame_deadline_slots: int = 10,
    **fields: Any,
) -> tuple[str, dict[str, Any]]:
    """The preset of a `sleep_network`, and the fields that differ from it. The defaults are the presets' own.

    Args:
        n_rrh: The area grows with it, so that the RRHs stand as densely as in the presets.
        n_ue: The number of UEs.
        load: A factor on how often each UE gets a file or a frame. With frames it is at most 2.
        xr_share: The share of the UEs that get frames. The others get files.
        file_deadline_slots: The deadline of a file.
        frame_deadline_slots: The deadline of a frame.
        fields: Any other fields of the scenario.
    """
    _check_number("n_rrh", n_rrh, 1, limits.MAX_RRHS)
    _check_number("n_ue", n_ue, 1, limits.MAX_UES)
    _check_number("xr_share", xr_share, 0, 1)
    xr_ues = round(xr_share * n_ue)
    _check_number("load", load, _LEAST_LOAD, _MOST_LOAD_OF_FRAMES if xr_ues else math.inf)
    preset = "xr" if xr_ues == n_ue else "mixed" if xr_ues else "ftp"
    usual = {name: field.default for name, field in Scenario.model_fields.items()} | PRESETS[preset].fields
    changes = {
        "n_rrh": n_rrh,
        "n_ue": n_ue,
        "area_m": round(usual["area_m"] * math.sqrt(n_rrh / usual["n_rrh"]), 1),
        "arrival_mbit": load * usual["arrival_mbit"],
        "deadline_slots": frame_deadline_slots if preset == "xr" else file_deadline_slots,
    }
    if xr_ues:
        changes["frames_per_s"] = load * usual["frames_per_s"]
    if preset == "mixed":
        changes |= {"xr_ues": xr_ues, "xr_ue_deadline_slots": frame_deadline_slots}
    return preset, changes | fields


def _check_number(name: str, value: Any, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r:.40}.")


def draw_sleep_network(rng: np.random.Generator, **fixed: Any) -> Scenario:
    """A random `sleep_network` within `SLEEP_RANGES`. Only files, only frames and a mixture are equally likely.

    `fixed` holds arguments of `sleep_network` that are not to be drawn. An env's spaces cannot change, so fix `n_rrh`
    and `n_ue` to draw a scenario for each of its episodes.

    >>> draw_sleep_network(np.random.default_rng(0), n_rrh=9, n_ue=12).channel_shape
    (12, 1, 9, 4)
    """
    _check_number("n_rrh", fixed.get("n_rrh", 1), 1, limits.MAX_RRHS)

    def number(name: str) -> float:
        """Evenly spread on a logarithmic scale, and rounded so that a scenario is easy to write down."""
        return float(f"{math.exp(rng.uniform(*np.log(SLEEP_RANGES[name]))):.3g}")

    n_rrh = round(number("n_rrh"))
    xr_share = fixed.get("xr_share", float(rng.choice([0, 1, rng.uniform(0.1, _MOST_MIXED_SHARE)])))
    is_whole = rng.random() < (_WHOLE_FRAMES_CHANCE if xr_share else _WHOLE_FILES_CHANCE)
    drawn = {
        "n_rrh": n_rrh,
        "n_ue": int(np.clip(round(fixed.get("n_rrh", n_rrh) * number("ues_per_rrh")), *SLEEP_RANGES["n_ue"])),
        "load": number("load"),
        "xr_share": xr_share,
        "file_deadline_slots": round(number("file_deadline_slots")),
        "frame_deadline_slots": round(number("frame_deadline_slots")),
        "ramp_slots": (round(number("light_ramp_slots")), round(number("deep_ramp_slots"))),
        "sleep_power_w": (number("micro_sleep_w"), number("light_sleep_w"), number("deep_sleep_w")),
        "late_unit": "packet" if is_whole else "bit",
    }
    return sleep_network(**drawn | fixed)


class Draw(NamedTuple):
    """A function that draws a scenario, and the fields in which its scenarios differ."""

    scenario: Callable[[np.random.Generator], Scenario]
    fields: frozenset[str]


_SIZE_FIELDS = frozenset({"n_rrh", "n_ue", "area_m"})
_TRAFFIC_FIELDS = {"traffic", "arrival_mbit", "frames_per_s", "xr_ues", "deadline_slots", "xr_ue_deadline_slots"}
_OTHER_FIELDS = {"ramp_slots", "sleep_power_w", "late_unit", "V"}
# What `cran-gym train --draw` can name.
DRAWS = {"sleep-networks": Draw(draw_sleep_network, _SIZE_FIELDS | _TRAFFIC_FIELDS | _OTHER_FIELDS)}
