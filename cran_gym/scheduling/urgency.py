"""Which UEs get a beam in a slot, and how much each beam aims to send."""

import numpy as np

from cran_gym.compiled.jit import routine

# The beams aim this many bit/s/Hz past the backlog. Power control ends slightly short of its aim, and the few bits
# that it left in the queue would keep an RRH awake for another slot.
RATE_MARGIN = 0.1


@routine
def set_targets(
    backlog: np.ndarray, slots_left: np.ndarray, antennas_on: int, margin: float, targets: np.ndarray
) -> None:
    """Set `targets` (I,) to the backlog plus `margin` for the UEs to serve, and to 0 for the others.

    Every UE with data is served. But zero-forcing cannot separate more UEs than there are antennas, so a network with
    more of them serves only the most urgent.
    """
    n_waiting = 0
    for i in range(len(backlog)):
        n_waiting += backlog[i] > 0.0
    for i in range(len(backlog)):
        is_served = backlog[i] > 0.0 and antennas_on > 0
        if is_served and n_waiting > antennas_on:
            is_served = urgency_rank(backlog, slots_left, i) < antennas_on
        targets[i] = backlog[i] + margin if is_served else 0.0


@routine
def urgency_rank(backlog: np.ndarray, slots_left: np.ndarray, i: int) -> int:
    """How many UEs with data come before UE i: by the nearer deadline, then the longer queue, then the lower index."""
    rank = 0
    for j in range(len(backlog)):
        if backlog[j] > 0.0:
            rank += (slots_left[j], -backlog[j], j) < (slots_left[i], -backlog[i], i)
    return rank
