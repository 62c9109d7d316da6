"""The one state of a batch that is being decided.

Its queues are in units of one slot at 1 bit/s/Hz. All other fields mean what they do in `cran_gym.State`.
"""

import math
from dataclasses import dataclass

import numpy as np

from cran_gym.beamforming import Real
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import routine
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import NetworkConstants


@dataclass(frozen=True, eq=False, kw_only=True)
class SlotState(Bundle):
    """One network at the start of a slot. `load_state` fills in all but `gain`, which `blend_gains` fills in."""

    queue: Real = array("I")
    slots_left: Real = array("I")  # until the deadline of the UE's oldest data; without a deadline 0, so never held
    needed_rate: Real = array("I")  # the least steady rate at which none of the queued data is late
    quiet_slots: Real = array("I")  # since data last arrived
    level: np.ndarray = array("K", dtype=np.int8)
    ramp_slots: Real = array("K")  # left of a ramp: above 0 while waking, and below 0 while falling asleep
    idle_slots: Real = array("K")  # since the RRH last transmitted
    wake_slots: Real = array("K")  # until the RRH could transmit, if it were told to wake now
    mean_gain: Real = array("I", "K")  # the mean SNR that 1 W from one antenna gives
    gain: Real = array("K", "I")  # the gain to plan with, between the present gain and the mean


@routine
def load_state(net: NetworkConstants, states: StateBatch, b: int, slot: SlotState) -> None:
    """Copy state `b` of the batch into `slot`, and work out how soon each RRH could transmit."""
    I, K = slot.mean_gain.shape
    for i in range(I):
        slot.queue[i] = states.backlog_mbit[b, i] / net.mbit_per_rate
        slot.slots_left[i] = states.slots_left[b, i] if net.deadline_slots[i] < math.inf else 0.0
        slot.needed_rate[i] = states.needed_rate[b, i]
        slot.quiet_slots[i] = states.quiet_slots[b, i]
        for k in range(K):
            slot.mean_gain[i, k] = states.mean_gain[b, i, k]
    for k in range(K):
        slot.level[k] = states.level[b, k]
        slot.ramp_slots[k] = states.ramp_slots[b, k]
        slot.idle_slots[k] = states.idle_slots[b, k]
        slot.wake_slots[k] = slots_to_wake(net, slot.level[k], slot.ramp_slots[k])


@routine
def slots_to_wake(net: NetworkConstants, level: int, ramp_slots: float) -> float:
    """How soon an RRH with this level and these slots of a ramp left could transmit, if it were told to wake now."""
    if ramp_slots > 0:
        return ramp_slots
    # An RRH that is falling asleep must finish that ramp before it can start the ramp up.
    return net.ramp_slots[level] - ramp_slots


@routine
def blend_gains(states: StateBatch, b: int, i: int, trust_fading: float, slot: SlotState) -> None:
    """Set UE i's column of `slot.gain`. The present gains have the weight `trust_fading`, and the means the rest."""
    _, _, N, K, M = states.channel.shape
    for k in range(K):
        present = 0.0
        for n in range(N):
            for m in range(M):
                h = states.channel[b, i, n, k, m]
                present += (h.real * h.real + h.imag * h.imag) / (N * M)
        slot.gain[k, i] = trust_fading * present + (1.0 - trust_fading) * states.mean_gain[b, i, k]
