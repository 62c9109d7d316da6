"""Estimating what switching RRHs would gain, for far less than a solve.

Switching an RRH changes G by rank M, so the new e_i follow from E in M·I² steps. The estimate
lets each served UE adapt its own power, and holds the prices and the choice of UEs fixed.
"""

from cran_gym.beamforming.duality.scheduling import shifted_gain
from cran_gym.beamforming.linalg import append_change, diagonal_change, scaled, transform
from cran_gym.beamforming.utility import surplus
from cran_gym.beamforming.workspace import Point, Scratch, Slot, Workspace
from cran_gym.compiled.jit import routine

NO_RRH = -1


@routine
def estimate_switch(work: Workspace, point: Point, off: int, on: int) -> float:
    """The value after switching RRH `on` on and `off` off, up to a constant. Call `describe(work, point)` first.

    Either may be NO_RRH; with both, the result is the estimate for `point` itself.
    """
    slot, costs, scratch = work.slot, work.costs, work.scratch
    _, M, I = slot.combined.shape
    additions = 0 if on == NO_RRH else M
    rows = additions if off == NO_RRH else additions + M
    value = 0.0
    if on != NO_RRH:
        _append_antennas(slot, scratch, on, 1.0 / point.prices[on], 0, additions)
        value += (point.prices[on] - costs.slopes[on]) * costs.limits[on] - costs.static[on]
    if off != NO_RRH:
        _append_antennas(slot, scratch, off, -1.0 / point.prices[off], additions, additions)
        value -= (point.prices[off] - costs.slopes[off]) * costs.limits[off] - costs.static[off]
    for i in range(I):
        if point.uplink[i] > 0.0:
            change = diagonal_change(scratch.changes, rows, additions, i)
            value += surplus(slot.demand, i, shifted_gain(scratch, i, change))
    return value


@routine
def _append_antennas(slot: Slot, scratch: Scratch, k: int, share: float, first_row: int, additions: int) -> None:
    """The changes of E for G += share·H_k H_kᴴ, one antenna a row of `scratch.changes`."""
    _, M, I = slot.combined.shape
    for m in range(M):
        for i in range(I):
            scratch.antenna[i] = scaled(slot.combined[k, m, i], scratch.roots[i])
        transform(scratch.inverse, scratch.antenna, scratch.changes[first_row + m])
        append_change(scratch.antenna, share, scratch.changes, first_row + m, additions)
