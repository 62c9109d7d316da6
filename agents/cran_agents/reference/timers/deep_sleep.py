"""The slow half of `timers`: which RRHs stay out of deep sleep.

Two sets of RRHs decide that. The *standby* set covers the urgent UEs, and never sleeps deeply. The *flush* set would
empty the patient UEs' queues for the least energy, and each of its RRHs wakes one ramp before it is needed.

`tuning` is a NumPy record of the options that `Timers` lists. Those named `batch_*` concern the flush. Data is in units
of one slot at 1 bit/s/Hz, and energy in watts times slots.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.scheduling.constants import TINY, NetworkConstants
from cran_gym.scheduling.rates import mean_wake_slots
from cran_gym.scheduling.scheduler import Scheduler, estimate_with_set, should_enter
from cran_gym.scheduling.search import improve_set
from cran_gym.state import DEEP

# Zero-forcing needs spare antennas, so a standby RRH falls behind if its antennas are busy for more than this share of
# the time. The presets seldom get there, but heavier loads do.
_SAFELY_BUSY = 0.6
# Being busier than that by this much costs as much as one more RRH.
_BUSY_FOR_AN_RRH = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Planner(Bundle):
    """The workspace of the slow half, for K RRHs and I UEs. It holds the scheduler's workspace too."""

    scheduler: Scheduler
    all_rrhs: Mask = array("K", dtype=bool)  # all true, since any RRH that is ready may transmit
    standby: Mask = array("K", dtype=bool)  # the RRHs that must stay out of deep sleep in this slot
    flush_set: Mask = array("K", dtype=bool)  # the RRHs that will send the patient UEs' data
    is_free: Mask = array("K", dtype=bool)  # the RRHs that a search may add or drop

    # For the cost of a flush.
    price_w: Real = array("K")  # of transmitting
    wake_energy: Real = array("K")  # of taking part at all

    # For the cost of a standby set.
    snr: Real = array("K", "I")  # the mean SNR of a link that gets one antenna's share of the RRH's power
    demand: Real = array("K")  # the rate that the urgent UEs ask of each of the RRH's antennas
    busy: Real = array("K")  # the share of the time in which their mean load occupies each antenna


def new_planner(n_ue: int, n_rrh: int) -> Planner:
    """A workspace, which only one thread may use."""
    return Planner.allocate({"I": n_ue, "K": n_rrh}, all_rrhs=np.ones(n_rrh, bool))


@kernel
def choose_standby(net: NetworkConstants, work: Planner, tunings: Any, mean_gain: Real, standby: Mask) -> None:
    """Fill in `standby` (B, K), the few RRHs that cover the urgent UEs, from `mean_gain` (B, I, K).

    `tunings` (B,) has a record of options for each network.
    """
    B, I, K = mean_gain.shape
    fill(work.is_free, True)
    for b in range(B):
        for k in range(K):
            standby[b, k] = False
            for i in range(I):
                work.snr[k, i] = mean_gain[b, i, k] * net.limit_w[k] / net.antennas
        improve_set(_standby_cost, net, work, tunings[b], standby[b], work.is_free)


@routine
def plan_slot(net: NetworkConstants, work: Planner, tuning: Any, wanted_standby: Mask) -> None:
    """Fill in `work.standby` and `work.flush_set` for the slot that the scheduler has read.

    `wanted_standby` (K,) is this network's answer from `choose_standby`.
    """
    level = work.scheduler.slot.level
    # If UEs move, the standby set changes. Until all of the new set is awake, no other RRH may go into deep sleep.
    is_handing_over = False
    for k in range(len(level)):
        is_handing_over |= wanted_standby[k] and level[k] == DEEP
    for k in range(len(level)):
        work.standby[k] = wanted_standby[k] or (is_handing_over and level[k] != DEEP)
    if work.scheduler.patient.count[0] > 0:
        _choose_flush_set(net, work, tuning)


@routine
def sleeps_deeply(net: NetworkConstants, work: Planner, tuning: Any, k: int) -> bool:
    """Whether RRH k should enter deep sleep or stay in it. The scheduler must have set this slot's timers."""
    scheduler = work.scheduler
    if work.standby[k] or scheduler.transmits[k]:
        return False
    may_stay = scheduler.slot.level[k] == DEEP and scheduler.needed_in_slots[k] > net.ramp_slots[DEEP]
    return may_stay or should_enter(net, scheduler, k, DEEP, tuning.deep_after)


@routine
def _choose_flush_set(net: NetworkConstants, work: Planner, tuning: Any) -> None:
    """Search for the cheapest flush set. The search starts from the RRHs that are awake or waking."""
    slot = work.scheduler.slot
    for k in range(len(work.flush_set)):
        is_asleep = slot.level[k] == DEEP and slot.ramp_slots[k] <= 0
        work.flush_set[k] = not is_asleep
        work.is_free[k] = not work.standby[k]
        work.price_w[k] = net.static_w[k] * (tuning.batch_standby if work.standby[k] else 1.0)
        work.wake_energy[k] = is_asleep * tuning.batch_wake * net.deep_ramps_energy
    improve_set(_flush_cost, net, work, tuning, work.flush_set, work.is_free)


@routine
def _flush_cost(net: NetworkConstants, work: Planner, tuning: Any, on: Mask) -> float:
    """The energy to wake the RRHs `on` (K,) and to empty the patient UEs' queues, plus the price of late data.

    The flush is taken to last between the mean and the longest of the times that the UEs need.
    """
    slot = work.scheduler.slot
    ues = work.scheduler.patient
    power_w = estimate_with_set(net, ues, tuning, on)
    cost = 0.0
    for k in range(len(on)):
        power_w += on[k] * work.price_w[k]
        cost += on[k] * work.wake_energy[k]

    mean_slots = 0.0
    longest_slots = 0.0
    for u in range(ues.count[0]):
        i = ues.ue[u]
        # Fresh data counts for less, since it may leave with a later flush.
        weight = 1.0 - tuning.batch_fresh * slot.slots_left[i] / net.deadline_slots[i]
        sending_slots = weight * ues.data[u] / ues.rate[u]
        mean_slots += sending_slots / ues.count[0]
        longest_slots = max(longest_slots, sending_slots)

        usable_slots = max(slot.slots_left[i] - mean_wake_slots(ues, u, slot.wake_slots), 0.0)
        sent_in_time = tuning.patient_margin * ues.rate[u] * usable_slots
        late = max(slot.needed_rate[i] * slot.slots_left[i] - sent_in_time, 0.0)
        cost += tuning.batch_late * net.late_price * late

    flush_slots = mean_slots + tuning.batch_tail * (longest_slots - mean_slots)
    return cost + power_w * flush_slots


@routine
def _standby_cost(net: NetworkConstants, work: Planner, tuning: Any, on: Mask) -> float:
    """The cost of keeping the RRHs `on` (K,) on standby, counted in average RRHs.

    It is the number of RRHs, weighted by their full power. Penalties are added for each urgent UE that would be on the
    air for much of its deadline, and for each RRH that would carry much.
    """
    fill(work.demand, 0.0)
    fill(work.busy, 0.0)
    cost = 0.0
    for i in range(len(net.demand)):
        if net.is_urgent[i]:
            airtime = _spread_demand(net, work, on, i)
            cost += (airtime / tuning.standby_airtime) ** tuning.standby_exponent
    for k in range(len(on)):
        cost += on[k] * net.full_w[k] / net.mean_full_w
        cost += (work.demand[k] / tuning.standby_load) ** 2
        cost += (max(work.busy[k] - _SAFELY_BUSY, 0.0) / _BUSY_FOR_AN_RRH) ** 2
    return cost


@routine
def _spread_demand(net: NetworkConstants, work: Planner, on: Mask, i: int) -> float:
    """Add UE i's part to `work.demand` and `work.busy`. Returns the share of its deadline that it spends on the air."""
    snr = TINY
    noise = 1.0
    for k in range(len(on)):
        snr += on[k] * work.snr[k, i]
        noise += on[k] * work.snr[k, i] * net.antennas * net.distortion[k]
    rate = _capped_rate(net, snr / noise)
    # Distortion does not shrink with more power, so only more RRHs can make up for the rate that it takes away.
    demand = net.demand[i] * (_capped_rate(net, snr) / rate) ** 2
    for k in range(len(on)):
        share = on[k] * work.snr[k, i] / snr
        work.demand[k] += share * demand / net.antennas
        work.busy[k] += share * min(net.load[i] / rate, 1.0) / net.antennas
    return net.demand[i] / rate


@routine
def _capped_rate(net: NetworkConstants, sinr: float) -> float:
    """The rate at this SINR in bit/s/Hz, within the scenario's cap and never quite 0."""
    return TINY + min(math.log2(1.0 + sinr), net.rate_cap)
