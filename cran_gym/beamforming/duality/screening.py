"""Estimating what switching RRHs would gain, for far less than a solve.

Switching an RRH changes G by rank M, so the new e_i follow from E in M·I² steps. The estimate
lets each served UE adapt its own power, and holds the prices and the choice of UEs fixed.
"""

import math

from cran_gym.beamforming.duality.scheduling import shifted_surplus
from cran_gym.beamforming.linalg import append_change, diagonal_change, scaled
from cran_gym.beamforming.workspace import Point, Real, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

# As an index it is the last entry, which tables of estimates keep for it.
NO_RRH = -1


@shared
def estimate_drops(work: Workspace, point: Point, on: int, values: Real) -> None:
    """Set `values` (K + 1,) to the value with RRH `on` switched on and each active RRH off, up to a constant.

    Either RRH may be NO_RRH, and the other entries are −∞. `work.scratch` must describe the point, with the directions
    of all these RRHs.
    """
    M = work.slot.combined.shape[1]
    additions, gain = 0, 0.0
    if on != NO_RRH:
        additions, gain = M, _standing_worth(work, point, on)
        _append_antennas(work, on, 1.0, 0, additions)
    values[NO_RRH] = gain + _total_surplus(work, point, additions, additions)
    for off in range(len(point.active)):
        values[off] = -math.inf
        if point.active[off]:
            _append_antennas(work, off, -1.0, additions, additions)
            values[off] = (
                gain - _standing_worth(work, point, off) + _total_surplus(work, point, additions + M, additions)
            )


@routine
def _standing_worth(work: Workspace, point: Point, k: int) -> float:
    """RRH k's own term of the dual value."""
    return (point.prices[k] - work.costs.slopes[k]) * work.costs.limits[k] - work.costs.static[k]


@routine
def _total_surplus(work: Workspace, point: Point, rows: int, additions: int) -> float:
    value = 0.0
    for i in range(len(point.uplink)):
        if point.uplink[i] > 0.0:
            change = diagonal_change(work.scratch.changes, rows, additions, i)
            value += shifted_surplus(work.slot.demand, point, work.scratch, i, change)
    return value


@routine
def _append_antennas(work: Workspace, k: int, sign: float, first_row: int, additions: int) -> None:
    """The changes of conj(E) for G += sign·s_k H_k H_kᴴ, one antenna a row of `scratch.changes`."""
    scratch, (_, M, I) = work.scratch, work.slot.combined.shape
    for m in range(M):
        for i in range(I):
            scratch.antenna[i] = scaled(work.slot.combined[k, m, i].conjugate(), scratch.roots[i])
            scratch.changes[first_row + m, i] = scratch.directions[k, m, i]
        append_change(scratch.antenna, sign * scratch.shares[k], scratch.changes, first_row + m, additions)
