"""Counting whole packets. A *packet* is all that arrives for a UE in one slot, such as a video frame or a file.

Queues are served first in, first out. So a packet has left once all the data up to its end has been served or dropped,
and it was late if its end was dropped.
"""

import numpy as np

from cran_agents.episodes.player import Block
from cran_gym.model.queues import HALF_A_BIT_MBIT


class PacketCounts:
    """Follows the packets of I UEs, block by block. It remembers only those that still wait.

    Attributes:
        settled: (I,), the packets that left their queue in the measured slots, or that were refused outright.
        late: (I,), those of them of which any part missed its deadline.
        whole: (I,), those of them of which no part was late or refused.
    """

    def __init__(self, n_ue: int) -> None:
        self.settled = np.zeros(n_ue, int)
        self.late = np.zeros(n_ue, int)
        self.whole = np.zeros(n_ue, int)
        # Each UE's waiting packets, oldest first: the data up to each one's end, and whether some of it was refused.
        self._ends_mbit = [np.zeros(0)] * n_ue
        self._was_cut = [np.zeros(0, bool)] * n_ue
        self._backlog_mbit = np.zeros(n_ue)

    def add(self, block: Block, *, measured: bool) -> None:
        """Take in the next slots. The packets that are settled in them count only if they are `measured`."""
        admitted_mbit = block["admitted_mbit"]
        is_admitted = admitted_mbit > HALF_A_BIT_MBIT
        is_cut = block["refused_mbit"] > HALF_A_BIT_MBIT
        entered_mbit = self._backlog_mbit + admitted_mbit.cumsum(axis=0)
        # A slot has two turns: first the oldest data is served, and then the oldest of the rest is dropped.
        turns_mbit = np.stack([block["served_mbit"], block["late_mbit"]], axis=1)
        left_mbit = turns_mbit.reshape(-1, len(self.settled)).cumsum(axis=0)
        self._backlog_mbit = block["backlog_mbit"][-1]

        for ue, arrives in enumerate(is_admitted.T):
            ends_mbit = np.concatenate([self._ends_mbit[ue], entered_mbit[arrives, ue]])
            was_cut = np.concatenate([self._was_cut[ue], is_cut[arrives, ue]])
            last_turns = np.searchsorted(left_mbit[:, ue], ends_mbit - HALF_A_BIT_MBIT)
            has_left = last_turns < len(left_mbit)
            is_late = has_left & (last_turns % 2 == 1)
            if measured:
                self.settled[ue] += has_left.sum() + (is_cut[:, ue] & ~arrives).sum()
                self.late[ue] += is_late.sum()
                self.whole[ue] += (has_left & ~is_late & ~was_cut).sum()
            self._ends_mbit[ue] = ends_mbit[~has_left] - left_mbit[-1, ue]
            self._was_cut[ue] = was_cut[~has_left]
