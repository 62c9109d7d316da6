"""What a scenario learns from its data files, and the checks that need both."""

import math
import re
import reprlib
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, ValidationError

from cran_gym.errors import DataWarning, InputError
from cran_gym.readers.channels.trace import Channels, load_channels
from cran_gym.readers.sites.site_list import Sites
from cran_gym.readers.sites.site_map import lay_out, load_site_map, load_sites
from cran_gym.readers.traffic.trace import load_traffic
from cran_gym.scenario import limits
from cran_gym.scenario.data_options import ChannelSpec, SiteSpec, TrafficSpec

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

SPECS: dict[str, type[BaseModel]] = {
    "rrh_sites": SiteSpec,
    "ue_sites": SiteSpec,
    "channel_trace": ChannelSpec,
    "traffic_trace": TrafficSpec,
}
DEFAULT_SLOT_S = 0.01
DEFAULT_PACKET_BITS = 12_000
# The SNR from a UE's best RRH at full power. The paper's network has about the typical one.
PLAUSIBLE_SNR_DB = (-10.0, 80.0)
TYPICAL_SNR_DB = 35.0
# Micro sleep over the static power, as in the presets with sleep levels.
MICRO_SLEEP_SHARE = 2.5 / 5.5
EPISODE_SLOTS = 200
MAX_WARNINGS = 10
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
        return name in self._origins

    def settle(self, name: str, value: Any, origin: str, remedy: str) -> None:
        earlier = self.values.get(name)
        if earlier is None:
            self.values[name], self._origins[name] = value, origin
        elif not _agree(earlier, value):
            other = f"{self._origins[name]} gives" if name in self._origins else "the scenario sets"
            found, expected = reprlib.repr(value), reprlib.repr(earlier)
            raise InputError(f"{origin} gives {name} = {found}, but {other} {expected}. {remedy}")

    def settle_pool(self, size: int, origin: str) -> None:
        """UEs are drawn from a pool, so `n_ue` may be anything up to its size."""
        if self.values.get("n_ue") is None and size > limits.MANY_UES:
            if "n_ue" in self.preset:
                return  # So long a list gives places to draw from, and no number of UEs.
            advice = f"{origin} has {size:,} UEs. Set n_ue to draw that many of them for each episode."
            if size > limits.MAX_UES:
                raise InputError(advice)
            _warn(advice)
        if self.values.get("n_ue") is None or self.number("n_ue", 0) > size:
            self.settle("n_ue", size, origin, f"Set n_ue to {size} or fewer.")

    def number(self, name: str, default: float) -> float:
        """A field's value before validation. A bad one is left for the scenario to report."""
        try:
            value = float((self.preset | self.values)[name])
        except (KeyError, TypeError, ValueError, OverflowError):
            return default
        return value if 0 < value < math.inf else default


def _agree(given: Any, found: Any) -> bool:
    try:
        return bool(np.allclose(np.asarray(given, float), found, rtol=1e-9, atol=0))
    except (TypeError, ValueError, OverflowError):
        return False


def _warn(*notes: str) -> None:
    if len(notes) > MAX_WARNINGS:
        notes = (*notes[:MAX_WARNINGS], f"There are {len(notes) - MAX_WARNINGS} more warnings like these.")
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)


def fields_from_data(own: Mapping[str, Any], preset: Mapping[str, Any]) -> dict[str, Any]:
    """The user's fields, with the sizes, powers, area and mean load that their files determine, over the preset's."""
    fields = _Fields(own, preset)
    specs = {name: _parse_spec(name, own.get(name)) for name in SPECS}
    fields.values.update({name: spec for name, spec in specs.items() if spec})
    rrhs, ues = load_sites(specs["rrh_sites"], specs["ue_sites"], fresh=True)
    if rrhs:
        _add_rrhs(fields, rrhs)
    if specs["traffic_trace"]:
        _add_traffic(fields, specs["traffic_trace"], fields.number("slot_s", DEFAULT_SLOT_S))
    if specs["channel_trace"]:
        _add_channels(fields, load_channels.fresh(specs["channel_trace"]), ues)
    if ues:
        _warn(*ues.notes)
        fields.settle_pool(len(ues.points), ues.origin)
    if (rrhs or ues) and own.get("area_m") is None and (span_m := lay_out(rrhs, ues, None).span_m) >= 1:
        fields.values["area_m"] = float(math.ceil(span_m))
    _fit_preset(fields)
    return fields.preset | fields.values


def _fit_preset(fields: _Fields) -> None:
    """Change those of the preset's values that no file gives, but that would clash with what one gives."""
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
        _warn(
            f"rrh_sites: an RRH draws {least_static_w:g} W for being on, and the preset's micro sleep {micro_w:g} W. "
            f"The sleep levels are scaled down to {levels} W. Set sleep_power_w to choose them yourself."
        )


def _parse_spec(name: str, value: Any) -> Any:
    try:
        return None if value is None else SPECS[name].model_validate(value)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join([name, *map(str, first["loc"][:1])])
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{where}: {cause}{'' if cause.endswith(('.', '?')) else '.'}") from None


def _add_rrhs(fields: _Fields, rrhs: Sites) -> None:
    _warn(*rrhs.notes)
    remedy = "Pick sites with the options `nearest` or `rows`."
    if (count := len(rrhs.points)) > limits.MAX_RRHS:
        raise InputError(f"{rrhs.origin}: {count:,} RRHs are past the limit of {limits.MAX_RRHS:,}. {remedy}")
    fields.settle("n_rrh", count, rrhs.origin, remedy)
    for name, values in rrhs.powers.items():
        remedy = f"Leave {name} out, or set rrh_sites.{name} to false to ignore the column."
        fields.settle(name, tuple(values.tolist()), rrhs.origin, remedy)


def _add_traffic(fields: _Fields, spec: TrafficSpec, slot_s: float) -> None:
    traffic = load_traffic.fresh(spec, slot_s)
    if traffic.doubt and fields.number("n_ue", 0) != len(traffic.curves):
        raise InputError(traffic.doubt)
    _warn(*traffic.notes)
    if len(traffic.curves) > 1:
        remedy = "Give one column or file for each UE, or a single one for all."
        fields.settle("n_ue", len(traffic.curves), traffic.origin, remedy)
    mbit_per_unit, first = traffic.mbit_per_unit, traffic.curves[0]
    if traffic.counts_packets:
        # Packets without a size have the scenario's, unless it sets a load to rescale them to.
        bits = fields.number("packet_bits", DEFAULT_PACKET_BITS)
        mbit_per_unit = None if spec.unit is None and fields.values.get("arrival_mbit") is not None else bits / 1e6
        if spec.kind != "packet_times" or not spec.time_unit:
            _warn(
                f"{traffic.origin}: taken as the times of {first.totals[-1]:,.0f} packets in {first.duration_s:,.4g} s"
                f", {f'of packet_bits = {bits:g} each' if mbit_per_unit else 'rescaled to arrival_mbit'}. To confirm "
                'that, set `kind` to "packet_times" and give `time_unit`. If they are sizes, set `time` to false.'
            )
    if mbit_per_unit is not None:
        means = tuple(curve.mean_rate * slot_s * mbit_per_unit for curve in traffic.curves)
        remedy = "Leave arrival_mbit out or set it to none, or leave out `unit` to rescale the trace."
        fields.settle("arrival_mbit", means if len(means) > 1 else means[0], traffic.origin, remedy)
    elif "arrival_mbit" not in fields.values and _NAMES_A_UNIT.search(name := first.name):
        _warn(f"{traffic.origin}: {name!r} is rescaled to arrival_mbit. Set the option `unit` to keep its values.")


def _add_channels(fields: _Fields, channels: Channels, ues: Sites | None) -> None:
    _warn(*channels.notes)
    _, n_ue, ue_antennas, n_rrh, rrh_antennas = channels.gains.shape
    split = "If one axis holds the antennas of all RRHs, set channel_trace.rrh_antennas."
    fields.settle("n_rrh", n_rrh, channels.origin, f"Check the option `axes`, or pick sites with `rrhs`. {split}")
    for name, count, advice in (("rrh_antennas", rrh_antennas, f" {split}"), ("ue_antennas", ue_antennas, "")):
        # A link's mean gain serves any number of antennas.
        if count > 1 or not channels.are_means:
            fields.settle(name, count, channels.origin, f"Check the option `axes`, or leave {name} out.{advice}")
    if ues:
        # The map would otherwise show UEs at positions that have nothing to do with their channels.
        remedy = "With channel_trace, ue_sites must list exactly the trace's UEs, or be left out."
        if channels.walking:
            raise InputError(f"{channels.origin}: its UEs move. {remedy}")
        fields.settle("n_ue", n_ue, channels.origin, remedy)
        fields.settle("n_ue", len(ues.points), ues.origin, remedy)
    elif not channels.walking:
        fields.settle_pool(n_ue, channels.origin)


def check_data(scenario: "Scenario", own: Mapping[str, Any]) -> None:
    """Refuse data that does not fit the validated scenario, and warn of data that looks wrong.

    `own` holds the fields that the user set. A warning names those that the data leaves without effect.
    """
    defaults = type(scenario).model_fields
    chosen = {name for name in own if getattr(scenario, name) != defaults[name].default}
    if scenario.rrh_sites or scenario.ue_sites:
        _check_sites(scenario)
    if scenario.channel_trace:
        _check_channels(scenario, scenario.channel_trace, chosen)
    if scenario.traffic_trace:
        _check_traffic(scenario, scenario.traffic_trace, chosen)


def _warn_of_replaced(cause: str, replaced: list[str], chosen: set[str]) -> None:
    if names := [f"`{name}`" for name in replaced if name in chosen]:
        _warn(f"{cause}, so setting {' and '.join(names)} changes nothing.")


def _check_sites(scenario: "Scenario") -> None:
    rrh_xy, ue_xy, span_m = load_site_map(scenario.rrh_sites, scenario.ue_sites, scenario.area_m)
    if span_m > scenario.area_m * (1 + 1e-9):
        raise InputError(f"The sites span {span_m:,.1f} m, but area_m is {scenario.area_m:g}. Raise it, or omit it.")
    if rrh_xy is None or scenario.channel_trace:
        return
    grid = np.linspace(0.05, 0.95, 10) * scenario.area_m
    ue_xy = np.dstack(np.meshgrid(grid, grid)).reshape(-1, 2) if ue_xy is None else ue_xy[:: 1 + len(ue_xy) // 200]
    distance_m = max(np.median(np.linalg.norm(ue_xy[:, None] - rrh_xy, axis=2).min(axis=1)), scenario.min_distance_m)
    loss_db = 10 * scenario.path_loss_exponent * math.log10(distance_m / 1000)
    snr_db = scenario.gain_1km_db - loss_db + 10 * math.log10(scenario.rrh_max_power_w.max())
    if snr_db < 0:
        _warn(
            f"rrh_sites: a typical UE is {distance_m:,.0f} m from its nearest RRH, for an SNR of {snr_db:.0f} dB. "
            "Pick one area with the options `nearest` and `near`, and check that any UE sites lie in it."
        )


def _check_channels(scenario: "Scenario", spec: ChannelSpec, chosen: set[str]) -> None:
    channels = load_channels(spec)
    replaced = ["path_loss", "path_loss_1km_db", "path_loss_exponent", "shadowing_db"]
    if not channels.are_means:
        replaced += ["fading", "coherence_s", "speed_mps"]
    elif scenario.fading in ("rayleigh", "correlated"):
        replaced.append("speed_mps")
    cause = "channel_trace gives the mean gains" if channels.are_means else "channel_trace is the whole channel"
    _warn_of_replaced(cause, replaced, chosen)
    over_noise_db = spec.gain_db + 30 - scenario.noise_dbm
    best_db = (channels.link_db + 10 * np.log10(scenario.rrh_max_power_w)).max(axis=1)
    snr_db = float(np.median(best_db[np.isfinite(best_db)])) + over_noise_db
    message = (
        f"{channels.origin}: a typical UE's best RRH gives an SNR of {snr_db:.0f} dB, so the values are unlikely to "
        f"be path gains. Set channel_trace.gain_db={spec.gain_db + TYPICAL_SNR_DB - snr_db:.0f} to get "
        f"{TYPICAL_SNR_DB:.0f} dB, as on the paper's network."
    )
    if channels.peak_db + over_noise_db > limits.MAX_GAIN_DB:
        raise InputError(f"{message} Its strongest coefficient is past the limit of {limits.MAX_GAIN_DB:.0f} dB.")
    if not PLAUSIBLE_SNR_DB[0] <= snr_db <= PLAUSIBLE_SNR_DB[1]:
        _warn(message)


def _check_traffic(scenario: "Scenario", spec: TrafficSpec, chosen: set[str]) -> None:
    traffic = load_traffic(spec, scenario.slot_s)
    replaced = ["traffic", "file_mbit", "burst_slots", "idle_slots"]
    if not traffic.counts_packets:
        replaced.append("packet_bits")
    if scenario.xr_ues:
        _warn(f"xr_ues is {scenario.xr_ues}, so that many of the first UEs get XR frames in place of traffic_trace.")
    else:
        replaced.append("frames_per_s")
    _warn_of_replaced("traffic_trace replaces the traffic model", replaced, chosen)
    for curve, mean_mbit in zip(traffic.curves, scenario.ue_arrival_mbit, strict=False):
        if traffic.mbit_per_unit is None and mean_mbit > 0 and curve.mean_rate < 1e-200:
            raise InputError(f"{traffic.origin}: {curve.name!r} is all zero and cannot be rescaled. Set `unit`.")
        if spec.start_s is not None and spec.start_s >= curve.duration_s:
            raise InputError(f"{traffic.origin}: `start_s` is past the end of {curve.name!r}, {curve.duration_s:g} s.")
    if traffic.mbit_per_unit is not None and scenario.arrival_spread != 1:
        raise InputError("traffic_trace has a unit and so fixes each UE's load; arrival_spread must be 1.")
    row_s = float(np.median(np.diff(traffic.curves[0].edges_s)))
    if spec.speedup is None and not spec.has_packets and row_s >= EPISODE_SLOTS * scenario.slot_s:
        _warn(
            f"{traffic.origin}: a row lasts {row_s:g} s, so an episode sees a steady load. Set "
            f"traffic_trace.speedup={row_s / scenario.slot_s:.10g} for a row a slot, or to 1 for real time."
        )
