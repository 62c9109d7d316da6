"""The scheduler of `CRAN-Control-v0` and of `timers`: who transmits, whether data is held, and who sleeps lightly.

The scheduler never sends an RRH into deep sleep. Its caller says which RRHs to count on for the patient and for the
urgent UEs, and decides on deep sleep by itself. For each slot, the caller runs `read_slot`, then `schedule`, and then
asks `awake_level` for each RRH that stays out of deep sleep.

`tuning` is a NumPy record of the options in `settings`. Data is in units of one slot at 1 bit/s/Hz.
"""

import math
from dataclasses import dataclass
from typing import Any

from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import routine
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import TINY, NetworkConstants
from cran_gym.scheduling.rates import RateModel, UeList, add_ue, estimate_rates, split_beams
from cran_gym.scheduling.search import improve_set
from cran_gym.scheduling.states import SlotState, blend_gains, load_state
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

# Keeps the worth of overdue data finite, until the price of losing the data caps that worth.
_MOST_EXPONENT = 50.0
# Keeps the price of the last crumb of a packet finite.
_LEAST_TAIL = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheduler(Bundle):
    """The scheduler's workspace, for K RRHs and I UEs. It carries nothing from one slot to the next."""

    # Written by `read_slot`.
    slot: SlotState
    waiting: UeList  # the UEs that have data
    patient: UeList  # those of them that are patient

    # The results of `schedule`.
    transmits: Mask = array("K", dtype=bool)
    needed_in_slots: Real = array("K")  # the RRH's timer: how soon it must transmit, or infinity

    # Scratch space of `schedule`.
    slack_slots: Real = array("I")  # how long the UE's data can still be held
    worth: Real = array("I")  # of sending a unit of the UE's data now
    price_w: Real = array("K")  # of transmitting in this slot
    candidates: Mask = array("K", dtype=bool)  # the RRHs that the present step may use


@routine
def read_slot(net: NetworkConstants, work: Scheduler, tuning: Any, states: StateBatch, b: int) -> None:
    """Load state `b` of the batch into the workspace, and list the UEs that have data."""
    slot = work.slot
    load_state(net, states, b, slot)
    work.waiting.count[0] = 0
    work.patient.count[0] = 0
    for i in range(len(slot.queue)):
        if slot.queue[i] > 0.0:
            blend_gains(states, b, i, tuning.trust_fading, slot)
            emptying_sinr = 2.0 ** min(slot.queue[i], net.rate_cap) - 1.0
            add_ue(work.waiting, i, slot.queue[i], emptying_sinr, slot.gain)
            if not net.is_urgent[i]:
                add_ue(work.patient, i, slot.queue[i], emptying_sinr, slot.gain)


@routine
def schedule(
    net: NetworkConstants, work: Scheduler, tuning: Any, usable: Mask, for_patient: Mask, standby: Mask
) -> None:
    """Fill in `work.needed_in_slots` and `work.transmits` for the slot that `read_slot` loaded.

    Args:
        net: The scenario's constants.
        work: The workspace.
        tuning: The options.
        usable: Bool (K,), the RRHs that may transmit, if they are ready.
        for_patient: Bool (K,), the RRHs that will send the patient UEs' data. Some may still be asleep.
        standby: Bool (K,), the RRHs that are kept out of deep sleep for the urgent UEs.
    """
    fill(work.needed_in_slots, math.inf)
    if work.patient.count[0] > 0:
        _set_timers(net, work, tuning, work.patient, for_patient, False)
    if work.waiting.count[0] > work.patient.count[0]:
        # Urgent data cannot count on a standby RRH that has yet to come out of deep sleep.
        for k in range(len(standby)):
            work.candidates[k] = standby[k] and work.slot.level[k] != DEEP
        _set_timers(net, work, tuning, work.waiting, work.candidates, True)
    _expect_frames(net, work, tuning, standby)
    _choose_transmitters(net, work, tuning, usable, standby)


@routine
def awake_level(net: NetworkConstants, work: Scheduler, tuning: Any, k: int) -> int:
    """The level to command for RRH k, after `schedule`, if the RRH is to stay out of deep sleep or to leave it."""
    if work.transmits[k]:
        return TRANSMIT
    level = work.slot.level[k]
    if level == DEEP:
        return MICRO
    if level == LIGHT:
        return LIGHT if work.needed_in_slots[k] > net.ramp_slots[LIGHT] else MICRO
    return LIGHT if should_enter(net, work, k, LIGHT, tuning.light_after) else MICRO


@routine
def should_enter(net: NetworkConstants, work: Scheduler, k: int, level: int, idle_ramps: float) -> bool:
    """Whether sleeping at `level` pays before RRH k is needed, and the RRH has idled for `idle_ramps` of its ramps."""
    pays = work.needed_in_slots[k] > net.break_even_slots[level]
    has_idled = work.slot.idle_slots[k] + 1 > idle_ramps * net.ramp_slots[level]
    return pays and has_idled


@routine
def estimate_with_set(net: NetworkConstants, ues: UeList, tuning: Any, on: Mask) -> float:
    """Fill in the listed UEs' shares and rates if the RRHs `on` (K,) transmit. Returns the amplifiers' watts."""
    model = RateModel(
        crowding=tuning.crowding,
        least_antennas=tuning.least_antennas,
        presence=1.0,
        least_rate=TINY,
        has_distortion=net.has_distortion,
    )
    split_beams(net, ues, on)
    return estimate_rates(net, ues, model, ues.count[0])


@routine
def _set_timers(net: NetworkConstants, work: Scheduler, tuning: Any, ues: UeList, rrhs: Mask, urgent: bool) -> None:
    """Work out the slack of either the urgent or the patient UEs of a list, and bring their RRHs' timers forward.

    A UE's slack is the time to its deadline, less the time that `rrhs` (K,) would take to send its data. An RRH is
    needed shortly before the slack of one of its own UEs runs out. It is needed at once if many UEs wait for it.
    """
    slot = work.slot
    estimate_with_set(net, ues, tuning, rrhs)
    margin = tuning.urgent_margin if urgent else tuning.patient_margin
    lead = tuning.urgent_lead if urgent else tuning.patient_lead
    may_hold = _may_hold(net, ues, tuning)
    for u in range(ues.count[0]):
        i = ues.ue[u]
        if net.is_urgent[i] != urgent:
            continue
        work.slack_slots[i] = slot.slots_left[i] * (1.0 - slot.needed_rate[i] / (margin * ues.rate[u]))
        largest_share = 0.0
        for k in range(len(rrhs)):
            if rrhs[k]:
                largest_share = max(largest_share, ues.share[k, u])
        for k in range(len(rrhs)):
            if rrhs[k] and ues.share[k, u] >= tuning.own_share * largest_share:
                start = 0.0
                if may_hold and ues.crowd[k] < tuning.full_crowd * net.antennas:
                    start = work.slack_slots[i] - lead * net.deadline_slots[i]
                work.needed_in_slots[k] = min(work.needed_in_slots[k], start)


@routine
def _expect_frames(net: NetworkConstants, work: Scheduler, tuning: Any, standby: Mask) -> None:
    """For each urgent UE with periodic frames, set the timer of its best standby RRH for the next frame."""
    slot = work.slot
    for i in range(len(net.frame_slots)):
        if net.is_urgent[i] and net.frame_slots[i] < math.inf:
            best_rrh = 0
            best_gain = -1.0
            for k in range(len(standby)):
                if standby[k] and slot.mean_gain[i, k] > best_gain:
                    best_rrh = k
                    best_gain = slot.mean_gain[i, k]
            due_in_slots = max(net.frame_slots[i] - slot.quiet_slots[i], 0.0)
            start = due_in_slots + tuning.frame_hold * net.deadline_slots[i]
            work.needed_in_slots[best_rrh] = min(work.needed_in_slots[best_rrh], start)


@routine
def _choose_transmitters(net: NetworkConstants, work: Scheduler, tuning: Any, usable: Mask, standby: Mask) -> None:
    """Of the RRHs that could transmit now, choose those whose data is worth their power. Often that is none."""
    slot = work.slot
    waiting = work.waiting
    for k in range(len(standby)):
        work.candidates[k] = usable[k] and slot.wake_slots[k] == 0 and waiting.count[0] > 0
        work.transmits[k] = work.candidates[k]
        work.price_w[k] = net.extra_w[k] * (1.0 if standby[k] else tuning.spare_price)
        if slot.level[k] == TRANSMIT:
            work.price_w[k] *= tuning.stay_price
        else:
            work.price_w[k] += net.wakeup_w
    for u in range(waiting.count[0]):
        i = waiting.ue[u]
        work.worth[i] = _worth_of_sending(net, work, tuning, i)

    net_cost = improve_set(_slot_cost, net, work, tuning, work.transmits, work.candidates)
    if net_cost >= 0.0 and _may_hold(net, waiting, tuning):
        fill(work.transmits, False)


@routine
def loss_price(net: NetworkConstants, slot: SlotState, i: int) -> float:
    """What it costs for each unit if the data of UE i that is most pressing is late. It may spoil a whole burst."""
    if not net.loses_whole_packets:
        return net.late_price
    pressing = slot.needed_rate[i] * slot.slots_left[i]
    return net.late_price * max(net.burst[i] / max(pressing, _LEAST_TAIL), 1.0)


@routine
def _worth_of_sending(net: NetworkConstants, work: Scheduler, tuning: Any, i: int) -> float:
    """What it is worth to send a unit of UE i's data now, in watts times slots.

    The worth rises steeply as the slack runs out, up to the price of losing the data. The price of the delay that
    sending now avoids comes on top.
    """
    most = loss_price(net, work.slot, i)
    if net.loses_whole_packets and work.slot.slots_left[i] == 1.0:
        return most  # However small the tail is, and however much slack it seems to have.
    slack_slots = work.slack_slots[i]
    is_urgent = net.is_urgent[i]
    base_worth = tuning.urgent_worth if is_urgent else tuning.patient_worth
    doubling_slack = tuning.urgent_slack if is_urgent else tuning.patient_slack
    width = tuning.urgent_width if is_urgent else tuning.patient_width
    exponent = (doubling_slack - slack_slots / net.deadline_slots[i]) / width
    pressure = math.exp(min(exponent, _MOST_EXPONENT))
    worth = min(base_worth * net.mean_full_w * (1.0 + pressure), most)
    return worth + net.delay_price * max(slack_slots, 1.0)


@routine
def _slot_cost(net: NetworkConstants, work: Scheduler, tuning: Any, on: Mask) -> float:
    """The power of the RRHs `on` (K,) in this slot, less the worth of the data that they would send."""
    waiting = work.waiting
    cost = estimate_with_set(net, waiting, tuning, on)
    for k in range(len(on)):
        cost += on[k] * work.price_w[k]
    for u in range(waiting.count[0]):
        cost -= work.worth[waiting.ue[u]] * min(waiting.rate[u], waiting.data[u])
    return cost


@routine
def _may_hold(net: NetworkConstants, ues: UeList, tuning: Any) -> bool:
    """Whether the listed UEs' data may wait. It may not if its delay costs more than an RRH at full power."""
    queued = 0.0
    for u in range(ues.count[0]):
        queued += ues.data[u]
    return tuning.hold > 0 and net.delay_price * queued <= net.mean_full_w
