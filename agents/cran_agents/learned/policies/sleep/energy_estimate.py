"""A forecast of a flush: the energy and the time in which a set of RRHs would empty some UEs' queues.

It uses the rates of `cran_gym.scheduling.rates`, with every UE aiming at the rate cap. Whenever UEs finish, they free
antennas and power, so the rates of the others are estimated again.
"""

import math
from dataclasses import dataclass

import numpy as np

from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import routine
from cran_gym.scheduling.constants import TINY, NetworkConstants
from cran_gym.scheduling.rates import RateModel, UeList, estimate_rates, remove_ue, split_beams

# A crowded RRH still gives each UE this many antennas' gain.
_LEAST_ANTENNAS = 0.5
# UEs whose remaining time is within this factor of the shortest finish in one step, which saves estimates.
_FINISH_TOGETHER = 1.4
# In bit/s/Hz. It keeps the flush of a UE that no RRH reaches finite.
_LEAST_RATE = 0.02
# A search meets many sets twice. Their costs are kept in this many places, which is a prime so that they spread evenly.
_PLACES = 127
# Only the sets of a network with at most this many RRHs fit into one word.
_MOST_BITS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Flush(Bundle):
    """Data to be sent, and what the RRHs cost meanwhile. Entry u of an axis of length I is the u-th listed UE."""

    # Set by the caller.
    ues: UeList
    presence: Real = array(1)  # the share of the listed UEs that has data at any one time
    price_w: Real = array("K")  # the static power of an RRH while the flush lasts
    fixed_energy: Real = array("K")  # of having the RRH in the set at all

    # Written by `forecast`.
    finish_slots: Real = array("I")  # until the UE's queue is empty
    unsent: Real = array("I")

    # The costs that `known_flush_cost` remembers, each at a place that follows from its set.
    known_sets: np.ndarray = array(_PLACES, dtype=np.uint64)  # bit k is RRH k, and 0 marks an empty place
    known_costs: Real = array(_PLACES)


@routine
def forecast(net: NetworkConstants, flush: Flush, on: Mask) -> tuple[float, float]:
    """The energy and the slots in which the RRHs `on` (K,) send the data. Fills in `finish_slots` and `ues.share`."""
    ues = flush.ues
    presence = flush.presence[0]
    model = RateModel(
        crowding=presence,
        least_antennas=_LEAST_ANTENNAS,
        presence=presence,
        least_rate=_LEAST_RATE,
        has_distortion=False,
    )
    static_w = 0.0
    energy = 0.0
    for k in range(len(on)):
        if on[k]:
            static_w += flush.price_w[k]
            energy += flush.fixed_energy[k]

    split_beams(net, ues, on)
    n_unfinished = ues.count[0]
    capped_sinr = 2.0**net.rate_cap
    for u in range(n_unfinished):
        flush.unsent[u] = ues.data[u]
        ues.target_sinr[u] = capped_sinr

    slots = 0.0
    while n_unfinished > 0:
        power_w = static_w + estimate_rates(net, ues, model, n_unfinished)
        step_slots, n_finished = _send_until_some_finish(flush, slots)
        n_unfinished -= n_finished
        slots += step_slots
        energy += step_slots * power_w / presence
    return energy, slots


@routine
def _send_until_some_finish(flush: Flush, start_slots: float) -> tuple[float, int]:
    """Send at the present rates until the next UEs are done. Returns how long that takes, and how many they are."""
    ues = flush.ues
    shortest_slots = math.inf
    for u in range(ues.count[0]):
        if flush.unsent[u] > 0.0:
            shortest_slots = min(shortest_slots, flush.unsent[u] / ues.rate[u])

    step_slots = 0.0
    n_finished = 0
    for u in range(ues.count[0]):
        own_slots = flush.unsent[u] / ues.rate[u]
        if flush.unsent[u] > 0.0 and own_slots <= _FINISH_TOGETHER * shortest_slots:
            step_slots = max(step_slots, own_slots)
            flush.finish_slots[u] = start_slots + own_slots
            flush.unsent[u] = 0.0
            remove_ue(ues, u)
            n_finished += 1

    for u in range(ues.count[0]):
        if flush.unsent[u] > 0.0:
            flush.unsent[u] = max(flush.unsent[u] - step_slots * ues.rate[u], TINY)
    return step_slots, n_finished


@routine
def flush_cost(net: NetworkConstants, flush: Flush, slowness_price: float, on: Mask) -> float:
    """The flush's energy, plus a price on the square of its length. This is the cost that `improve_set` lowers."""
    energy, slots = forecast(net, flush, on)
    return energy + slowness_price * slots * slots


@routine
def forget_costs(flush: Flush) -> None:
    """Call this whenever the flush's data or prices have changed, before `known_flush_cost`."""
    fill(flush.known_sets, 0)


@routine
def remember_cost(flush: Flush, on: Mask, cost: float) -> None:
    """Keep the cost of the set `on`, in the place of any other that was there."""
    bits = _bits_of(on)
    flush.known_sets[bits % np.uint64(_PLACES)] = bits
    flush.known_costs[bits % np.uint64(_PLACES)] = cost


@routine
def known_flush_cost(net: NetworkConstants, flush: Flush, slowness_price: float, on: Mask) -> float:
    """As `flush_cost`, but a set that has been met before needs no new forecast."""
    bits = _bits_of(on)
    place = bits % np.uint64(_PLACES)
    if bits and flush.known_sets[place] == bits:
        return flush.known_costs[place]
    cost = flush_cost(net, flush, slowness_price, on)
    remember_cost(flush, on, cost)
    return cost


@routine
def _bits_of(on: Mask) -> np.uint64:
    """The set as a word, or 0 if the network is too large for that."""
    bits = np.uint64(0)
    for k in range(len(on) if len(on) <= _MOST_BITS else 0):
        bits |= np.uint64(on[k]) << np.uint64(k)
    return bits
