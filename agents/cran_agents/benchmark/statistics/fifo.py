"""The delay of the data itself, when each UE's queue is served first in, first out.

Number the data of a queue in the order of its arrival, so that each bit has a *position* in Mbit. The cumulative sum of
the arrivals then says in which slot a position entered the queue, and the cumulative sum of the departures says in
which slot it left. The delay of that position is the difference of the two slots.
"""

import numpy as np

# Sums of floats leave tiny remainders behind. An amount of up to a thousandth of a bit counts as no data.
CRUMB_MBIT = 1e-9


class FifoDelays:
    """Counts how much data waited how many slots. Data that leaves in the slot after its arrival has waited one slot.

    Slots are added block by block, and only the data that still waits is remembered. So a stable run needs constant
    memory. I is the number of UEs.

    Attributes:
        left_mbit: (I,), the data that was served or dropped in the measured slots.
        waited_mbit_slots: (I,), the same data, with each Mbit multiplied by the slots that it spent in the queue.
    """

    def __init__(self, n_ue: int) -> None:
        self.left_mbit = np.zeros(n_ue)
        self.waited_mbit_slots = np.zeros(n_ue)
        self._next_slot = 0
        # Each UE's queue, oldest first: the slot in which each piece arrived, and how much of that piece still waits.
        self._arrival_slots = [np.zeros(0, np.int64)] * n_ue
        self._waiting_mbit = [np.zeros(0)] * n_ue
        # Entry d is the data of all UEs that was served after d slots.
        self._served_mbit_by_delay = np.zeros(1)
        self._dropped_mbit = 0.0

    def add(
        self, admitted_mbit: np.ndarray, served_mbit: np.ndarray, late_mbit: np.ndarray, *, measured: bool = True
    ) -> None:
        """Follow the queues through the next slots.

        Args:
            admitted_mbit: (slots, I), the data that entered each queue.
            served_mbit: (slots, I), the data that was sent.
            late_mbit: (slots, I), the data that was dropped because it missed its deadline.
            measured: Whether the data that leaves in these slots is counted. It is False for the warm-up.
        """
        slots = self._next_slot + np.arange(len(admitted_mbit))
        self._next_slot += len(slots)
        # A slot has two turns: first the oldest data is served, and then the oldest of the rest is dropped.
        leaving_mbit = np.stack([served_mbit, late_mbit], axis=1).reshape(2 * len(slots), -1)
        for ue in range(admitted_mbit.shape[1]):
            arrival_slots = np.concatenate([self._arrival_slots[ue], slots])
            entered_mbit = np.cumsum(np.concatenate([self._waiting_mbit[ue], admitted_mbit[:, ue]]))
            left_mbit = np.minimum(np.cumsum(leaving_mbit[:, ue]), entered_mbit[-1])
            if measured:
                # All the data between two neighbouring positions entered in one slot and left in one turn.
                positions_mbit = np.union1d(entered_mbit[entered_mbit < left_mbit[-1]], left_mbit)
                turns = np.searchsorted(left_mbit, positions_mbit)
                slot_indices, is_dropped = np.divmod(turns, 2)
                delays = slots[slot_indices] - arrival_slots[np.searchsorted(entered_mbit, positions_mbit)]
                self._count(ue, delays, _increments(positions_mbit), is_dropped)
            waiting_mbit = _increments(np.maximum(entered_mbit - left_mbit[-1], 0.0))
            still_waits = waiting_mbit > 0
            self._arrival_slots[ue] = arrival_slots[still_waits]
            self._waiting_mbit[ue] = waiting_mbit[still_waits]

    def _count(self, ue: int, delays: np.ndarray, mbit: np.ndarray, is_dropped: np.ndarray) -> None:
        """Count pieces of data that left a UE's queue. Each array has an entry for each piece."""
        self.left_mbit[ue] += mbit.sum()
        self.waited_mbit_slots[ue] += (mbit * delays).sum()
        self._dropped_mbit += (mbit * is_dropped).sum()
        self._served_mbit_by_delay = _add_to_histogram(self._served_mbit_by_delay, delays, mbit * (1 - is_dropped))

    def percentile(self, percent: float, has_deadline: np.ndarray | bool = False) -> float:
        """Return the least delay in slots within which `percent` of all UEs' data is served, or NaN without data.

        Dropped data is never served, so with too much of it the answer is infinite. Data that still waits counts as if
        it left in the next slot, so that an agent cannot look good by holding data for ever. A deadline already rules
        that out, so the waiting data of the UEs in `has_deadline`, bool (I,), is left out.
        """
        ue_is_counted = ~np.broadcast_to(has_deadline, len(self.left_mbit))
        piece_is_counted = np.repeat(ue_is_counted, [len(pieces) for pieces in self._arrival_slots])
        waiting_mbit = piece_is_counted * np.concatenate(self._waiting_mbit)
        ages = self._next_slot - np.concatenate(self._arrival_slots)
        mbit_within_delay = np.cumsum(_add_to_histogram(self._served_mbit_by_delay, ages, waiting_mbit))
        all_mbit = mbit_within_delay[-1] + self._dropped_mbit
        if all_mbit == 0:
            return float("nan")
        delay = np.searchsorted(mbit_within_delay, all_mbit * percent / 100 - CRUMB_MBIT)
        return float(delay if delay < len(mbit_within_delay) else np.inf)


def _increments(cumulative_mbit: np.ndarray) -> np.ndarray:
    """Undo a cumulative sum. An increment that is only a rounding error becomes 0."""
    increments = cumulative_mbit.copy()
    increments[1:] -= cumulative_mbit[:-1]
    return increments * (increments > CRUMB_MBIT)


def _add_to_histogram(mbit_by_delay: np.ndarray, delays: np.ndarray, mbit: np.ndarray) -> np.ndarray:
    """Return a copy of the histogram, as long as it needs to be, with `mbit[n]` added at the delay `delays[n]`."""
    has_data = mbit > 0
    bins = np.maximum(delays[has_data], 1)  # No data can leave in the slot of its arrival.
    histogram = np.bincount(bins, mbit[has_data], minlength=len(mbit_by_delay)).astype(float)
    histogram[: len(mbit_by_delay)] += mbit_by_delay
    return histogram
