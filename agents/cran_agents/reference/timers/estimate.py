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
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import routine

# Stands for a gain or a rate of zero in a denominator.
TINY = 1e-30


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
    demand: Real  # (I,) the rate that carries the mean load, and a file or a frame within its deadline
    urgent: Mask  # (I,) whether it cannot wait for an RRH in deep sleep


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
