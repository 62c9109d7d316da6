"""The three sets of RRHs that `timers` chooses, each by a cost of its own and all by one search."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cran_agents.reference.timers.estimate import TINY, Network, Waiting, estimate
from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import routine

# A move must lower a cost by more than this share, so that rounding cannot make the search circle.
_LEAST_GAIN = 1e-9
# The cost of an empty set.
_HUGE = 1e300
# Zero-forcing needs spare antennas, so a standby RRH that is busier than the first falls behind. Being busier by the
# second costs as much as one more RRH. The presets seldom get there; this is for heavier loads.
_SAFELY_BUSY, _BUSY_FOR_AN_RRH = 0.6, 0.2


@dataclass(frozen=True, eq=False)
class Room(Bundle):
    """What the rule works out in one slot."""

    waiting: Waiting
    standby: Mask  # (K,) the RRHs that stay out of deep sleep
    chosen: Mask  # (K,) the set that a search works on
    free: Mask  # (K,) the RRHs that it may add or drop
    price_w: Real  # (K,) of being on
    wake_energy: Real  # (K,)
    wait: Real  # (K,) slots until an RRH could transmit
    start: Real  # (K,) slots until it is needed
    demand: Real  # (K,) for each antenna, from the urgent UEs
    busy: Real  # (K,) the share of the time in which their mean load occupies an antenna
    slack: Real  # (I,) slots that a UE's data can still be held
    worth: Real  # (I,) of a unit of its data, if sent now


@routine
def search(cost: Callable[..., float], net: Any, room: Any, tuning: Any) -> float:
    """Add or drop one RRH of `room.chosen`, or else swap two, while that lowers `cost`. Returns the cost.

    The last RRH is never dropped, and an empty set takes one if it can.
    """
    on, K = room.chosen, len(room.chosen)
    best, swap = cost(net, room, tuning) if _any(on) else _HUGE, False
    while True:
        first = second = -1
        for j in range(K):
            # A move flips j and k. Where they are the same RRH, it flips once.
            for k in range(0 if swap else j, K if swap else j + 1):
                if room.free[j] and room.free[k] and (not swap or (on[j] and not on[k])):
                    on[j], on[k] = not on[j], not on[k]
                    trial = cost(net, room, tuning) if _any(on) else _HUGE
                    on[j], on[k] = not on[j], not on[k]
                    if trial < best - _LEAST_GAIN * abs(best):
                        best, first, second = trial, j, k
        if first >= 0:
            on[first], on[second] = not on[first], not on[second]
        elif swap:
            return best
        swap = first < 0


@routine
def _any(on: Mask) -> bool:
    found = False
    for each in on:
        found |= each
    return found


@routine
def _rate(net: Network, sinr: float) -> float:
    return TINY + min(math.log2(1.0 + sinr), net.rate_cap)


@routine
def standby_cost(net: Network, room: Room, tuning: Any) -> float:
    """The number of RRHs, plus prices on urgent UEs that would be on the air for long and on RRHs that carry much."""
    waiting, on, cost = room.waiting, room.chosen, 0.0
    fill(room.demand, 0.0)
    fill(room.busy, 0.0)
    for i in range(len(net.demand)):
        if net.urgent[i]:
            snr, noise = TINY, 1.0
            for k in range(len(on)):
                snr += on[k] * waiting.gain[k, i]
                noise += on[k] * waiting.gain[k, i] * net.antennas * net.distortion[k]
            rate = _rate(net, snr / noise)
            # Distortion does not shrink with more power, so only more RRHs make up for what it takes.
            demand = net.demand[i] * (_rate(net, snr) / rate) ** 2
            cost += (net.demand[i] / rate / tuning.standby_airtime) ** tuning.standby_exponent
            for k in range(len(on)):
                share = on[k] * waiting.gain[k, i] / snr
                room.demand[k] += share * demand / net.antennas
                room.busy[k] += share * min(net.load[i] / rate, 1.0) / net.antennas
    for k in range(len(on)):
        cost += on[k] * net.full_w[k] / net.mean_full_w + (room.demand[k] / tuning.standby_load) ** 2
        cost += (max(room.busy[k] - _SAFELY_BUSY, 0.0) / _BUSY_FOR_AN_RRH) ** 2
    return cost


@routine
def batch_cost(net: Network, room: Room, tuning: Any) -> float:
    """The energy to wake these RRHs and to empty the waiting queues, plus the price of what would be late."""
    waiting, on = room.waiting, room.chosen
    power_w, energy = estimate(net, waiting, tuning, on), 0.0
    for k in range(len(on)):
        power_w += on[k] * room.price_w[k]
        energy += on[k] * room.wake_energy[k]
    mean = longest = 0.0
    for u in range(waiting.count[0]):
        # Fresh data counts for less, since it may leave with a later batch.
        weight = 1.0 - tuning.batch_fresh * waiting.left[u] / net.deadline[waiting.ue[u]]
        slots, delay = weight * waiting.queue[u] / waiting.rate[u], 0.0
        mean, longest = mean + slots / waiting.count[0], max(longest, slots)
        for k in range(len(on)):
            delay += waiting.share[k, u] * room.wait[k] if on[k] else 0.0
        sent = tuning.patient_margin * waiting.rate[u] * max(waiting.left[u] - delay, 0.0)
        energy += tuning.batch_late * net.late_price * max(waiting.need[u] * waiting.left[u] - sent, 0.0)
    return energy + power_w * (mean + tuning.batch_tail * (longest - mean))


@routine
def slot_cost(net: Network, room: Room, tuning: Any) -> float:
    """The power of these RRHs in this slot, less the worth of the data that they send."""
    waiting, on = room.waiting, room.chosen
    cost = estimate(net, waiting, tuning, on)
    for k in range(len(on)):
        cost += on[k] * room.price_w[k]
    for u in range(waiting.count[0]):
        cost -= room.worth[waiting.ue[u]] * min(waiting.rate[u], waiting.queue[u])
    return cost
