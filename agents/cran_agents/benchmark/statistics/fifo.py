"""The delay of the data itself, when each queue is served first in, first out."""

import numpy as np

# Sums of floats leave crumbs of data behind. A thousandth of a bit is not data.
_CRUMB_MBIT = 1e-9


class FifoDelays:
    """How much data waited how many slots. Data that leaves in the slot after it arrived has waited one.

    Slots are added block by block and only waiting data is remembered, so a stable run needs constant memory.
    """

    def __init__(self, n_ue: int) -> None:
        self._slot = 0
        self._arrived_in = [np.zeros(0, np.int64)] * n_ue
        self._waiting_mbit = [np.zeros(0)] * n_ue
        self._mbit_by_delay = np.zeros(1)

    def add(self, admitted_mbit: np.ndarray, served_mbit: np.ndarray, *, measured: bool = True) -> None:
        """Play the next slots, both arrays (slots, I). Data that leaves in them counts if they are `measured`."""
        slots = self._slot + np.arange(len(admitted_mbit))
        self._slot += len(slots)
        for ue in range(admitted_mbit.shape[1]):
            arrived_in = np.concatenate([self._arrived_in[ue], slots])
            entered = np.cumsum(np.concatenate([self._waiting_mbit[ue], admitted_mbit[:, ue]]))
            left = np.minimum(np.cumsum(served_mbit[:, ue]), entered[-1])
            if measured:
                # Between two neighbouring levels of the cumulative curves, all data shares both of its slots.
                levels = np.union1d(entered[entered < left[-1]], left)
                delays = slots[np.searchsorted(left, levels)] - arrived_in[np.searchsorted(entered, levels)]
                self._mbit_by_delay = _tally(self._mbit_by_delay, delays, np.diff(levels, prepend=0.0))
            waiting = np.diff(np.maximum(entered - left[-1], 0.0), prepend=0.0)
            self._arrived_in[ue] = arrived_in[waiting > _CRUMB_MBIT]
            self._waiting_mbit[ue] = waiting[waiting > _CRUMB_MBIT]

    def percentile(self, percent: float) -> float:
        """The least delay in slots that `percent` of the data does not exceed, or NaN without data.

        Data still waiting counts as if it left in the next slot, so that never serving it is no way to look good.
        """
        delays = self._slot - np.concatenate(self._arrived_in)
        below = np.cumsum(_tally(self._mbit_by_delay, delays, np.concatenate(self._waiting_mbit)))
        if below[-1] == 0:
            return float("nan")
        return float(np.searchsorted(below, below[-1] * percent / 100 - _CRUMB_MBIT))


def _tally(mbit_by_delay: np.ndarray, delays: np.ndarray, mbit: np.ndarray) -> np.ndarray:
    real = mbit > _CRUMB_MBIT
    added = np.bincount(np.maximum(delays[real], 1), mbit[real], minlength=len(mbit_by_delay))
    return added + np.pad(mbit_by_delay, (0, len(added) - len(mbit_by_delay)))
