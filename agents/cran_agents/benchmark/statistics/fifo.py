"""The delay of the data itself, when each queue is served first in, first out."""

import numpy as np

# Sums of floats leave crumbs of data behind. A thousandth of a bit is not data.
CRUMB_MBIT = 1e-9


class FifoDelays:
    """How much data waited how many slots. Data that leaves in the slot after it arrived has waited one.

    Slots are added block by block and only waiting data is remembered, so a stable run needs constant memory.

    Attributes:
        left_mbit: (I,) the data that was served or dropped in the measured slots.
        waited: (I,) the same, each Mbit times the slots that it spent in the queue.
    """

    def __init__(self, n_ue: int) -> None:
        self.left_mbit, self.waited = np.zeros((2, n_ue))
        self._slot = 0
        self._arrived_in = [np.zeros(0, np.int64)] * n_ue
        self._waiting_mbit = [np.zeros(0)] * n_ue
        self._mbit_by_delay = np.zeros(1)
        self._dropped_mbit = 0.0

    def add(
        self, admitted_mbit: np.ndarray, served_mbit: np.ndarray, late_mbit: np.ndarray, *, measured: bool = True
    ) -> None:
        """Play the next slots, all arrays (slots, I). Data that leaves in them counts if they are `measured`."""
        slots = self._slot + np.arange(len(admitted_mbit))
        self._slot += len(slots)
        # A slot has two turns: the oldest data is served, and then the oldest of the rest is dropped.
        leaving_mbit = np.stack([served_mbit, late_mbit], axis=1).reshape(2 * len(slots), -1)
        for ue in range(admitted_mbit.shape[1]):
            arrived_in = np.concatenate([self._arrived_in[ue], slots])
            entered = np.cumsum(np.concatenate([self._waiting_mbit[ue], admitted_mbit[:, ue]]))
            left = np.minimum(np.cumsum(leaving_mbit[:, ue]), entered[-1])
            if measured:
                # Between two neighbouring levels of the cumulative curves, all data shares both of its slots.
                levels = np.union1d(entered[entered < left[-1]], left)
                slot, is_dropped = np.divmod(np.searchsorted(left, levels), 2)
                delays = slots[slot] - arrived_in[np.searchsorted(entered, levels)]
                self._count(ue, delays, _steps(levels), is_dropped)
            waiting = _steps(np.maximum(entered - left[-1], 0.0))
            self._arrived_in[ue], self._waiting_mbit[ue] = arrived_in[waiting > 0], waiting[waiting > 0]

    def _count(self, ue: int, delays: np.ndarray, mbit: np.ndarray, is_dropped: np.ndarray) -> None:
        self.left_mbit[ue] += mbit.sum()
        self.waited[ue] += (mbit * delays).sum()
        self._dropped_mbit += (mbit * is_dropped).sum()
        self._mbit_by_delay = _tally(self._mbit_by_delay, delays, mbit * (1 - is_dropped))

    def percentile(self, percent: float, has_deadline: np.ndarray | bool = False) -> float:
        """The least delay in slots within which `percent` of the data is served, or NaN without data.

        Dropped data is never served, so with too much of it the answer is infinite. Data that still waits counts as
        if it left in the next slot, so that holding it for ever is no way to look good. A deadline sees to that too,
        so the waiting data of a UE that has one is left out.
        """
        counts = np.repeat(~np.broadcast_to(has_deadline, len(self.waited)), list(map(len, self._arrived_in)))
        delays = self._slot - np.concatenate(self._arrived_in)
        below = np.cumsum(_tally(self._mbit_by_delay, delays, counts * np.concatenate(self._waiting_mbit)))
        if (all_mbit := below[-1] + self._dropped_mbit) == 0:
            return float("nan")
        delay = np.searchsorted(below, all_mbit * percent / 100 - CRUMB_MBIT)
        return float(delay if delay < len(below) else np.inf)


def _steps(rising: np.ndarray) -> np.ndarray:
    """The steps of a cumulative curve, without crumbs."""
    steps = rising.copy()
    steps[1:] -= rising[:-1]
    return steps * (steps > CRUMB_MBIT)


def _tally(mbit_by_delay: np.ndarray, delays: np.ndarray, mbit: np.ndarray) -> np.ndarray:
    added = np.bincount(np.maximum(delays[mbit > 0], 1), mbit[mbit > 0], minlength=len(mbit_by_delay)).astype(float)
    added[: len(mbit_by_delay)] += mbit_by_delay
    return added
