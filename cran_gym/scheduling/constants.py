"""A scenario's constants, as compiled code needs them to plan sleep.

Time is in slots, energy is in watts times slots, and the unit of data is one slot at 1 bit/s/Hz.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.state import DEEP, LIGHT, MICRO

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Stands for a gain, a rate or an amount of zero in a denominator.
TINY = 1e-30
# A patient UE's deadline has room for this many deep ramps: one down, one up, and as long again to send.
_PATIENT_RAMPS = 3
# The env's beamformer aims at no higher rate, in bit/s/Hz.
_MOST_RATE = 57.0
_N_LEVELS = DEEP + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkConstants(Bundle):
    """What stays fixed in a scenario with K RRHs and I UEs. Make it with `network_constants`."""

    antennas: float  # of each RRH
    mbit_per_rate: float  # the unit of data, in Mbit
    rate_cap: float  # the highest rate of a UE, in bit/s/Hz
    late_price: float  # the cost of a unit of data that misses its deadline
    loses_whole_packets: bool  # whether late data spoils its whole file or frame
    delay_price: float  # the cost of a unit of data that waits for one slot
    wakeup_w: float  # the extra power of an RRH in a slot in which it starts to transmit
    deep_ramps_energy: float  # of going into deep sleep and coming back
    mean_full_w: float  # the mean of `full_w`
    has_distortion: bool  # whether any entry of `distortion` is above 0

    limit_w: Real = array("K")  # the most power that an RRH's beams may radiate
    efficiency: Real = array("K")  # radiated power over drawn power
    distortion: Real = array("K")  # the noise from quantisation and channel error, as a share of the radiated power
    static_w: Real = array("K")  # the static power of a transmitting RRH, above its power in deep sleep
    extra_w: Real = array("K")  # the same, above its power in micro sleep
    full_w: Real = array("K")  # `extra_w` plus what the amplifier draws at the RRH's power limit

    ramp_slots: Real = array(_N_LEVELS)  # the time to enter each sleep level, or to leave it
    break_even_slots: Real = array(_N_LEVELS)  # the shortest idle time in which each level saves energy

    deadline_slots: Real = array("I")
    frame_slots: Real = array("I")  # the time between a UE's frames; infinite for a UE without frames
    load: Real = array("I")  # the mean data that arrives in a slot
    burst: Real = array("I")  # the data of one file or frame, and at least `load`
    demand: Real = array("I")  # the rate that carries the mean load, and also one burst within its deadline
    is_urgent: Mask = array("I", dtype=bool)  # whether the UE cannot wait for an RRH in deep sleep


def network_constants(scenario: "Scenario") -> NetworkConstants:
    """Convert `scenario` to this module's units. Without sleep levels, ramps take no time and sleep never pays."""
    sleep_w, ramp_slots, ramps_energy = _sleep_levels(scenario)
    load = scenario.ue_arrival_mbit / scenario.mbit_per_rate
    frame_slots, burst = _bursts(scenario, load)
    deadline_slots = scenario.ue_deadline_slots.copy()
    full_w = scenario.rrh_extra_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency
    distortion = scenario.rrh_quantisation + scenario.csi_error

    # The scenario gives its prices for the mean load of the whole network.
    per_load = 1 / float(load.sum()) if load.any() else 0.0
    has_short_deadline = deadline_slots < _PATIENT_RAMPS * ramp_slots[DEEP]
    is_waiting_costly = scenario.delay_price_w * ramp_slots[DEEP] > full_w.mean()

    return NetworkConstants.allocate(
        {"K": scenario.n_rrh, "I": scenario.n_ue},
        antennas=float(scenario.rrh_antennas),
        mbit_per_rate=scenario.mbit_per_rate,
        rate_cap=min(scenario.rate_cap or math.inf, _MOST_RATE),
        late_price=scenario.loss_price_w * per_load,
        loses_whole_packets=scenario.late_unit == "packet",
        delay_price=scenario.delay_price_w * per_load,
        wakeup_w=scenario.wakeup_power_w,
        deep_ramps_energy=float(ramps_energy[DEEP]),
        mean_full_w=float(full_w.mean()),
        has_distortion=bool(distortion.any()),
        limit_w=scenario.rrh_beam_limit_w.copy(),
        efficiency=scenario.rrh_beam_efficiency.copy(),
        distortion=distortion,
        static_w=scenario.rrh_static_power_w - sleep_w[DEEP],
        extra_w=scenario.rrh_extra_power_w.copy(),
        full_w=full_w,
        ramp_slots=ramp_slots,
        break_even_slots=_break_even_slots(scenario, sleep_w, ramp_slots, ramps_energy),
        deadline_slots=deadline_slots,
        frame_slots=frame_slots,
        load=load,
        burst=np.maximum(np.maximum(burst, load), TINY),
        demand=np.maximum(load, burst / deadline_slots),
        is_urgent=has_short_deadline | is_waiting_costly,
    )


def _sleep_levels(scenario: "Scenario") -> tuple[Real, Real, Real]:
    """For each level: its power in W, the slots of one ramp, and the energy of the ramp down and the ramp up."""
    sleep_w = np.zeros(_N_LEVELS)
    ramp_slots = np.zeros(_N_LEVELS)
    ramps_energy = np.zeros(_N_LEVELS)
    if scenario.sleep_power_w is not None:
        sleep_w[MICRO:] = scenario.sleep_power_w
        ramp_slots[LIGHT:] = scenario.ramp_slots
        ramps_energy[LIGHT:] = 2 * ramp_slots[LIGHT:] * scenario.ramp_power_w
    return sleep_w, ramp_slots, ramps_energy


def _break_even_slots(scenario: "Scenario", sleep_w: Real, ramp_slots: Real, ramps_energy: Real) -> Real:
    """For light and deep sleep, the shortest idle time that holds both ramps and beats every shallower level."""
    break_even = np.full(_N_LEVELS, math.inf)
    if scenario.has_sleep_levels:
        for level in (LIGHT, DEEP):
            extra_energy = ramps_energy[level] - ramps_energy[MICRO:level]
            saved_w = sleep_w[MICRO:level] - sleep_w[level]
            break_even[level] = max(2 * ramp_slots[level], (extra_energy / saved_w).max())
    return break_even


def _bursts(scenario: "Scenario", load: Real) -> tuple[Real, Real]:
    """For each UE, the slots between its frames (or infinity), and the data of one frame or file (or 0)."""
    traffic = scenario.traffic if scenario.traffic_trace is None else None
    has_frames = (np.arange(scenario.n_ue) < scenario.xr_ues) | (traffic == "xr")
    frame_slots = 1 / (scenario.frames_per_s * scenario.slot_s)
    file_size = scenario.file_mbit / scenario.mbit_per_rate if traffic == "ftp" else 0.0
    burst = np.where(has_frames, load * frame_slots, file_size * (load > 0))
    return np.where(has_frames & (load > 0), frame_slots, math.inf), burst
