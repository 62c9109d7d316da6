"""The queues: data is served, what has missed its deadline is dropped, and new data is admitted.

    served_i = min(Q_i, μ_i),   μ_i = bandwidth · slot length · R_i
    Q'_i     = min(Q_i − served_i − late_i + A_i, θ),  where θ = admission_mbit, and what does not fit is refused

Data that arrives in slot t can leave in the slots t + 1 to t + D, first in, first out. The rest is late in slot t + D.
A *packet* is all that a UE's queue admits in one slot. With late_unit="packet", late data spoils its whole packet.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import inlined, kernel, routine
from cran_gym.errors import InputError
from cran_gym.model.outcome import ADMITTED, ARRIVALS, BACKLOG, LATE, RATES, REFUSED, SERVED, Outcome
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# What is left of a packet counts as rounding if it is below this share of the backlog.
_ROUNDING = 1e-12
# A packet that lacks no more than this is whole. A float32 action that aims to empty a queue misses by less.
HALF_A_BIT_MBIT = 0.5e-6
# A ring starts with this many places, and doubles when it is full. So its capacity is always a power of 2.
_FIRST_CAPACITY = 2
# A user's model may exceed a limit by this factor, which allows for its rounding.
_LIMIT_TOLERANCE = 1 + 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Buffers(Bundle):
    """The queues of B networks, as kernels see them."""

    backlog: np.ndarray = array("B", "I")  # Mbit
    due: np.ndarray = array("B", "I")  # Mbit that are late unless they leave in this slot
    due_packet: np.ndarray = array("B", "I")  # Mbit that the packet of the due data had when it was admitted
    loses_whole_packets: bool  # late_unit="packet"
    mbit_per_rate: float  # what one slot carries at 1 bit/s/Hz
    admission_mbit: float  # θ, or infinity


class Queues:
    """The paper's queues, in which data may wait for ever.

    Attributes:
        backlog: (B, I) in Mbit.
        slots_left: (B, I), the slots in which each UE's oldest data can still leave. `State` calls it `deadline_slots`.
        needed_rate, quiet_slots: (B, I), as in `State`. They stay 0 without deadlines.
        packets: The ages of the queued data, or None without deadlines.
    """

    packets: "Packets | None" = None

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self.buffers = Buffers.allocate(
            {"B": size, "I": scenario.n_ue},
            loses_whole_packets=scenario.late_unit == "packet",
            mbit_per_rate=scenario.mbit_per_rate,
            admission_mbit=scenario.admission_mbit or math.inf,
        )
        self.backlog = self.buffers.backlog
        self.slots_left = np.tile(scenario.ue_deadline_slots, (size, 1))
        self.needed_rate = np.zeros_like(self.backlog)
        self.quiet_slots = np.zeros_like(self.backlog)

    def reset(self, streams: Streams) -> None:
        """Empty the queues."""
        self.backlog[:] = 0
        self.buffers.due[:] = 0

    def revise(self, outcome: Outcome) -> None:
        """Let a user's model overwrite where the data went in `outcome`. The built-in rule has nothing to change."""

    def age(self, outcome: Outcome) -> None:
        """Make the queued data one slot older, after a slot with this outcome. Only deadlines need that."""

    def make_room(self) -> bool:
        """Let each queue take another packet, after a kernel has aged them. Returns whether any was full."""
        return False


@dataclass(frozen=True, eq=False, kw_only=True)
class Packets(Bundle):
    """Each UE's queued packets, in a ring buffer. All that is admitted in one slot is one packet."""

    deadlines: np.ndarray = array("I")  # slots, or infinity
    mbit: np.ndarray = array("B", "I", "capacity")  # each packet's size when it was admitted
    last_slot: np.ndarray = array("B", "I", "capacity")  # the last slot in which it can leave
    oldest: np.ndarray = array("B", "I", dtype=np.int64)  # the place of the oldest packet in the ring
    length: np.ndarray = array("B", "I", dtype=np.int64)  # the number of packets
    slot: np.ndarray = array("B", dtype=np.int64)  # the number of the coming slot
    is_full: np.ndarray = array(1, dtype=np.bool_)  # whether some ring has no room for another packet
    mbit_per_rate: float
    quiet_slots: np.ndarray = array("B", "I")  # the array of `Queues.quiet_slots`
    # What the packets mean for the coming slot:
    due: np.ndarray = array("B", "I")  # the array of `Buffers.due`
    due_packet: np.ndarray = array("B", "I")  # the array of `Buffers.due_packet`
    slots_left: np.ndarray = array("B", "I")  # the array of `Queues.slots_left`
    needed_rate: np.ndarray = array("B", "I")  # the array of `Queues.needed_rate`


class DeadlineQueues(Queues):
    """Queues that know how old their data is. Their memory and time grow with the packets, not with the deadline."""

    packets: Packets

    def __init__(self, scenario: "Scenario", size: int) -> None:
        super().__init__(scenario, size)
        self.packets = Packets.allocate(
            {"B": size, "I": scenario.n_ue, "capacity": _FIRST_CAPACITY},
            deadlines=scenario.ue_deadline_slots.copy(),
            mbit_per_rate=scenario.mbit_per_rate,
            quiet_slots=self.quiet_slots,
            due=self.buffers.due,
            due_packet=self.buffers.due_packet,
            slots_left=self.slots_left,
            needed_rate=self.needed_rate,
        )

    def reset(self, streams: Streams) -> None:
        super().reset(streams)
        self.packets.slot[:] = 0
        self.packets.length[:] = 0
        self.quiet_slots[:] = 0
        self.slots_left[:] = self.packets.deadlines
        self.needed_rate[:] = 0

    def age(self, outcome: Outcome) -> None:
        _age(self.packets, outcome.per_ue)
        self.make_room()

    def make_room(self) -> bool:
        packets = self.packets
        if not packets.is_full[0]:
            return False
        packets.is_full[0] = False
        # This doubles the capacity. A ring that is laid out twice in a row holds the same packets.
        self.packets = replace(packets, mbit=np.tile(packets.mbit, 2), last_slot=np.tile(packets.last_slot, 2))
        return True


class UeSlot(NamedTuple):
    """What a user's queue model is told of a slot. Each field is (I,), in Mbit."""

    backlog_mbit: np.ndarray
    capacity_mbit: np.ndarray
    arrivals_mbit: np.ndarray


class PluginQueues(Queues):
    """A user's rule for how much is served, dropped and admitted. The backlog follows from those."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        super().__init__(scenario, size)
        assert scenario.queue_model is not None
        self._scenario = scenario
        self._plugin = Plugin("queue", scenario.queue_model, "self, slot")

    def reset(self, streams: Streams) -> None:
        super().reset(streams)
        self._models = PluginBatch(self._plugin, self._scenario, streams)

    def revise(self, outcome: Outcome) -> None:
        rows = outcome.per_ue
        capacity = self.buffers.mbit_per_rate * rows[RATES]
        arrivals = rows[ARRIVALS]
        B, I = arrivals.shape
        # The models get copies, so that they cannot change the limits that their answers are checked against.
        slots = [UeSlot(self.backlog[b].copy(), capacity[b].copy(), arrivals[b].copy()) for b in range(B)]
        served, late, admitted = self._models.draw_amounts((3, I), slots).swapaxes(0, 1)
        limits = ((served, capacity), (served + late, self.backlog), (admitted, arrivals))
        if any((amount > _LIMIT_TOLERANCE * limit).any() for amount, limit in limits):
            raise InputError(
                f"{self._models.name}, (served, late, admitted), must serve no more than the capacity, take out no "
                "more than the backlog, and admit no more than arrives."
            )
        rows[SERVED] = served
        rows[LATE] = late
        rows[ADMITTED] = admitted
        rows[REFUSED] = np.maximum(arrivals - admitted, 0)
        rows[BACKLOG] = np.maximum(self.backlog - served - late, 0) + admitted


def make_queues(scenario: "Scenario", size: int) -> Queues:
    """Return the queues of `size` networks, of the kind that the scenario asks for."""
    if scenario.queue_model is not None:
        return PluginQueues(scenario, size)
    if scenario.has_deadlines:
        return DeadlineQueues(scenario, size)
    return Queues(scenario, size)


@inlined
def serve(buffers: Buffers, b: int, arrivals: np.ndarray, per_ue: np.ndarray) -> None:
    """Write what env b's queues serve, drop, admit and keep into the outcome's `per_ue`. `buffers` is not changed.

    The rates must be in `per_ue` already. `arrivals` is (I,), in Mbit.
    """
    for i in range(len(arrivals)):
        backlog = buffers.backlog[b, i]
        due = buffers.due[b, i]
        served = min(backlog, buffers.mbit_per_rate * per_ue[RATES, b, i])
        late = due - served if due > served else 0.0
        # With late data, served + late = due. Subtracting that in one step leaves no rounding error in the queue.
        left = backlog - (due if late else served)
        admitted = min(arrivals[i], buffers.admission_mbit - left)
        per_ue[SERVED, b, i] = served
        per_ue[LATE, b, i] = late
        per_ue[ARRIVALS, b, i] = arrivals[i]
        per_ue[ADMITTED, b, i] = admitted
        per_ue[REFUSED, b, i] = arrivals[i] - admitted
        per_ue[BACKLOG, b, i] = min(left + admitted, buffers.admission_mbit)


@inlined
def spoiled_mbit(buffers: Buffers, b: int, i: int, late_mbit: float) -> float:
    """The data that counts as lost if UE i of env b drops `late_mbit` in this slot."""
    spoils_packet = buffers.loses_whole_packets and late_mbit > HALF_A_BIT_MBIT
    return buffers.due_packet[b, i] if spoils_packet else late_mbit


@kernel
def _age(packets: Packets, per_ue: np.ndarray) -> None:
    """Do `age_packets` for every env."""
    for b in range(len(packets.slot)):
        age_packets(packets, b, per_ue)


@routine
def age_packets(packets: Packets, b: int, per_ue: np.ndarray) -> bool:
    """Bring env b's packets to the end of the slot whose outcome is `per_ue`, and work out what is due in the next.

    Returns whether one of its rings is now full. If so, call `Queues.make_room` before the env plays on.
    """
    _, I, capacity = packets.mbit.shape
    slot = packets.slot[b]
    packets.slot[b] += 1
    is_full = False
    for i in range(I):
        packets.quiet_slots[b, i] = 0.0 if per_ue[ARRIVALS, b, i] > 0.0 else packets.quiet_slots[b, i] + 1.0
        if per_ue[ADMITTED, b, i] > 0.0 and packets.deadlines[i] < math.inf:
            newest = (packets.oldest[b, i] + packets.length[b, i]) & (capacity - 1)
            packets.mbit[b, i, newest] = per_ue[ADMITTED, b, i]
            packets.last_slot[b, i, newest] = slot + packets.deadlines[i]
            packets.length[b, i] += 1
        oldest_mbit = _keep_newest(packets, b, i, per_ue[BACKLOG, b, i], slot)
        packets.slots_left[b, i] = packets.deadlines[i]
        packets.due[b, i] = 0.0
        if packets.length[b, i]:
            packets.slots_left[b, i] = packets.last_slot[b, i, packets.oldest[b, i]] - slot
            if packets.slots_left[b, i] <= 1:
                packets.due[b, i] = oldest_mbit
                packets.due_packet[b, i] = packets.mbit[b, i, packets.oldest[b, i]]
        is_full |= packets.length[b, i] == capacity
    if is_full:  # Threads share the flag, so none may write False over another's True.
        packets.is_full[0] = True
    return is_full


@routine
def _keep_newest(packets: Packets, b: int, i: int, backlog: float, slot: int) -> float:
    """Keep only the newest packets of UE i that make up its `backlog`, since data leaves first in, first out.

    It also sets the UE's `needed_rate`, and returns the Mbit that are left of the oldest packet kept.
    """
    wrap = packets.mbit.shape[2] - 1  # The capacity is a power of 2, so `& wrap` takes a place modulo the capacity.
    oldest = (packets.oldest[b, i] + packets.length[b, i]) & wrap
    kept = 0
    unassigned_mbit = backlog
    oldest_mbit = 0.0
    needed_mbit = 0.0
    while kept < packets.length[b, i] and unassigned_mbit > _ROUNDING * backlog:
        place = (oldest - 1) & wrap
        slots_left = packets.last_slot[b, i, place] - slot
        if slots_left <= 0:
            break
        oldest = place
        kept += 1
        oldest_mbit = unassigned_mbit
        # This packet and all older ones must be gone by its last slot.
        needed_mbit = max(needed_mbit, unassigned_mbit / slots_left)
        unassigned_mbit -= packets.mbit[b, i, place]
    packets.oldest[b, i] = oldest
    packets.length[b, i] = kept
    packets.needed_rate[b, i] = needed_mbit / packets.mbit_per_rate
    return oldest_mbit
