"""The features that compare sets of RRHs by a forecast of a whole flush.

A *flush* serves a list of UEs until their queues are empty, and its energy is in watts times slots. A UE's *slack* is
the time that would then be left before its deadline, as a share of the deadline.

The patient UEs' flush holds the data that they have now. It tells which RRHs are worth waking, and how soon. The urgent
UEs' flush holds one usual burst for each, whether or not it has come. It tells which RRHs must stay awake for them.
"""

import math

from cran_agents.learned.policies.sleep.energy_estimate import (
    Flush,
    flush_cost,
    forecast,
    forget_costs,
    known_flush_cost,
    remember_cost,
)
from cran_agents.learned.policies.sleep.features import OWN_SHARE, TIME_SAVED, SleepFeatures
from cran_agents.learned.policies.sleep.workspace import FeatureWorkspace
from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.jit import kernel, routine
from cran_gym.scheduling.constants import TINY, NetworkConstants
from cran_gym.scheduling.rates import add_ue, mean_wake_slots
from cran_gym.scheduling.search import improve_set

# The three covers, as indices, and for each the price of a flush that takes a whole deadline, in RRHs at full power.
THIN_COVER, MIDDLE_COVER, SAFE_COVER = range(3)
SLOWNESS_PRICES = (0.2, 1.5, 6.0)
# Urgent data that is held waits for about this share of its deadline.
_WAITING_SHARE = 0.7
# Spans and energies are shown up to these values, in the units of `features`.
_MOST_SPAN = 8.0
_MOST_ENERGY = 60.0
_MOST_URGENT_ENERGY = 2.0


@kernel
def choose_covers(net: NetworkConstants, work: FeatureWorkspace, mean_gain: Real, covers: Mask) -> None:
    """Fill in `covers`, bool (B, 3, K), for `mean_gain` (B, I, K). Without urgent UEs they are left empty."""
    for b in range(len(covers)):
        deadline_slots = _list_urgent_bursts(net, work.flush, mean_gain[b].T)
        if work.flush.ues.count[0] == 0:
            continue
        for cover in range(len(SLOWNESS_PRICES)):
            price = SLOWNESS_PRICES[cover] * net.mean_full_w / deadline_slots * _burst_period(net) / deadline_slots
            fill(work.trial, False)
            improve_set(flush_cost, net, work.flush, price, work.trial, work.is_free)
            for k in range(len(work.trial)):
                covers[b, cover, k] = work.trial[k]


@routine
def add_patient_features(net: NetworkConstants, work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """Fill in network b's features of a flush of the patient UEs' data, by the held set and by the best set."""
    _list_patient_data(net, work, features, b)
    ues = work.flush.ues
    if ues.count[0] == 0:
        return
    network = features.network[b]
    unit = net.deep_ramps_energy + 1e-9

    forget_costs(work.flush)
    _try_held_set(work)
    held_energy, network.held_slack = _flush_patient(net, work)
    for u in range(ues.count[0]):
        features.ues[b, ues.ue[u]].slack_held = work.slack[u]
        work.held_finish_slots[u] = work.flush.finish_slots[u]

    for k in range(len(work.held)):
        work.trial[k] = not work.held[k]
        energy, slack = _flush_patient(net, work)
        work.trial[k] = work.held[k]
        energy_with, energy_without = _with_and_without(work.held[k], held_energy, energy)
        rrh = features.rrhs[b, k]
        rrh.saves = _clip((energy_without - energy_with) / unit, _MOST_ENERGY)
        rrh.slack_with, rrh.slack_without = _with_and_without(work.held[k], network.held_slack, slack)
        rrh.excess_with = energy_with  # The best set's energy is taken off below, once it is known.
        _add_time_saved(work, features, b, k)

    improve_set(known_flush_cost, net, work.flush, 0.0, work.trial, work.is_free)
    best_energy, network.best_slack = _flush_patient(net, work)
    network.best_energy = best_energy / unit
    network.held_excess = min((held_energy - best_energy) / unit, _MOST_ENERGY)
    for k in range(len(work.held)):
        rrh = features.rrhs[b, k]
        rrh.excess_with = min((rrh.excess_with - best_energy) / unit, _MOST_ENERGY)
    _add_best_set(work, features, b)


@routine
def _list_patient_data(net: NetworkConstants, work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """List the patient UEs that have data, and price each RRH by what using it for them would add."""
    flush = work.flush
    flush.ues.count[0] = 0
    flush.presence[0] = 1.0
    for i in range(len(work.slot.queue)):
        if work.slot.queue[i] > 0.0 and not net.is_urgent[i]:
            add_ue(flush.ues, i, work.slot.queue[i], 0.0, work.slot.gain)
    for k in range(len(work.held)):
        is_awake_anyway = work.held[k] and features.rrhs[b, k].in_safe_cover > 0.0
        flush.price_w[k] = net.extra_w[k] if is_awake_anyway else net.static_w[k]
        flush.fixed_energy[k] = 0.0 if work.held[k] else net.deep_ramps_energy


@routine
def _flush_patient(net: NetworkConstants, work: FeatureWorkspace) -> tuple[float, float]:
    """The energy of a flush by the trial set, and the least slack of any UE in it. Fills in `work.slack`."""
    slot = work.slot
    ues = work.flush.ues
    energy, _ = forecast(net, work.flush, work.trial)
    remember_cost(work.flush, work.trial, energy)
    least_slack = 1.0
    for u in range(ues.count[0]):
        i = ues.ue[u]
        # Newer data has a later deadline, so only this share of the queue must be sent by that of the oldest.
        due_share = min(slot.needed_rate[i] * slot.slots_left[i] / ues.data[u], 1.0)
        slots = work.flush.finish_slots[u] * due_share + mean_wake_slots(ues, u, slot.wake_slots)
        work.slack[u] = max((slot.slots_left[i] - slots) / net.deadline_slots[i], -1.0)
        least_slack = min(least_slack, work.slack[u])
    if least_slack <= -1.0:
        # A set that is a whole deadline late must never look cheap.
        energy = max(energy, 10 * _MOST_ENERGY * net.deep_ramps_energy)
    return energy, least_slack


@routine
def _add_best_set(work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """Fill in the members and slacks of the best set, which is the trial set and has just been forecast."""
    ues = work.flush.ues
    network = features.network[b]
    bursts = 0.0
    for u in range(ues.count[0]):
        ue = features.ues[b, ues.ue[u]]
        ue.slack_best = work.slack[u]
        bursts += ue.bursts
    network.best_energy_each = network.best_energy / (bursts + 0.1)
    for k in range(len(work.trial)):
        if work.trial[k]:
            rrh = features.rrhs[b, k]
            rrh.in_best = 1.0
            network.best_size += 1.0
            for u in range(ues.count[0]):
                if ues.share[k, u] > OWN_SHARE:
                    rrh.own_slack_best = min(rrh.own_slack_best, work.slack[u])


@routine
def add_urgent_features(net: NetworkConstants, work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """Fill in network b's features of a flush of one burst for each urgent UE, by the held set."""
    flush = work.flush
    deadline_slots = _list_urgent_bursts(net, flush, work.slot.gain)
    if flush.ues.count[0] == 0:
        return
    network = features.network[b]
    unit = net.mean_full_w * _burst_period(net)

    _try_held_set(work)
    held_energy, held_slots = forecast(net, flush, work.trial)
    network.held_span = min(held_slots / deadline_slots, _MOST_SPAN)
    for u in range(flush.ues.count[0]):
        work.held_finish_slots[u] = flush.finish_slots[u]

    for k in range(len(work.held)):
        work.trial[k] = not work.held[k]
        energy, slots = forecast(net, flush, work.trial)
        work.trial[k] = work.held[k]
        span = min(slots / deadline_slots, _MOST_SPAN)
        energy_with, energy_without = _with_and_without(work.held[k], held_energy, energy)
        rrh = features.rrhs[b, k]
        rrh.saves_urgent = _clip((energy_without - energy_with) / unit, _MOST_URGENT_ENERGY)
        rrh.span_with, rrh.span_without = _with_and_without(work.held[k], network.held_span, span)
        _add_time_saved(work, features, b, k)


@routine
def _list_urgent_bursts(net: NetworkConstants, flush: Flush, gain: Real) -> float:
    """List one burst for each urgent UE, with link gains `gain` (K, I). Returns their shortest deadline, in slots.

    An RRH of the set stays in micro sleep from one burst to the next, and that is its fixed energy.
    """
    flush.ues.count[0] = 0
    deadline_slots = math.inf
    for i in range(len(net.load)):
        if net.is_urgent[i] and net.load[i] > 0.0:
            add_ue(flush.ues, i, net.burst[i], 0.0, gain)
            deadline_slots = min(deadline_slots, net.deadline_slots[i])
    period = _burst_period(net)
    flush.presence[0] = min(_WAITING_SHARE * deadline_slots / period, 1.0)
    for k in range(len(gain)):
        flush.price_w[k] = net.extra_w[k]
        flush.fixed_energy[k] = (net.static_w[k] - net.extra_w[k]) * period
    return deadline_slots


@routine
def _burst_period(net: NetworkConstants) -> float:
    """The mean number of slots from one burst of an urgent UE to its next."""
    burst = TINY
    load = TINY
    for i in range(len(net.load)):
        if net.is_urgent[i]:
            burst += net.burst[i]
            load += net.load[i]
    return burst / load


@routine
def _try_held_set(work: FeatureWorkspace) -> None:
    for k in range(len(work.held)):
        work.trial[k] = work.held[k]


@routine
def _with_and_without(is_held: bool, of_held_set: float, of_changed_set: float) -> tuple[float, float]:
    """Order two values as (with the RRH, without it). The changed set is the held one with the RRH switched."""
    if is_held:
        return of_held_set, of_changed_set
    return of_changed_set, of_held_set


@routine
def _add_time_saved(work: FeatureWorkspace, features: SleepFeatures, b: int, k: int) -> None:
    """Compare each UE's time in the last forecast, in which RRH k was added or dropped, with that in the held set's."""
    ues = work.flush.ues
    for u in range(ues.count[0]):
        with_k, without_k = _with_and_without(work.held[k], work.held_finish_slots[u], work.flush.finish_slots[u])
        features.links[b, k, TIME_SAVED, ues.ue[u]] = max(1.0 - with_k / without_k, -1.0)


@routine
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
