"""What `timers` knows of the network, and its rule of thumb for the rates that a set of RRHs gives.

For link gains g, RRHs of M antennas and the UEs that wait:

    share    a_ki = g_ki / Σ_k g_ki                      of UE i's beam that RRH k sends
    gain     G_i = Σ_k g_ki · max(M − crowding · Σ_{j≠i} a_kj, least_antennas)
    power    p_i = what its queue needs, or what fills an RRH; then all shrink alike until every RRH is within its limit
    noise    n_i = 1 + Σ_k g_ki · distortion_k · (what RRH k radiates)
    rate     log₂(1 + p_i · G_i / n_i), times a UE's share of the slots if there are more UEs than antennas
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import routine
from cran_gym.state import DEEP, LIGHT, MICRO

if TYPE_CHECKING:
    from cran_gym import Scenario

# Stands for a gain or a rate of zero in a denominator.
TINY = 1e-30
# A UE is patient if its deadline has room for this many deep ramps: down, up, and as long again to send. The delay
# of one ramp must also cost less than an RRH at full power.
_PATIENT_RAMPS = 3
# The env's beamformer aims no higher, in bit/s/Hz.
_MOST_RATE = 57.0


@dataclass(frozen=True, eq=False)
class Network(Bundle):
    """A scenario's constants. Data is counted in slots at 1 bit/s/Hz, and energy in watts times slots."""

    antennas: float
    rate_cap: float
    late_price: float  # of a unit of data
    delay_price: float  # of a unit of data that waits for a slot
    wakeup_w: float
    deep_trip: float  # the energy of both ramps of a deep sleep
    mean_full_w: float
    is_distorted: bool
    limit_w: Real  # (K,)
    efficiency: Real  # (K,)
    distortion: Real  # (K,) the noise, from quantisation and channel error, that comes with a watt
    static_w: Real  # (K,) above deep sleep
    extra_w: Real  # (K,) above micro sleep
    full_w: Real  # (K,) the same at full power
    ramp: Real  # for each level
    shortest_sleep: Real  # for each level, the least gap in which it saves energy, ramps included
    deadline: Real  # (I,)
    period: Real  # (I,) slots between frames, or infinity
    load: Real  # (I,) mean
    burst: Real  # (I,) a file, a frame or a slot's load
    demand: Real  # (I,) the rate that carries the mean load, and a file or a frame within its deadline
    urgent: Mask  # (I,) whether it cannot wait for an RRH in deep sleep


def network_of(scenario: "Scenario") -> Network:
    ramp, shortest_sleep = np.zeros(DEEP + 1), np.full(DEEP + 1, math.inf)
    sleep_w, trip = np.zeros((2, DEEP + 1))
    if scenario.sleep_power_w is not None:
        sleep_w[MICRO:], ramp[LIGHT:] = scenario.sleep_power_w, scenario.ramp_slots
        trip[LIGHT:] = 2 * ramp[LIGHT:] * scenario.ramp_power_w
        for level in (LIGHT, DEEP):
            pays_after = (trip[level] - trip[MICRO:level]) / (sleep_w[MICRO:level] - sleep_w[level])
            shortest_sleep[level] = max(2 * ramp[level], pays_after.max())

    load, deadline = scenario.ue_arrival_mbit / scenario.mbit_per_rate, scenario.ue_deadline_slots.copy()
    traffic = scenario.traffic if scenario.traffic_trace is None else None
    has_frames = (np.arange(scenario.n_ue) < scenario.xr_ues) | (traffic == "xr")
    frame_slots = 1 / (scenario.frames_per_s * scenario.slot_s)
    file = scenario.file_mbit / scenario.mbit_per_rate if traffic == "ftp" else 0.0
    burst = np.where(has_frames, load * frame_slots, file * (load > 0))
    per_load = 1 / float(load.sum()) if load.any() else 0.0
    full_w = scenario.rrh_extra_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency
    distortion = scenario.rrh_quantisation + scenario.csi_error
    return Network(
        antennas=float(scenario.rrh_antennas),
        rate_cap=min(scenario.rate_cap or math.inf, _MOST_RATE),
        late_price=scenario.loss_price_w * per_load,
        delay_price=scenario.delay_price_w * per_load,
        wakeup_w=scenario.wakeup_power_w,
        deep_trip=float(trip[DEEP]),
        mean_full_w=float(full_w.mean()),
        is_distorted=bool(distortion.any()),
        limit_w=scenario.rrh_beam_limit_w.copy(),
        efficiency=scenario.rrh_beam_efficiency.copy(),
        distortion=distortion,
        static_w=scenario.rrh_static_power_w - sleep_w[DEEP],
        extra_w=scenario.rrh_extra_power_w.copy(),
        full_w=full_w,
        ramp=ramp,
        shortest_sleep=shortest_sleep,
        deadline=deadline,
        period=np.where(has_frames & (load > 0), frame_slots, math.inf),
        load=load,
        burst=np.maximum(np.maximum(burst, load), TINY),
        demand=np.maximum(load, burst / deadline),
        urgent=(deadline < _PATIENT_RAMPS * ramp[DEEP]) | (scenario.delay_price_w * ramp[DEEP] > full_w.mean()),
    )


@dataclass(frozen=True, eq=False)
class Waiting(Bundle):
    """The UEs that wait in one slot, as the first `count[0]` entries of each UE axis, and their last estimate."""

    count: NDArray[np.int64]
    ue: NDArray[np.int64]  # (I,) which they are
    queue: Real  # (I,)
    left: Real  # (I,) slots to the deadline
    need: Real  # (I,) the least steady rate
    target_sinr: Real  # (I,)
    gain: Real  # (K, I)
    share: Real  # (K, I)
    total_gain: Real  # (I,)
    beam_gain: Real  # (I,)
    power_w: Real  # (I,)
    rate: Real  # (I,)
    crowd: Real  # (K,) the sum of the shares
    radiated_w: Real  # (K,) before the beams shrink


@routine
def estimate(net: Network, waiting: Waiting, tuning: Any, on: Mask) -> float:
    """Fill in `share`, `crowd` and `rate` for the RRHs that are `on`. Returns the watts that their amplifiers draw."""
    count, n_on = waiting.count[0], 0
    for u in range(count):
        waiting.total_gain[u], waiting.beam_gain[u], waiting.power_w[u] = TINY, TINY, math.inf
    for k in range(len(on)):
        n_on += on[k]
        for u in range(count if on[k] else 0):
            waiting.total_gain[u] += waiting.gain[k, u]
    for k in range(len(on)):
        if on[k]:
            _share_antennas(net, waiting, tuning, k)
    for u in range(count):
        waiting.power_w[u] = min(waiting.power_w[u], waiting.target_sinr[u] / waiting.beam_gain[u])
    overload, drawn_w = 1.0, 0.0
    for k in range(len(on)):
        if on[k]:
            radiated_w = 0.0
            for u in range(count):
                radiated_w += waiting.share[k, u] * waiting.power_w[u]
            waiting.radiated_w[k] = radiated_w
            overload = max(overload, radiated_w / net.limit_w[k])
            drawn_w += radiated_w / net.efficiency[k]
    turns = min(1.0, net.antennas * n_on / max(count, 1))
    for u in range(count):
        noise = overload
        for k in range(len(on) if net.is_distorted else 0):
            noise += waiting.gain[k, u] * waiting.radiated_w[k] * net.distortion[k] if on[k] else 0.0
        waiting.rate[u] = TINY + turns * math.log2(1.0 + waiting.power_w[u] * waiting.beam_gain[u] / noise)
    return drawn_w / overload


@routine
def _share_antennas(net: Network, waiting: Waiting, tuning: Any, k: int) -> None:
    """Add what RRH k gives each UE, once it has spent antennas on nulls towards the others."""
    crowd = 0.0
    for u in range(waiting.count[0]):
        waiting.share[k, u] = waiting.gain[k, u] / waiting.total_gain[u]
        crowd += waiting.share[k, u]
    waiting.crowd[k] = crowd
    for u in range(waiting.count[0]):
        share = waiting.share[k, u]
        free = max(net.antennas - tuning.crowding * (crowd - share), min(tuning.least_antennas, net.antennas))
        waiting.beam_gain[u] += waiting.gain[k, u] * free
        waiting.power_w[u] = min(waiting.power_w[u], net.limit_w[k] / (share + TINY))
