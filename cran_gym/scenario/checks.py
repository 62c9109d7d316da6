"""The checks that involve several fields of a scenario. They run after each field has been validated on its own."""

import math
from typing import Any

from cran_gym.errors import InputError
from cran_gym.scenario import limits

# The fields that may be a list, and the field that says how long the list must be.
_LIST_LENGTHS = {
    "max_power_w": "n_rrh",
    "efficiency": "n_rrh",
    "static_power_w": "n_rrh",
    "fronthaul_bps": "n_rrh",
    "arrival_mbit": "n_ue",
    "deadline_slots": "n_ue",
}
# TR 38.901's path losses hold between these carriers.
_URBAN_CARRIERS_HZ = (5e8, 1e11)
# No link of "umi" or "uma" loses less than this.
_LEAST_URBAN_LOSS_DB = 45
_ONE_WATT_DBM = 30


def check_fields(scenario: Any) -> None:
    """Refuse a `Scenario` whose fields contradict each other, would have no effect, or lead past a limit."""
    _check_counts(scenario)
    _check_each_field_has_an_effect(scenario)
    _check_sleep_powers(scenario)
    _check_strongest_link(scenario)
    _check_fronthaul(scenario)
    _check_arrivals_per_slot(scenario)


def _check_counts(scenario: Any) -> None:
    """Check the fields that describe single RRHs or UEs against the number of RRHs or UEs."""
    for name, count_name in _LIST_LENGTHS.items():
        values = getattr(scenario, name)
        count = getattr(scenario, count_name)
        if isinstance(values, tuple) and len(values) != count:
            raise InputError(f"{name} has {len(values)} values, but {count_name} is {count}. Give one, or {count}.")
    if isinstance(scenario.arrival_mbit, tuple) and scenario.arrival_spread != 1:
        raise InputError("arrival_mbit already gives each UE's load, so arrival_spread must be 1.")
    if scenario.xr_ues > scenario.n_ue:
        raise InputError(f"xr_ues is {scenario.xr_ues}, but n_ue is only {scenario.n_ue}.")


def _check_each_field_has_an_effect(scenario: Any) -> None:
    """Refuse a field that differs from its default although the model that it belongs to is not in use."""
    may_have_packets = scenario.traffic not in ("ftp", "xr") or scenario.traffic_trace is not None
    # Each entry has some fields, whether their model is in use, and the message's words for when they apply.
    conditions = [
        ("ramp_slots ramp_power_w", scenario.has_sleep_levels, "together with sleep_power_w"),
        ("path_loss_1km_db path_loss_exponent", scenario.path_loss == "power-law", 'to path_loss="power-law"'),
        ("coherence_s", scenario.fading == "correlated", 'to fading="correlated"'),
        ("file_mbit", scenario.traffic == "ftp", 'to traffic="ftp"'),
        ("packet_bits", may_have_packets, "to traffic other than ftp and xr"),
        ("frames_per_s", scenario.traffic == "xr" or scenario.xr_ues, 'to traffic="xr" and to xr_ues'),
        ("xr_ue_frame_mbit xr_ue_deadline_slots", scenario.xr_ues, "to the UEs that xr_ues counts, and that is 0"),
        ("late_unit", scenario.has_deadlines, "together with deadline_slots or xr_ues"),
        ("admission_mbit deadline_slots xr_ues", scenario.queue_model is None, "without a queue_model of your own"),
    ]
    for names, is_in_use, condition in conditions:
        if is_in_use:
            continue
        for name in names.split():
            if getattr(scenario, name) != type(scenario).model_fields[name].default:
                raise InputError(f"{name} would have no effect: it applies only {condition}.")


def _check_sleep_powers(scenario: Any) -> None:
    """Each deeper sleep level must save power, on every RRH."""
    if not scenario.has_sleep_levels:
        return
    micro_w, light_w, deep_w = scenario.sleep_power_w
    least_static_w = scenario.rrh_static_power_w.min()
    if not least_static_w > micro_w > light_w > deep_w:
        raise InputError(
            f"sleep_power_w must fall from level to level, and start below every RRH's static_power_w "
            f"({least_static_w:g} W); got {list(scenario.sleep_power_w)}."
        )


def _check_strongest_link(scenario: Any) -> None:
    """Refuse a path loss that does not hold at the carrier, or a link so strong that noise is lost in rounding."""
    if scenario.path_loss == "power-law":
        cause = "noise_dbm, path_loss_1km_db, path_loss_exponent and min_distance_m give"
        snr_db = scenario.gain_1km_db - 10 * scenario.path_loss_exponent * math.log10(scenario.min_distance_m / 1000)
    else:
        if not _URBAN_CARRIERS_HZ[0] <= scenario.carrier_hz <= _URBAN_CARRIERS_HZ[1]:
            raise InputError(
                f"carrier_hz must be from 5e8 to 1e11 for {scenario.path_loss}; got {scenario.carrier_hz:g}."
            )
        cause = "noise_dbm gives"
        snr_db = _ONE_WATT_DBM - _LEAST_URBAN_LOSS_DB - scenario.noise_dbm
    if snr_db > limits.MAX_GAIN_DB:
        raise InputError(f"{cause} an SNR of {snr_db:.0f} dB for 1 W, above the limit of {limits.MAX_GAIN_DB:.0f} dB.")


def _check_fronthaul(scenario: Any) -> None:
    """Refuse a fronthaul so narrow that it was probably given in the wrong unit."""
    bits = scenario.rrh_fronthaul_bits.min()
    if bits < limits.LEAST_FRONTHAUL_BITS:
        raise InputError(
            f"fronthaul_bps leaves {bits:.2g} bits for a sample, below the limit of {limits.LEAST_FRONTHAUL_BITS}. "
            "It is in bit/s, as in 2e8."
        )


def _check_arrivals_per_slot(scenario: Any) -> None:
    """Refuse traffic that brings one UE more packets, files or XR frames in a slot than can be drawn."""
    if scenario.traffic == "ftp":
        size_field = "file_mbit"
        size_mbit = scenario.file_mbit
    else:
        size_field = "packet_bits"
        size_mbit = scenario.packet_bits / 1e6
    packets = scenario.ue_arrival_mbit.max() / size_mbit / scenario.traffic_duty
    if scenario.traffic != "xr" and packets > limits.MAX_PACKETS_PER_SLOT:
        raise InputError(
            f"arrival_mbit makes {packets:.3g} packets a slot, above the limit of "
            f"{limits.MAX_PACKETS_PER_SLOT:g}. Raise {size_field}."
        )
    frames = scenario.frames_per_s * scenario.slot_s
    if (scenario.traffic == "xr" or scenario.xr_ues) and frames > limits.MAX_FRAMES_PER_SLOT:
        raise InputError(f"slot_s holds {frames:.3g} XR frames, above the limit of {limits.MAX_FRAMES_PER_SLOT:,}.")
