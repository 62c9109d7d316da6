"""Computing the features of `features` from a batch of states."""

import math
from typing import Any, NamedTuple

import numpy as np

from cran_agents.learned.policies.sleep.features import ADDS, LINKS, OWN_SHARE, RRH, SHARE, SHORTENS, UE, WHOLE, Shown
from cran_agents.learned.policies.sleep.outlook import Batch, batch_energy, forecast
from cran_agents.reference.timers.estimate import Network, network_of
from cran_agents.reference.timers.sets import search
from cran_gym import Scenario
from cran_gym.beamforming import Mask, Real, StructuredWorkspace, fill, structured_rates, structured_workspace
from cran_gym.compiled.jit import kernel, routine
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT, strongest_stream

# For the thin, the middle and the safe cover: the price of a batch that takes a whole deadline, in RRHs at full power.
_SLOWNESS = (0.2, 1.5, 6.0)
# Urgent data that is held waits for about this share of its deadline.
_WAITING = 0.7
# Fading outlasts a ramp, but not a whole batch.
_TRUST_FADING = 0.7
_MOST_SPAN, _MOST_ENERGY, _MOST_SPARE = 8.0, 60.0, 6.0


class Seen(NamedTuple):
    """A batch of states, with data in slots at 1 bit/s/Hz."""

    queue: Real
    channel: np.ndarray  # (B, I, K, M)
    mean_gain: Real
    level: np.ndarray
    ramp: Real
    idle: Real
    left: Real
    need: Real
    quiet: Real
    covers: Mask  # (B, 3, K)


class _Room(NamedTuple):
    batch: Batch
    beams: StructuredWorkspace
    gain: Real  # (K, I)
    wait: Real  # (K,) slots
    on: Mask  # (K,)
    held: Mask  # (K,)
    radiated_w: Real  # (K,)
    rank: np.ndarray  # (I,) by urgency
    target_nats: Real  # (I,)
    served: Real  # (I,)
    served_by_all: Real  # (I,)
    slack: Real  # (I,)
    held_finish: Real  # (I,)


class Describer:
    """Holds the workspace for one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        (I, _, K, M), self._net, self._scenario = scenario.channel_shape, network_of(scenario), scenario
        parts: list[Any] = [np.zeros((K, I)), np.zeros(K), *np.zeros((2, K), bool), np.zeros(K), np.zeros(I, np.int64)]
        self._room = _Room(Batch.of(I, K), structured_workspace(id(self), I, K, M), *parts, *np.zeros((5, I)))
        self._covers_of = np.zeros(0), np.zeros(0, bool)

    def __call__(self, state: Any) -> Shown:
        """The features of a batch by name, before they are scaled."""
        B, I, K = state.mean_gain.shape
        if not np.array_equal(self._covers_of[0], state.mean_gain):  # Mean gains seldom change.
            self._covers_of = state.mean_gain, np.zeros((B, len(_SLOWNESS), K), bool)
            _choose_covers(self._net, self._room.batch, *self._covers_of)
        channel = np.ascontiguousarray(strongest_stream(state.channel))
        parts = state.level, state.ramp_slots, state.idle_slots, state.deadline_slots, state.needed_rate
        queue = state.queues / self._scenario.mbit_per_rate
        seen = Seen(queue, channel, state.mean_gain, *parts, state.quiet_slots, self._covers_of[1])
        records = np.zeros((B, I), UE.record), np.zeros((B, K), RRH.record), np.zeros(B, WHOLE.record)
        shown = Shown(*records, np.zeros((B, K, len(LINKS), I), np.float32))
        _describe(self._net, self._room, seen, shown)
        return shown


@kernel
def _choose_covers(net: Network, batch: Batch, mean_gain: Real, covers: Mask) -> None:
    for b in range(len(covers)):
        deadline = _list_urgent(net, batch, mean_gain[b].T)
        for n in range(len(_SLOWNESS) if batch.count[0] else 0):
            fill(batch.chosen, False)
            search(batch_energy, net, batch, _SLOWNESS[n] * net.mean_full_w / deadline * _period(net) / deadline)
            for k in range(len(batch.chosen)):
                covers[b, n, k] = batch.chosen[k]


@routine
def _period(net: Network) -> float:
    """The mean slots between an urgent UE's bursts."""
    burst = load = 1e-30
    for i in range(len(net.load)):
        burst, load = burst + net.urgent[i] * net.burst[i], load + net.urgent[i] * net.load[i]
    return burst / load


@routine
def _list_urgent(net: Network, batch: Batch, gain: Real) -> float:
    """List a burst for each urgent UE, and price an RRH by its micro sleep. Returns the shortest deadline."""
    u, deadline, period = 0, math.inf, _period(net)
    for i in range(len(net.load)):
        if net.urgent[i] and net.load[i] > 0.0:
            batch.ue[u], batch.amount[u], deadline = i, net.burst[i], min(deadline, net.deadline[i])
            for k in range(len(gain)):
                batch.gain[k, u] = gain[k, i]
            u += 1
    batch.count[0], batch.presence[0] = u, min(_WAITING * deadline / period, 1.0)
    for k in range(len(gain)):
        batch.price_w[k], batch.fixed[k] = net.extra_w[k], (net.static_w[k] - net.extra_w[k]) * period
    return deadline


@kernel
def _describe(net: Network, room: _Room, seen: Seen, shown: Shown) -> None:
    for b in range(len(seen.queue)):
        _describe_rrhs(net, room, seen, shown, b)
        _describe_ues(net, room, seen, shown, b)
        _describe_now(net, room, seen, shown, b)
        _describe_patient(net, room, seen, shown, b)
        _describe_urgent(net, room, shown, b)


@routine
def _describe_rrhs(net: Network, room: _Room, seen: Seen, shown: Shown, b: int) -> None:
    for k in range(len(room.wait)):
        rrh, whole, level, ramp = shown.rrhs[b, k], shown.whole[b], seen.level[b, k], seen.ramp[b, k]
        room.wait[k] = ramp if ramp > 0 else net.ramp[level] - ramp
        room.on[k], room.held[k] = level < LIGHT, level != DEEP or ramp > 0
        rrh.transmits, rrh.micro = 1.0 * (level == TRANSMIT), 1.0 * (level == MICRO)
        rrh.light, rrh.deep = 1.0 * (level == LIGHT), 1.0 * (level == DEEP)
        rrh.waking, rrh.falling = 1.0 * (ramp > 0), 1.0 * (ramp < 0)
        rrh.wait, rrh.idle = room.wait[k] / net.ramp[DEEP], min(seen.idle[b, k], 4 * net.ramp[DEEP])
        rrh.in_thin_cover, rrh.in_cover = 1.0 * seen.covers[b, 0, k], 1.0 * seen.covers[b, 1, k]
        rrh.in_safe_cover = 1.0 * seen.covers[b, 2, k]
        whole.ready, whole.held = whole.ready + room.on[k], whole.held + room.held[k]


@routine
def _describe_ues(net: Network, room: _Room, seen: Seen, shown: Shown, b: int) -> None:
    _, I, K, M = seen.channel.shape
    for i in range(I):
        ue, whole, queue, best, held = shown.ues[b, i], shown.whole[b], seen.queue[b, i], 0.0, 1e-30
        for k in range(K):
            present = 0.0
            for m in range(M):
                present += (seen.channel[b, i, k, m].real ** 2 + seen.channel[b, i, k, m].imag ** 2) / M
            room.gain[k, i] = _TRUST_FADING * present + (1.0 - _TRUST_FADING) * seen.mean_gain[b, i, k]
            best, held = max(best, room.gain[k, i] * net.limit_w[k] * M), held + room.held[k] * room.gain[k, i]
        for k in range(K):
            shown.links[b, k, SHARE, i] = room.gain[k, i] / (held + (not room.held[k]) * room.gain[k, i])
        ue.waits, ue.urgent, ue.bursts = 1.0 * (queue > 0.0), 1.0 * net.urgent[i], queue / net.burst[i]
        ue.left, ue.need = seen.left[b, i] / net.deadline[i], seen.need[b, i] / net.rate_cap
        ue.best_rate, ue.slack_now = math.log2(1.0 + best) / net.rate_cap, 1.0
        ue.slack_held, ue.slack_best, ue.spare_slots, whole.spare_slots = 1.0, 1.0, _MOST_SPARE, _MOST_SPARE
        ue.next_frame = max(min((net.period[i] - seen.quiet[b, i]) / net.deadline[i], 2.0), -1.0)
        whole.urgent, whole.patient = whole.urgent + ue.waits * ue.urgent, whole.patient + ue.waits * (1.0 - ue.urgent)


@routine
def _describe_now(net: Network, room: _Room, seen: Seen, shown: Shown, b: int) -> None:
    (_, I, K, _), whole, queue, left = seen.channel.shape, shown.whole[b], seen.queue[b], seen.left[b]
    if whole.ready == 0 or whole.urgent + whole.patient == 0:
        return
    for i in range(I):
        room.rank[i] = 0
        for j in range(I if queue[i] > 0.0 else 0):
            room.rank[i] += queue[j] > 0.0 and (left[j] < left[i] or (left[j] == left[i] and queue[j] > queue[i]))
    whole.rate_now, whole.power_now = _send(net, room, seen, b)
    whole.yield_now = whole.rate_now / (whole.power_now + 1e-9)
    for i in range(I):
        ue, room.served_by_all[i] = shown.ues[b, i], room.served[i]
        if queue[i] > 0.0:
            ue.rate_now = room.served[i]
            slots = seen.need[b, i] * left[i] / (room.served[i] * net.rate_cap + 1e-3)
            ue.slack_now = max((left[i] - slots) / net.deadline[i], -1.0)
            ue.spare_slots = min(max(math.floor(left[i] - slots + 1e-3), -2.0), _MOST_SPARE)
            whole.spare_slots = min(whole.spare_slots, ue.spare_slots)
    for k in range(K):
        if seen.level[b, k] < LIGHT:
            rrh = shown.rrhs[b, k]
            for j in range(K):
                room.on[j] = seen.level[b, j] < LIGHT and j != k
            rate, power = _send(net, room, seen, b)
            rrh.adds_rate, rrh.adds_power = whole.rate_now - rate, whole.power_now - power
            for i in range(I):
                shown.links[b, k, ADDS, i] = room.served_by_all[i] - room.served[i]


@routine
def _send(net: Network, room: _Room, seen: Seen, b: int) -> tuple[float, float]:
    """The data and the power if the RRHs of `room.on` transmit now. It fills in `room.served`."""
    antennas = rate = power_w = 0.0
    for k in range(len(room.on)):
        antennas += room.on[k] * net.antennas
    for i in range(len(room.served)):
        room.target_nats[i] = (room.rank[i] < antennas) * min(seen.queue[b, i], net.rate_cap) * math.log(2.0)
    structured_rates(room.beams, room.target_nats, seen.channel[b], room.on, net.limit_w, room.served, room.radiated_w)
    for i in range(len(room.served)):
        room.served[i] = min(room.served[i], room.target_nats[i]) / (math.log(2.0) * net.rate_cap)
        rate += room.served[i]
    for k in range(len(room.on)):
        power_w += room.on[k] * net.extra_w[k] + room.radiated_w[k] / net.efficiency[k]
    return rate, power_w / net.mean_full_w


@routine
def _describe_patient(net: Network, room: _Room, seen: Seen, shown: Shown, b: int) -> None:
    batch, whole, (K, I), unit = room.batch, shown.whole[b], room.gain.shape, net.deep_trip + 1e-9
    whole.best_slack = whole.held_slack = 1.0
    count, bursts = 0, 0.0
    for i in range(I):
        if seen.queue[b, i] > 0.0 and not net.urgent[i]:
            batch.ue[count], batch.amount[count] = i, seen.queue[b, i]
            for k in range(K):
                batch.gain[k, count] = room.gain[k, i]
            count, bursts = count + 1, bursts + shown.ues[b, i].bursts
    batch.count[0], batch.presence[0] = count, 1.0
    for k in range(K):
        rrh = shown.rrhs[b, k]
        rrh.own_slack_best = rrh.slack_with = rrh.slack_without = 1.0
        # An RRH of the cover is awake in any case.
        batch.price_w[k] = net.extra_w[k] if room.held[k] and seen.covers[b, 2, k] else net.static_w[k]
        batch.chosen[k], batch.fixed[k] = room.held[k], (not room.held[k]) * net.deep_trip
    if count == 0:
        return
    held, whole.held_slack = _try_patient(net, room, seen, b)
    for u in range(count):
        shown.ues[b, batch.ue[u]].slack_held, room.held_finish[u] = room.slack[u], batch.finish[u]
    for k in range(K):
        rrh, batch.chosen[k] = shown.rrhs[b, k], not room.held[k]
        energy, slack = _try_patient(net, room, seen, b)
        rrh.saves = min(max((energy - held if room.held[k] else held - energy) / unit, -_MOST_ENERGY), _MOST_ENERGY)
        rrh.excess_with = held if room.held[k] else energy
        rrh.slack_with, rrh.slack_without = (whole.held_slack, slack) if room.held[k] else (slack, whole.held_slack)
        _note_shortening(room, shown, b, k)
        batch.chosen[k] = room.held[k]
    search(batch_energy, net, batch, 0.0)
    best, whole.best_slack = _try_patient(net, room, seen, b)
    whole.best_energy, whole.best_energy_each = best / unit, best / unit / (bursts + 0.1)
    whole.held_excess = min((held - best) / unit, _MOST_ENERGY)
    for k in range(K):
        rrh = shown.rrhs[b, k]
        rrh.in_best, rrh.excess_with = 1.0 * batch.chosen[k], min((rrh.excess_with - best) / unit, _MOST_ENERGY)
        whole.best_size += rrh.in_best
        for u in range(count if batch.chosen[k] else 0):
            shown.ues[b, batch.ue[u]].slack_best = room.slack[u]
            if batch.share[k, u] > OWN_SHARE:
                rrh.own_slack_best = min(rrh.own_slack_best, room.slack[u])


@routine
def _try_patient(net: Network, room: _Room, seen: Seen, b: int) -> tuple[float, float]:
    """The chosen set's energy and least slack. It fills in `room.slack`."""
    batch, least = room.batch, 1.0
    energy, _ = forecast(net, batch)
    for u in range(batch.count[0]):
        i = batch.ue[u]
        slots = batch.finish[u] * min(seen.need[b, i] * seen.left[b, i] / batch.amount[u], 1.0)
        for k in range(len(room.wait)):
            slots += batch.share[k, u] * room.wait[k] if batch.chosen[k] else 0.0
        room.slack[u] = max((seen.left[b, i] - slots) / net.deadline[i], -1.0)
        least = min(least, room.slack[u])
    return energy if least > -1.0 else max(energy, 10 * _MOST_ENERGY * net.deep_trip), least


@routine
def _describe_urgent(net: Network, room: _Room, shown: Shown, b: int) -> None:
    batch, whole = room.batch, shown.whole[b]
    deadline, unit = _list_urgent(net, batch, room.gain), net.mean_full_w * _period(net)
    if batch.count[0] == 0:
        return
    for k in range(len(room.held)):
        batch.chosen[k] = room.held[k]
    held, slots = forecast(net, batch)
    whole.held_span = min(slots / deadline, _MOST_SPAN)
    for u in range(batch.count[0]):
        room.held_finish[u] = batch.finish[u]
    for k in range(len(room.held)):
        rrh, batch.chosen[k] = shown.rrhs[b, k], not room.held[k]
        energy, slots = forecast(net, batch)
        span = min(slots / deadline, _MOST_SPAN)
        rrh.saves_urgent = min(max((energy - held if room.held[k] else held - energy) / unit, -2.0), 2.0)
        rrh.span_with, rrh.span_without = (whole.held_span, span) if room.held[k] else (span, whole.held_span)
        _note_shortening(room, shown, b, k)
        batch.chosen[k] = room.held[k]


@routine
def _note_shortening(room: _Room, shown: Shown, b: int, k: int) -> None:
    for u in range(room.batch.count[0]):
        ratio = room.batch.finish[u] / room.held_finish[u]
        shown.links[b, k, SHORTENS, room.batch.ue[u]] = max(1.0 - (1.0 / ratio if room.held[k] else ratio), -1.0)
