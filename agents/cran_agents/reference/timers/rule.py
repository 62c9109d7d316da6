"""One slot of `timers`, in the order of the rule."""

import math
from typing import Any, NamedTuple

import numpy as np

from cran_agents.reference.timers.estimate import Network, estimate
from cran_agents.reference.timers.sets import Room, batch_cost, search, slot_cost, standby_cost
from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.jit import kernel, routine
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

# Keeps the worth of overdue data finite until the price of losing it caps it.
_MOST_EXPONENT = 50.0


class Seen(NamedTuple):
    """A batch of states, with data in slots at 1 bit/s/Hz."""

    queue: Real
    channel: np.ndarray  # (B, I, N, K, M)
    mean_gain: Real
    level: np.ndarray
    ramp: Real
    idle: Real
    left: Real
    need: Real
    quiet: Real
    standby: Mask  # (B, K)


@kernel
def choose_standby(net: Network, room: Room, tunings: np.ndarray, mean_gain: Real, standby: Mask) -> None:
    """For each network, the few RRHs that stay out of deep sleep so as to cover the urgent UEs."""
    B, I, K = mean_gain.shape
    for b in range(B):
        for k in range(K):
            room.chosen[k], room.free[k] = False, True
            for i in range(I):
                room.waiting.gain[k, i] = mean_gain[b, i, k] * net.limit_w[k] / net.antennas  # With a UE an antenna.
        search(standby_cost, net, room, tunings[b])
        for k in range(K):
            standby[b, k] = room.chosen[k]


@kernel
def choose_levels(net: Network, room: Room, tunings: np.ndarray, seen: Seen, levels: np.ndarray) -> None:
    """The rule. Each network has its own record of options, so that many can be tried in one batch."""
    for b in range(len(levels)):
        tuning = tunings[b]
        _take_stock(net, room, seen, b)
        _plan_batch(net, room, tuning, seen, b)
        _plan_urgent(net, room, tuning, seen, b)
        _choose_senders(net, room, tuning, seen, b)
        for k in range(levels.shape[1]):
            levels[b, k] = TRANSMIT if room.chosen[k] else _sleep_level(net, room, tuning, seen, b, k)


@routine
def _take_stock(net: Network, room: Room, seen: Seen, b: int) -> None:
    """Note which RRHs are on standby, and how soon each could transmit."""
    # If UEs move, the standby set changes. Until all of the new one is awake, no other RRH may go into deep sleep.
    handover = False
    for k in range(len(room.wait)):
        handover |= seen.standby[b, k] and seen.level[b, k] == DEEP
    for k in range(len(room.wait)):
        level, ramp = seen.level[b, k], seen.ramp[b, k]
        room.standby[k] = seen.standby[b, k] or (handover and level != DEEP)
        room.wait[k], room.start[k] = ramp if ramp > 0 else net.ramp[level] - ramp, math.inf


@routine
def _plan_batch(net: Network, room: Room, tuning: Any, seen: Seen, b: int) -> None:
    """Find the RRHs that would send the patient UEs' data for the least energy, and when they must start."""
    if not _gather(net, room, tuning, seen, b, False):
        return
    for k in range(len(room.chosen)):
        standby, asleep = room.standby[k], seen.level[b, k] == DEEP and seen.ramp[b, k] <= 0
        room.chosen[k], room.free[k] = not asleep, not standby
        room.price_w[k] = net.static_w[k] * (tuning.batch_standby if standby else 1.0)
        room.wake_energy[k] = asleep * tuning.batch_wake * net.deep_trip
    search(batch_cost, net, room, tuning)
    _set_timers(net, room, tuning, False)


@routine
def _plan_urgent(net: Network, room: Room, tuning: Any, seen: Seen, b: int) -> None:
    """Find when the standby RRHs must start, for the data that waits and for the frames that are due."""
    if _gather(net, room, tuning, seen, b, True):
        for k in range(len(room.chosen)):
            room.chosen[k] = room.standby[k] and seen.level[b, k] != DEEP
        _set_timers(net, room, tuning, True)
    for i in range(len(net.period)):
        if net.urgent[i] and net.period[i] < math.inf:
            best, most = 0, -1.0
            for k in range(len(room.start)):
                if room.standby[k] and seen.mean_gain[b, i, k] > most:
                    best, most = k, seen.mean_gain[b, i, k]
            due = max(net.period[i] - seen.quiet[b, i], 0.0)
            room.start[best] = min(room.start[best], due + tuning.frame_hold * net.deadline[i])


@routine
def _set_timers(net: Network, room: Room, tuning: Any, urgent: bool) -> None:
    """Work out how long one kind of UE can wait for the chosen RRHs, and so when each of those is needed."""
    waiting = room.waiting
    estimate(net, waiting, tuning, room.chosen)
    margin = tuning.urgent_margin if urgent else tuning.patient_margin
    lead = tuning.urgent_lead if urgent else tuning.patient_lead
    hold = _may_hold(net, room, tuning)
    for u in range(waiting.count[0]):
        i = waiting.ue[u]
        if net.urgent[i] == urgent:
            room.slack[i] = waiting.left[u] * (1.0 - waiting.need[u] / (margin * waiting.rate[u]))
            largest = 0.0
            for k in range(len(room.chosen)):
                largest = max(largest, waiting.share[k, u] * room.chosen[k])
            for k in range(len(room.chosen)):
                if room.chosen[k] and waiting.share[k, u] >= tuning.own_share * largest:
                    held = hold and waiting.crowd[k] < tuning.full_crowd * net.antennas
                    room.start[k] = min(room.start[k], room.slack[i] - lead * net.deadline[i] if held else 0.0)


@routine
def _choose_senders(net: Network, room: Room, tuning: Any, seen: Seen, b: int) -> None:
    """Of the RRHs that are awake, choose those whose data is worth their power. Often that is none."""
    waiting, count = room.waiting, _gather(net, room, tuning, seen, b, True)
    for k in range(len(room.chosen)):
        room.chosen[k] = room.free[k] = room.wait[k] == 0 and count > 0
        room.price_w[k] = net.extra_w[k] * (1.0 if room.standby[k] else tuning.spare_price)
        if seen.level[b, k] == TRANSMIT:
            room.price_w[k] *= tuning.stay_price
        else:
            room.price_w[k] += net.wakeup_w
    for u in range(count):
        i = waiting.ue[u]
        if net.urgent[i]:
            worth, slack, width = tuning.urgent_worth, tuning.urgent_slack, tuning.urgent_width
        else:
            worth, slack, width = tuning.patient_worth, tuning.patient_slack, tuning.patient_width
        pressure = math.exp(min((slack - room.slack[i] / net.deadline[i]) / width, _MOST_EXPONENT))
        room.worth[i] = min(worth * net.mean_full_w * (1.0 + pressure), net.late_price)
        room.worth[i] += net.delay_price * max(room.slack[i], 1.0)
    if search(slot_cost, net, room, tuning) >= 0.0 and _may_hold(net, room, tuning):
        for k in range(len(room.chosen)):
            room.chosen[k] = False


@routine
def _sleep_level(net: Network, room: Room, tuning: Any, seen: Seen, b: int, k: int) -> int:
    """The deepest level that pays before the RRH is needed and whose idle timer has run out."""
    level, start, idle = seen.level[b, k], room.start[k], seen.idle[b, k]
    if not room.standby[k] and start > net.shortest_sleep[DEEP] and idle + 1 > tuning.deep_after * net.ramp[DEEP]:
        return DEEP
    if level >= LIGHT:
        return level if start > net.ramp[level] and not (level == DEEP and room.standby[k]) else MICRO
    return LIGHT if start > net.shortest_sleep[LIGHT] and idle + 1 > tuning.light_after * net.ramp[LIGHT] else MICRO


@routine
def _may_hold(net: Network, room: Room, tuning: Any) -> bool:
    """Whether data may wait: not if the delay of what waits costs more than an RRH at full power."""
    queued = 0.0
    for u in range(room.waiting.count[0]):
        queued += room.waiting.queue[u]
    return tuning.hold > 0 and net.delay_price * queued <= net.mean_full_w


@routine
def _gather(net: Network, room: Room, tuning: Any, seen: Seen, b: int, everyone: bool) -> int:
    """List the UEs that wait, or only the patient ones. Returns their number."""
    waiting, (_, I, N, K, M), u = room.waiting, seen.channel.shape, 0
    for i in range(I):
        if seen.queue[b, i] > 0.0 and (everyone or not net.urgent[i]):
            waiting.ue[u], waiting.queue[u] = i, seen.queue[b, i]
            waiting.left[u], waiting.need[u] = seen.left[b, i], seen.need[b, i]
            waiting.target_sinr[u] = 2.0 ** min(seen.queue[b, i], net.rate_cap) - 1.0
            for k in range(K):
                present = 0.0
                for n in range(N):
                    for m in range(M):
                        h = seen.channel[b, i, n, k, m]
                        present += (h.real * h.real + h.imag * h.imag) / (N * M)
                mean = seen.mean_gain[b, i, k]
                waiting.gain[k, u] = tuning.trust_fading * present + (1.0 - tuning.trust_fading) * mean
            u += 1
    waiting.count[0] = u
    return u
