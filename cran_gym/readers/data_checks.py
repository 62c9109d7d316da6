"""The checks of the user's data that need the finished scenario, such as whether the sites are within reach."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.channels.trace import load_channels
from cran_gym.readers.formats.report import warn
from cran_gym.readers.sites.site_map import load_site_map
from cran_gym.readers.traffic.trace import load_traffic
from cran_gym.scenario import limits
from cran_gym.scenario.data_options import ChannelSpec, TrafficSpec
from cran_gym.scenario.definition import Scenario
from cran_gym.scenario.urban_loss import URBAN_SCENARIOS

ONE_WATT_DBM = 30
# These three are about the SNR that the median UE gets from its best RRH at full power.
LEAST_SITE_SNR_DB = 0.0
PLAUSIBLE_TRACE_SNR_DB = (-10.0, 80.0)
PAPER_SNR_DB = 35.0
# The median distance is taken over about this many UEs of a longer list.
JUDGED_UES = 200
# The length of an episode of the paper's task.
EPISODE_SLOTS = 200
# A series whose mean is below this cannot be scaled up without an overflow.
LEAST_MEAN_RATE = 1e-200


def check_data(scenario: Scenario, own: Mapping[str, Any]) -> None:
    """Refuse data that does not fit the validated scenario, and warn of data that looks wrong.

    `own` holds the fields that the user set. A warning names those that the data leaves without effect.
    """
    changed = {name for name in own if getattr(scenario, name) != Scenario.model_fields[name].default}
    if scenario.rrh_sites or scenario.ue_sites:
        _check_sites(scenario)
    if scenario.channel_trace:
        _check_channels(scenario, scenario.channel_trace, changed)
    if scenario.traffic_trace:
        _check_traffic(scenario, scenario.traffic_trace, changed)


def _warn_of_replaced(cause: str, replaced: list[str], changed: set[str]) -> None:
    """Warn of the fields that the user has `changed` although the data has `replaced` their model."""
    names = [f"`{name}`" for name in replaced if name in changed]
    if names:
        warn(f"{cause}, so setting {' and '.join(names)} changes nothing.")


def _check_sites(scenario: Scenario) -> None:
    """Refuse sites that do not fit the area, and warn if most UEs are out of the RRHs' reach."""
    site_map = load_site_map(scenario.rrh_sites, scenario.ue_sites, scenario.area_m)
    if site_map.span_m > scenario.area_m * (1 + 1e-9):
        raise InputError(
            f"The sites span {site_map.span_m:,.1f} m, but area_m is {scenario.area_m:g}. Raise it, or omit it."
        )
    if scenario.channel_trace:
        return
    rrh_xy = _spread_evenly(scenario.n_rrh, scenario.area_m) if site_map.rrh_xy is None else site_map.rrh_xy
    if site_map.ue_xy is None:
        ue_xy = _spread_evenly(100, scenario.area_m)
    else:
        ue_xy = site_map.ue_xy[:: 1 + len(site_map.ue_xy) // JUDGED_UES]
    nearest_m = np.linalg.norm(ue_xy[:, None] - rrh_xy, axis=2).min(axis=1)
    distance_m = max(float(np.median(nearest_m)), scenario.min_distance_m)
    snr_db = _snr_at_full_power_db(scenario, distance_m)
    if snr_db < LEAST_SITE_SNR_DB:
        field = "rrh_sites" if scenario.rrh_sites else "ue_sites"
        warn(
            f"{field}: a typical UE is {distance_m:,.0f} m from its nearest RRH, for an SNR of {snr_db:.0f} dB. "
            "Pick one area with the options `nearest` and `near`, and check that any UE sites lie in it."
        )


def _spread_evenly(count: int, area_m: float) -> np.ndarray:
    """(n, 2) points in metres that stand in for random ones: the least square grid with `count` points or more."""
    per_side = math.ceil(math.sqrt(count))
    coordinates_m = (np.arange(per_side) + 0.5) / per_side * area_m
    return np.dstack(np.meshgrid(coordinates_m, coordinates_m)).reshape(-1, 2)


def _snr_at_full_power_db(scenario: Scenario, distance_m: float) -> float:
    """The mean SNR that the strongest RRH gives at this distance, under the scenario's own law of path loss.

    An urban link counts as in line of sight if that is the likelier case.
    """
    if scenario.path_loss == "power-law":
        loss_db = scenario.path_loss_1km_db + 10 * scenario.path_loss_exponent * math.log10(distance_m / 1000)
    else:
        urban = URBAN_SCENARIOS[scenario.path_loss]
        link_m = np.array(distance_m)
        loss_db = float(urban.loss_db(link_m, urban.los_chance(link_m) > 0.5, scenario.carrier_hz))
    power_dbm = ONE_WATT_DBM + 10 * math.log10(scenario.rrh_max_power_w.max())
    return power_dbm - loss_db - scenario.noise_dbm


def _check_channels(scenario: Scenario, spec: ChannelSpec, changed: set[str]) -> None:
    """Warn of fields that the trace replaces, and of values whose scale is not that of path gains."""
    channels = load_channels(spec)
    replaced = ["path_loss", "path_loss_1km_db", "path_loss_exponent", "shadowing_db"]
    if not channels.are_means:
        replaced += ["fading", "coherence_s", "speed_mps"]
    elif scenario.fading in ("rayleigh", "correlated"):
        replaced.append("speed_mps")
    cause = "channel_trace gives the mean gains" if channels.are_means else "channel_trace is the whole channel"
    _warn_of_replaced(cause, replaced, changed)

    # Added to a gain in the file, this gives the SNR for 1 W.
    over_noise_db = spec.gain_db + ONE_WATT_DBM - scenario.noise_dbm
    best_link_db = (channels.link_db + 10 * np.log10(scenario.rrh_max_power_w)).max(axis=1)
    snr_db = float(np.median(best_link_db[np.isfinite(best_link_db)])) + over_noise_db
    message = (
        f"{channels.origin}: a typical UE's best RRH gives an SNR of {snr_db:.0f} dB, so the values are unlikely to "
        f"be path gains. Set channel_trace.gain_db={spec.gain_db + PAPER_SNR_DB - snr_db:.0f} to get "
        f"{PAPER_SNR_DB:.0f} dB, as on the paper's network."
    )
    if channels.peak_db + over_noise_db > limits.MAX_GAIN_DB:
        raise InputError(f"{message} Its strongest coefficient is past the limit of {limits.MAX_GAIN_DB:.0f} dB.")
    least_db, most_db = PLAUSIBLE_TRACE_SNR_DB
    if not least_db <= snr_db <= most_db:
        warn(message)


def _check_traffic(scenario: Scenario, spec: TrafficSpec, changed: set[str]) -> None:
    """Warn of fields that the trace replaces, and refuse a series that cannot be played as the options ask."""
    traffic = load_traffic(spec, scenario.slot_s)
    replaced = ["traffic", "file_mbit", "burst_slots", "idle_slots"]
    if not traffic.counts_packets:
        replaced.append("packet_bits")
    if scenario.xr_ues:
        warn(f"xr_ues is {scenario.xr_ues}, so that many of the first UEs get XR frames in place of traffic_trace.")
    else:
        replaced.append("frames_per_s")
    _warn_of_replaced("traffic_trace replaces the traffic model", replaced, changed)

    is_rescaled = traffic.mbit_per_unit is None
    for curve, mean_mbit in zip(traffic.curves, scenario.ue_arrival_mbit, strict=False):
        if is_rescaled and mean_mbit > 0 and curve.mean_rate < LEAST_MEAN_RATE:
            raise InputError(f"{traffic.origin}: {curve.name!r} is all zero and cannot be rescaled. Set `unit`.")
        if spec.start_s is not None and spec.start_s >= curve.duration_s:
            raise InputError(f"{traffic.origin}: `start_s` is past the end of {curve.name!r}, {curve.duration_s:g} s.")
    if not is_rescaled and scenario.arrival_spread != 1:
        raise InputError("traffic_trace has a unit and so fixes each UE's load; arrival_spread must be 1.")

    row_s = float(np.median(np.diff(traffic.curves[0].edges_s)))
    if spec.speedup is None and not spec.has_packets and row_s >= EPISODE_SLOTS * scenario.slot_s:
        warn(
            f"{traffic.origin}: a row lasts {row_s:g} s, so an episode sees a steady load. Set "
            f"traffic_trace.speedup={row_s / scenario.slot_s:.10g} for a row a slot, or to 1 for real time."
        )
