"""The scenario fields that follow from the user's files: sizes, powers, the area and the mean load.

This runs before the scenario is validated. `data_checks` runs afterwards.
"""

import math
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from cran_gym.errors import InputError
from cran_gym.readers.channels.trace import Channels, load_channels
from cran_gym.readers.formats.report import warn
from cran_gym.readers.sites.site_list import Sites
from cran_gym.readers.sites.site_map import lay_out, load_sites
from cran_gym.readers.traffic.trace import Traffic, load_traffic
from cran_gym.scenario import limits
from cran_gym.scenario.data_options import ChannelSpec, SiteSpec, TrafficSpec
from cran_gym.scenario.definition import Scenario

SPECS: dict[str, type[BaseModel]] = {
    "rrh_sites": SiteSpec,
    "ue_sites": SiteSpec,
    "channel_trace": ChannelSpec,
    "traffic_trace": TrafficSpec,
}
# Micro sleep over the static power, as in the presets with sleep levels.
MICRO_SLEEP_SHARE = 2.5 / 5.5
# Sites that lie closer together than this, as a single site does, say nothing about the area.
LEAST_SPAN_M = 1
_NAMES_A_UNIT = re.compile("bit|byte|bps|b/s", re.I)


class _Fields:
    """The user's fields, completed from data. Whoever sets a field first is named when another disagrees.

    Attributes:
        values: what the user and the files have set.
        preset: the preset's values, which count only where `values` has none.
    """

    def __init__(self, own: Mapping[str, Any], preset: Mapping[str, Any]) -> None:
        self.values = dict(own)
        self.preset = dict(preset)
        self._origins: dict[str, str] = {}

    def is_from_data(self, name: str) -> bool:
        """Whether a file gave the field its value."""
        return name in self._origins

    def set_from_data(self, name: str, value: Any, origin: str, remedy: str) -> None:
        """Take the value that the file `origin` gives. If the field has another already, the error offers `remedy`."""
        earlier = self.values.get(name)
        if earlier is None:
            self.values[name] = value
            self._origins[name] = origin
        elif not _agree(earlier, value):
            other = f"{self._origins[name]} gives" if name in self._origins else "the scenario sets"
            raise InputError(
                f"{origin} gives {name} = {reprlib.repr(value)}, but {other} {reprlib.repr(earlier)}. {remedy}"
            )

    def set_from_pool(self, size: int, origin: str) -> None:
        """Set `n_ue` from a file of `size` UEs. Episodes draw from those, so a smaller `n_ue` is no contradiction."""
        is_unset = self.values.get("n_ue") is None
        if is_unset and size > limits.MANY_UES:
            if "n_ue" in self.preset:
                return  # So long a list gives places to draw from, and no number of UEs.
            advice = f"{origin} has {size:,} UEs. Set n_ue to draw that many of them for each episode."
            if size > limits.MAX_UES:
                raise InputError(advice)
            warn(advice)
        if is_unset or self.number("n_ue", 0) > size:
            self.set_from_data("n_ue", size, origin, f"Set n_ue to {size} or fewer.")

    def number(self, name: str, default: float | None = None) -> float:
        """A field's positive value, or else `default`, or else the scenario's default.

        The fields are not validated yet. A bad value counts as none here, and is left for the scenario to report.
        """
        if default is None:
            default = Scenario.model_fields[name].default
        try:
            value = float((self.preset | self.values)[name])
        except (KeyError, TypeError, ValueError, OverflowError):
            return default
        return value if 0 < value < math.inf else default


def _agree(given: Any, found: Any) -> bool:
    """Whether two numbers or lists are equal but for rounding."""
    try:
        return bool(np.allclose(np.asarray(given, float), found, rtol=1e-9, atol=0))
    except (TypeError, ValueError, OverflowError):
        return False


def fields_from_data(own: Mapping[str, Any], preset: Mapping[str, Any]) -> dict[str, Any]:
    """Read the files that the user's `own` fields name, and return all the fields that are then decided.

    These are the preset's fields, overridden by the user's own and by those that follow from the files.
    """
    fields = _Fields(own, preset)
    specs = {name: _parse_spec(name, own.get(name)) for name in SPECS}
    fields.values.update({name: spec for name, spec in specs.items() if spec})
    rrhs, ues = load_sites(specs["rrh_sites"], specs["ue_sites"], fresh=True)
    if rrhs:
        _add_rrhs(fields, rrhs)
    if specs["traffic_trace"]:
        _add_traffic(fields, specs["traffic_trace"])
    if specs["channel_trace"]:
        _add_channels(fields, load_channels.fresh(specs["channel_trace"]), ues)
    if ues:
        warn(*ues.notes)
        fields.set_from_pool(len(ues.points), ues.origin)
    if (rrhs or ues) and own.get("area_m") is None:
        span_m = lay_out(rrhs, ues, None).span_m
        if span_m >= LEAST_SPAN_M:
            fields.values["area_m"] = float(math.ceil(span_m))
    _fit_preset(fields)
    return fields.preset | fields.values


def _parse_spec(name: str, value: Any) -> Any:
    """The validated options of the data field `name`, or None if the field is not set."""
    if value is None:
        return None
    try:
        return SPECS[name].model_validate(value)
    except ValidationError as error:
        fault = error.errors()[0]
        option = f"{name}.{fault['loc'][0]}" if fault["loc"] else name
        cause = fault["msg"].removeprefix("Value error, ")
        full_stop = "" if cause.endswith((".", "?")) else "."
        raise InputError(f"{option}: {cause}{full_stop}") from None


def _add_rrhs(fields: _Fields, rrhs: Sites) -> None:
    """Set the number of RRHs, and the powers for which their list has a column."""
    warn(*rrhs.notes)
    count = len(rrhs.points)
    remedy = "Pick sites with the options `nearest` or `rows`."
    if count > limits.MAX_RRHS:
        raise InputError(f"{rrhs.origin}: {count:,} RRHs are past the limit of {limits.MAX_RRHS:,}. {remedy}")
    fields.set_from_data("n_rrh", count, rrhs.origin, remedy)
    for name, values in rrhs.powers.items():
        remedy = f"Leave {name} out, or set rrh_sites.{name} to false to ignore the column."
        fields.set_from_data(name, tuple(values.tolist()), rrhs.origin, remedy)


def _add_traffic(fields: _Fields, spec: TrafficSpec) -> None:
    """Set the number of UEs if the trace has several series, and the mean load if it has a true volume."""
    slot_s = fields.number("slot_s")
    traffic = load_traffic.fresh(spec, slot_s)
    if traffic.doubt and fields.number("n_ue", 0) != len(traffic.curves):
        raise InputError(traffic.doubt)
    warn(*traffic.notes)
    if len(traffic.curves) > 1:
        remedy = "Give one column or file for each UE, or a single one for all."
        fields.set_from_data("n_ue", len(traffic.curves), traffic.origin, remedy)

    mbit_per_unit = _mbit_per_packet(fields, spec, traffic) if traffic.counts_packets else traffic.mbit_per_unit
    series_name = traffic.curves[0].name
    if mbit_per_unit is not None:
        means_mbit = tuple(curve.mean_rate * slot_s * mbit_per_unit for curve in traffic.curves)
        arrival_mbit = means_mbit if len(means_mbit) > 1 else means_mbit[0]
        remedy = "Leave arrival_mbit out or set it to none, or leave out `unit` to rescale the trace."
        fields.set_from_data("arrival_mbit", arrival_mbit, traffic.origin, remedy)
    elif "arrival_mbit" not in fields.values and _NAMES_A_UNIT.search(series_name):
        advice = "Set the option `unit` to keep its values."
        warn(f"{traffic.origin}: {series_name!r} is rescaled to arrival_mbit. {advice}")


def _mbit_per_packet(fields: _Fields, spec: TrafficSpec, traffic: Traffic) -> float | None:
    """The size of packets that have none in their file, or None if the user has set a load to rescale them to."""
    packet_bits = fields.number("packet_bits")
    is_rescaled = spec.unit is None and fields.values.get("arrival_mbit") is not None
    is_confirmed = spec.kind == "packet_times" and spec.time_unit
    if not is_confirmed:
        curve = traffic.curves[0]
        size = "rescaled to arrival_mbit" if is_rescaled else f"of packet_bits = {packet_bits:g} each"
        warn(
            f"{traffic.origin}: taken as the times of {curve.totals[-1]:,.0f} packets in {curve.duration_s:,.4g} s, "
            f'{size}. To confirm that, set `kind` to "packet_times" and give `time_unit`. If they are sizes, set '
            "`time` to false."
        )
    return None if is_rescaled else packet_bits / 1e6


def _add_channels(fields: _Fields, channels: Channels, ues: Sites | None) -> None:
    """Set the numbers of RRHs, UEs and antennas from the shape of the trace."""
    warn(*channels.notes)
    origin = channels.origin
    _, n_ue, ue_antennas, n_rrh, rrh_antennas = channels.gains.shape
    split = "If one axis holds the antennas of all RRHs, set channel_trace.rrh_antennas."
    fields.set_from_data("n_rrh", n_rrh, origin, f"Check the option `axes`, or pick sites with `rrhs`. {split}")
    # A link's mean gain serves any number of antennas.
    if rrh_antennas > 1 or not channels.are_means:
        remedy = f"Check the option `axes`, or leave rrh_antennas out. {split}"
        fields.set_from_data("rrh_antennas", rrh_antennas, origin, remedy)
    if ue_antennas > 1 or not channels.are_means:
        fields.set_from_data("ue_antennas", ue_antennas, origin, "Check the option `axes`, or leave ue_antennas out.")
    if ues:
        # The map would otherwise show UEs at positions that have nothing to do with their channels.
        remedy = "With channel_trace, ue_sites must list exactly the trace's UEs, or be left out."
        if channels.walking:
            raise InputError(f"{origin}: its UEs move. {remedy}")
        fields.set_from_data("n_ue", n_ue, origin, remedy)
        fields.set_from_data("n_ue", len(ues.points), ues.origin, remedy)
    elif not channels.walking:
        fields.set_from_pool(n_ue, origin)


def _fit_preset(fields: _Fields) -> None:
    """Change those of the preset's values that no file gives, but that would clash with what a file gives."""
    preset = fields.preset
    if fields.values.get("traffic_trace"):
        preset.pop("xr_ues", None)
    if fields.is_from_data("arrival_mbit"):
        preset.pop("arrival_spread", None)
    if fields.is_from_data("n_ue") and "xr_ues" in preset:
        preset["xr_ues"] = min(preset["xr_ues"], fields.values["n_ue"])
    if fields.is_from_data("static_power_w") and "sleep_power_w" in preset and "sleep_power_w" not in fields.values:
        _fit_sleep_powers(preset, min(fields.values["static_power_w"]))


def _fit_sleep_powers(preset: dict[str, Any], least_static_w: float) -> None:
    """An RRH must draw less asleep than on. Where it would not, all levels shrink by one factor."""
    micro_w = preset["sleep_power_w"][0]
    if 0 < least_static_w <= micro_w:
        factor = MICRO_SLEEP_SHARE * least_static_w / micro_w
        preset["sleep_power_w"] = tuple(factor * power_w for power_w in preset["sleep_power_w"])
        levels = ", ".join(f"{power_w:.3g}" for power_w in preset["sleep_power_w"])
        warn(
            f"rrh_sites: an RRH draws {least_static_w:g} W for being on, and the preset's micro sleep {micro_w:g} W. "
            f"The sleep levels are scaled down to {levels} W. Set sleep_power_w to choose them yourself."
        )
