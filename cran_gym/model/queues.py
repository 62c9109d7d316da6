"""The queues: data is served, what has missed its deadline is dropped, and new data is admitted.

    served_i = min(Q_i, μ_i),   μ_i = bandwidth · slot length · R_i
    Q'_i     = min(Q_i − served_i − late_i + A_i, θ),  where θ = admission_mbit, and what does not fit is refused

Data that arrives in slot t can leave in the slots t + 1 to t + D, first in, first out. The rest is late in slot t + D.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined, kernel, routine
from cran_gym.errors import InputError
from cran_gym.model.outcome import ADMITTED, ARRIVALS, BACKLOG, LATE, RATES, REFUSED, SERVED, Outcome
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# What is left of a packet counts as rounding if it is below this share of the backlog.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Buffers(Bundle):
    """The queues of B networks. The arrays are (B, I), in Mbit."""

    backlog: np.ndarray
    due: np.ndarray  # what is late unless it leaves in this slot
    mbit_per_rate: float
    admission_mbit: float


class Queues:
    """Queues in which data may wait for ever: the paper's.

    Attributes:
        backlog: (B, I) in Mbit.
        slots_left: (B, I), `deadline_slots` of `State`.
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self.backlog, due = np.zeros((size, scenario.n_ue)), np.zeros((size, scenario.n_ue))
        self.slots_left = np.tile(scenario.ue_deadline_slots, (size, 1))
        self.buffers = Buffers(self.backlog, due, scenario.mbit_per_rate, scenario.admission_mbit or math.inf)

    def reset(self, streams: Streams) -> None:
        """Empty the queues."""
        self.backlog[:] = self.buffers.due[:] = 0

    def revise(self, outcome: Outcome) -> None:
        """A rule that is written in Python changes the built-in one's outcome here."""

    def age(self, outcome: Outcome) -> None:
        """Note what a slot that was played means for later ones, beyond the backlog."""

    def describe(self) -> dict[str, np.ndarray]:
        """What these queues add to a `State`."""
        return {}


class _Packets(NamedTuple):
    """Each UE's queued packets, oldest first, in a ring. All that is admitted in one slot is one packet."""

    mbit: np.ndarray  # (B, I, room)
    last_slot: np.ndarray  # (B, I, room) in which it can leave
    oldest: np.ndarray  # (B, I) its place in the ring
    length: np.ndarray  # (B, I) how many there are


class DeadlineQueues(Queues):
    """Queues that know how old their data is. Their memory and time grow with the packets, not with the deadline."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        super().__init__(scenario, size)
        self._deadlines = scenario.ue_deadline_slots.copy()

    def reset(self, streams: Streams) -> None:
        super().reset(streams)
        shape, self._slot, self.slots_left[:] = self.backlog.shape, 0, self._deadlines
        self._packets = _Packets(*np.zeros((2, *shape, 2)), *np.zeros((2, *shape), np.int64))
        self._needed_mbit, self._quiet_slots = np.zeros((2, *shape))

    def age(self, outcome: Outcome) -> None:
        self._quiet_slots = np.where(outcome.per_ue[ARRIVALS] > 0, 0.0, self._quiet_slots + 1)
        found = self.buffers.due, self.slots_left, self._needed_mbit
        if _age(self._slot, self._deadlines, outcome.per_ue, tuple(self._packets), *found):
            # A ring that is laid out twice in a row holds the same packets, with as much room again.
            mbit, last_slot = (np.tile(ring, 2) for ring in (self._packets.mbit, self._packets.last_slot))
            self._packets = self._packets._replace(mbit=mbit, last_slot=last_slot)
        self._slot += 1

    def describe(self) -> dict[str, np.ndarray]:
        needed_rate = self._needed_mbit / self.buffers.mbit_per_rate
        return {"deadline_slots": self.slots_left, "needed_rate": needed_rate, "quiet_slots": self._quiet_slots}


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
        self._scenario, self._plugin = scenario, Plugin("queue", scenario.queue_model, "self, slot")

    def reset(self, streams: Streams) -> None:
        super().reset(streams)
        self._models = PluginBatch(self._plugin, self._scenario, streams)

    def revise(self, outcome: Outcome) -> None:
        rows = outcome.per_ue
        capacity, arrivals = self.buffers.mbit_per_rate * rows[RATES], rows[ARRIVALS]
        slots = [UeSlot(*each) for each in np.stack([self.backlog, capacity, arrivals], axis=1)]
        served, late, admitted = self._models.draw_amounts((3, arrivals.shape[1]), slots).swapaxes(0, 1)
        if (
            np.array([served, served + late, admitted]) > (1 + 1e-9) * np.array([capacity, self.backlog, arrivals])
        ).any():
            raise InputError(
                f"{self._models.name}, (served, late, admitted), must serve no more than the capacity, take out no "
                "more than the backlog, and admit no more than arrives."
            )
        rows[SERVED], rows[LATE], rows[ADMITTED] = served, late, admitted
        rows[REFUSED] = np.maximum(arrivals - admitted, 0)
        rows[BACKLOG] = np.maximum(self.backlog - served - late, 0) + admitted


def make_queues(scenario: "Scenario", size: int) -> Queues:
    if scenario.queue_model is not None:
        return PluginQueues(scenario, size)
    return (DeadlineQueues if scenario.has_deadlines else Queues)(scenario, size)


@inlined
def serve(buffers: Buffers, b: int, arrivals: np.ndarray, per_ue: np.ndarray) -> None:
    """Fill in where env b's data goes, at the rates in `per_ue` and with its `arrivals` (I,). Nothing changes."""
    for i in range(len(arrivals)):
        backlog, due, most = buffers.backlog[b, i], buffers.due[b, i], buffers.admission_mbit
        served = min(backlog, buffers.mbit_per_rate * per_ue[RATES, b, i])
        late = due - served if due > served else 0.0
        left = backlog - (due if late else served)
        admitted = min(arrivals[i], most - left)
        per_ue[SERVED, b, i], per_ue[LATE, b, i] = served, late
        per_ue[ARRIVALS, b, i], per_ue[ADMITTED, b, i] = arrivals[i], admitted
        per_ue[REFUSED, b, i], per_ue[BACKLOG, b, i] = arrivals[i] - admitted, min(left + admitted, most)


@kernel
def _age(
    slot: int,
    deadlines: np.ndarray,
    per_ue: np.ndarray,
    rings: tuple[np.ndarray, ...],
    due: np.ndarray,
    slots_left: np.ndarray,
    needed_mbit: np.ndarray,
) -> bool:
    """Bring the packets to the end of `slot`, and describe the next slot. Returns whether a ring is now full."""
    packets, full = _Packets(rings[0], rings[1], rings[2], rings[3]), False
    room = packets.mbit.shape[2]
    for b in range(len(due)):
        for i in range(len(deadlines)):
            due[b, i], slots_left[b, i], needed_mbit[b, i] = 0.0, deadlines[i], 0.0
            if per_ue[ADMITTED, b, i] > 0.0 and deadlines[i] < math.inf:
                at = (packets.oldest[b, i] + packets.length[b, i]) & (room - 1)
                packets.mbit[b, i, at], packets.last_slot[b, i, at] = per_ue[ADMITTED, b, i], slot + deadlines[i]
                packets.length[b, i] += 1
            oldest_mbit, needed_mbit[b, i] = _keep_newest(packets, b, i, per_ue[BACKLOG, b, i], slot)
            if packets.length[b, i]:
                slots_left[b, i] = packets.last_slot[b, i, packets.oldest[b, i]] - slot
                due[b, i] = oldest_mbit if slots_left[b, i] <= 1 else 0.0
            full |= packets.length[b, i] == room
    return full


@routine
def _keep_newest(packets: _Packets, b: int, i: int, backlog: float, slot: int) -> tuple[float, float]:
    """Keep the packets that make up the backlog. Returns what is left of the oldest, and the Mbit needed a slot."""
    wrap = packets.mbit.shape[2] - 1  # The room is a power of 2.
    at, kept = (packets.oldest[b, i] + packets.length[b, i]) & wrap, 0
    rest, oldest_mbit, needed_mbit = backlog, 0.0, 0.0
    while (
        kept < packets.length[b, i] and rest > _ROUNDING * backlog and packets.last_slot[b, i, (at - 1) & wrap] > slot
    ):
        at, kept, oldest_mbit = (at - 1) & wrap, kept + 1, rest
        # This packet and all before it must be gone by its last slot.
        needed_mbit = max(needed_mbit, rest / (packets.last_slot[b, i, at] - slot))
        rest -= packets.mbit[b, i, at]
    packets.oldest[b, i], packets.length[b, i] = at, kept
    return oldest_mbit, needed_mbit
