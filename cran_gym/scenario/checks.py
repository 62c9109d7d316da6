"""What a scenario's fields must satisfy together. Each field alone has been checked by then."""

import math
from typing import Any

from cran_gym.errors import InputError
from cran_gym.scenario import limits

_LIST_LENGTHS = dict.fromkeys(("max_power_w", "efficiency", "static_power_w", "fronthaul_bps"), "n_rrh")
_LIST_LENGTHS |= dict.fromkeys(("arrival_mbit", "deadline_slots"), "n_ue")
# TR 38.901 holds for these carriers.
_URBAN_CARRIERS_HZ = (5e8, 1e11)


def check_fields(scenario: Any) -> None:
    """Refuse fields that contradict each other, that would have no effect, or that lead past a limit."""
    _check_lists(scenario)
    _check_all_apply(scenario)
    _check_levels(scenario)
    _check_links(scenario)
    _check_traffic(scenario)


def _check_lists(scenario: Any) -> None:
    for name, count in _LIST_LENGTHS.items():
        values, size = getattr(scenario, name), getattr(scenario, count)
        if isinstance(values, tuple) and len(values) != size:
            raise InputError(f"{name} has {len(values)} values, but {count} is {size}. Give one, or {size}.")
    if isinstance(scenario.arrival_mbit, tuple) and scenario.arrival_spread != 1:
        raise InputError("arrival_mbit already gives each UE's load, so arrival_spread must be 1.")
    if scenario.xr_ues > scenario.n_ue:
        raise InputError(f"xr_ues is {scenario.xr_ues}, but n_ue is only {scenario.n_ue}.")


def _check_all_apply(scenario: Any) -> None:
    may_have_packets = scenario.traffic not in ("ftp", "xr") or scenario.traffic_trace is not None
    needs = [
        ("ramp_slots ramp_power_w", scenario.has_sleep_levels, "together with sleep_power_w"),
        ("path_loss_1km_db path_loss_exponent", scenario.path_loss == "power-law", 'to path_loss="power-law"'),
        ("coherence_s", scenario.fading == "correlated", 'to fading="correlated"'),
        ("file_mbit", scenario.traffic == "ftp", 'to traffic="ftp"'),
        ("packet_bits", may_have_packets, "to traffic other than ftp and xr"),
        ("frames_per_s", scenario.traffic == "xr" or scenario.xr_ues, 'to traffic="xr" and to xr_ues'),
        ("xr_ue_frame_mbit xr_ue_deadline_slots", scenario.xr_ues, "to the UEs that xr_ues counts, and that is 0"),
        ("admission_mbit deadline_slots xr_ues", scenario.queue_model is None, "without a queue_model of your own"),
    ]
    for names, is_met, condition in needs:
        for name in () if is_met else names.split():
            if getattr(scenario, name) != type(scenario).model_fields[name].default:
                raise InputError(f"{name} would have no effect: it applies only {condition}.")


def _check_levels(scenario: Any) -> None:
    if scenario.has_sleep_levels:
        micro, light, deep = scenario.sleep_power_w
        if not (least_static_w := scenario.rrh_static_power_w.min()) > micro > light > deep:
            raise InputError(
                f"sleep_power_w must fall from level to level, and start below every RRH's static_power_w "
                f"({least_static_w:g} W); got {list(scenario.sleep_power_w)}."
            )


def _check_links(scenario: Any) -> None:
    if scenario.path_loss == "power-law":
        fields = "noise_dbm, path_loss_1km_db, path_loss_exponent and min_distance_m give"
        gain_db = scenario.gain_1km_db - 10 * scenario.path_loss_exponent * math.log10(scenario.min_distance_m / 1000)
    else:
        if not _URBAN_CARRIERS_HZ[0] <= scenario.carrier_hz <= _URBAN_CARRIERS_HZ[1]:
            raise InputError(
                f"carrier_hz must be from 5e8 to 1e11 for {scenario.path_loss}; got {scenario.carrier_hz:g}."
            )
        fields, gain_db = "noise_dbm gives", -15 - scenario.noise_dbm  # No link of these loses less than 45 dB.
    if gain_db > limits.MAX_GAIN_DB:
        raise InputError(
            f"{fields} an SNR of {gain_db:.0f} dB for 1 W, above the limit of {limits.MAX_GAIN_DB:.0f} dB."
        )
    if (bits := scenario.rrh_fronthaul_bits.min()) < limits.LEAST_FRONTHAUL_BITS:
        raise InputError(
            f"fronthaul_bps leaves {bits:.2g} bits for a sample, below the limit of {limits.LEAST_FRONTHAUL_BITS}. "
            "It is in bit/s, as in 2e8."
        )


def _check_traffic(scenario: Any) -> None:
    size, size_mbit = (
        ("file_mbit", scenario.file_mbit) if scenario.traffic == "ftp" else ("packet_bits", scenario.packet_bits / 1e6)
    )
    packets = scenario.ue_arrival_mbit.max() / size_mbit / scenario.traffic_duty
    if scenario.traffic != "xr" and packets > limits.MAX_PACKETS_PER_SLOT:
        raise InputError(
            f"arrival_mbit makes {packets:.3g} packets a slot, above the limit of "
            f"{limits.MAX_PACKETS_PER_SLOT:g}. Raise {size}."
        )
    frames = scenario.frames_per_s * scenario.slot_s
    if (scenario.traffic == "xr" or scenario.xr_ues) and frames > limits.MAX_FRAMES_PER_SLOT:
        raise InputError(f"slot_s holds {frames:.3g} XR frames, above the limit of {limits.MAX_FRAMES_PER_SLOT:,}.")
