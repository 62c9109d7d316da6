"""What the policy for sleep levels reads: what a few sets of RRHs would do with the data, now and in a whole batch.

*Now* is what the env's own beamformer would serve and draw in this slot, but for its small margin on the rates.

A *batch* is a forecast from the links' gains alone, which runs until a list of UEs has nothing left:

    share   a_ki = g_ki / Σ_k g_ki                   of UE i's beam that RRH k sends
    gain    G_i = Σ_k g_ki · (M − Σ_{j≠i} a_kj)      since each other UE takes antennas for its null
    power   what the rate cap needs, or what fills an RRH; then all shrink alike into the limits

*Patient* UEs can wait for an RRH in deep sleep, and their batch is the data that they have. The batch of the *urgent*
ones is a usual burst each, of which only some wait together. That tells what must stay awake for them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cran_agents.reference.timers.estimate import Network
from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import routine

_TINY = 1e-30
# A crowded RRH still gives each UE this many antennas' gain.
_LEAST_ANTENNAS = 0.5
# UEs that finish within this factor of the first leave the batch together, which saves steps.
_TOGETHER = 1.4
# In bit/s/Hz. It keeps the batch of a UE that no RRH reaches finite.
_LEAST_RATE = 0.02


@dataclass(frozen=True, eq=False)
class Batch(Bundle):
    """A list of UEs, as the first `count[0]` entries of each UE axis, and its last forecast."""

    count: np.ndarray
    presence: Real  # (1,) the share of the others that wait together with a UE
    ue: np.ndarray  # (I,) which they are
    amount: Real  # (I,) in slots at 1 bit/s/Hz
    gain: Real  # (K, I)
    price_w: Real  # (K,) of transmitting
    fixed: Real  # (K,) the energy of having the RRH at all
    chosen: Mask  # (K,) the set
    free: Mask  # (K,) the RRHs that a search may add or drop
    finish: Real  # (I,) slots until each UE is done
    share: Real  # (K, I)
    members: np.ndarray  # (K,) the chosen RRHs' indices
    crowd: Real  # (K,)
    radiated_w: Real  # (K,)
    left: Real  # (I,)
    most_w: Real  # (I,)
    rate: Real  # (I,)

    @staticmethod
    def of(I: int, K: int) -> "Batch":
        parts: list[Any] = [np.zeros(1, np.int64), np.ones(1), np.zeros(I, np.int64), np.zeros(I), np.zeros((K, I))]
        parts += [*np.zeros((2, K)), np.zeros(K, bool), np.ones(K, bool), np.zeros(I), np.zeros((K, I))]
        parts += [np.zeros(K, np.int64), *np.zeros((2, K)), *np.zeros((3, I))]
        return Batch(*parts)


@routine
def forecast(net: Network, batch: Batch) -> tuple[float, float]:
    """The energy and the slots in which the chosen RRHs send the batch. It fills in `finish` and `share`."""
    count, n_on, static_w, energy, slots = batch.count[0], 0, 0.0, 0.0, 0.0
    for k in range(len(batch.chosen)):
        if batch.chosen[k]:
            batch.members[n_on], batch.crowd[k] = k, 0.0
            n_on, static_w, energy = n_on + 1, static_w + batch.price_w[k], energy + batch.fixed[k]
    members = batch.members[:n_on]
    for u in range(count):
        total, fullest = _TINY, _TINY
        for k in members:
            total += batch.gain[k, u]
        for k in members:
            batch.share[k, u] = batch.gain[k, u] / total
            batch.crowd[k] += batch.share[k, u]
            fullest = max(fullest, batch.share[k, u] / net.limit_w[k])
        batch.left[u], batch.most_w[u] = batch.amount[u], 1.0 / fullest
    while count:
        power_w, first, last = static_w + _set_rates(net, batch, members, count), math.inf, 0.0
        for u in range(batch.count[0]):
            first = min(first, batch.left[u] / batch.rate[u]) if batch.left[u] > 0.0 else first
        for u in range(batch.count[0]):
            if batch.left[u] > 0.0 and batch.left[u] / batch.rate[u] <= _TOGETHER * first:
                last = max(last, batch.left[u] / batch.rate[u])
                batch.finish[u], batch.left[u], count = slots + batch.left[u] / batch.rate[u], 0.0, count - 1
                for k in members:
                    batch.crowd[k] -= batch.share[k, u]
        for u in range(batch.count[0]):
            batch.left[u] = max(batch.left[u] - last * batch.rate[u], _TINY) if batch.left[u] > 0.0 else 0.0
        slots, energy = slots + last, energy + last * power_w / batch.presence[0]
    return energy, slots


@routine
def _set_rates(net: Network, batch: Batch, members: np.ndarray, count: int) -> float:
    """The rates of the `count` UEs that have data left. Returns the watts that the amplifiers draw."""
    target, presence, overload, drawn_w = 2.0**net.rate_cap, batch.presence[0], 1.0, 0.0
    for k in members:
        batch.radiated_w[k] = 0.0
    for u in range(batch.count[0]):
        if batch.left[u] > 0.0:
            gain = _TINY
            for k in members:
                nulls = presence * (batch.crowd[k] - batch.share[k, u])
                gain += batch.gain[k, u] * max(net.antennas - nulls, _LEAST_ANTENNAS)
            power_w = min(target / gain, batch.most_w[u])
            batch.rate[u] = power_w * gain
            for k in members:
                batch.radiated_w[k] += presence * batch.share[k, u] * power_w
    for n in range(len(members)):
        k = int(members[n])
        overload = max(overload, batch.radiated_w[k] / net.limit_w[k])
        drawn_w += batch.radiated_w[k] / net.efficiency[k]
    turns = min(1.0, net.antennas * len(members) / (presence * count))
    for u in range(batch.count[0]):
        if batch.left[u] > 0.0:
            batch.rate[u] = _LEAST_RATE + turns * math.log2(1.0 + batch.rate[u] / overload)
    return drawn_w / overload


@routine
def batch_energy(net: Network, batch: Batch, slowness_price: float) -> float:
    """The energy, plus a price on the square of the batch's length."""
    energy, slots = forecast(net, batch)
    return energy + slowness_price * slots * slots
