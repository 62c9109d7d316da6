"""Estimating what switching RRHs would gain, for far less than a solve.

Switching an RRH changes G by rank M, so the new e_i follow from E in M·I² steps. The estimate
lets each served UE adapt its own power, and holds the prices and the choice of UEs fixed.
`work.scratch` must describe the point, with the directions of the RRHs that are switched.
"""

import math

from cran_gym.beamforming.duality.scheduling import shifted_surplus
from cran_gym.beamforming.linalg import abs2, append_change, assign, fill, scaled
from cran_gym.beamforming.utility import surplus_at
from cran_gym.beamforming.workspace import Mask, Point, Real, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

# As an index it is the last entry, which tables of estimates keep for it.
NO_RRH = -1


@shared
def estimate_with(work: Workspace, point: Point, on: int) -> float:
    """The value with RRH `on` switched on, up to a constant. With NO_RRH it is the point's own."""
    shifts = work.scratch.on_shifts
    fill(shifts, 0.0)
    worth = 0.0 if on == NO_RRH else _standing_worth(work, on)
    if on != NO_RRH:
        _append_antennas(work, on, 1.0, 0, work.slot.combined.shape[1], shifts)
    return worth + _total_surplus(work, point, shifts)


@shared
def estimate_drop(work: Workspace, point: Point, on: int, off: int) -> float:
    """The same with RRH `off` switched off too. `on` is that of the last `estimate_with`."""
    shifts = work.scratch.off_shifts
    assign(shifts, work.scratch.on_shifts)
    additions, worth = (0, 0.0) if on == NO_RRH else (work.slot.combined.shape[1], _standing_worth(work, on))
    _append_antennas(work, off, -1.0, additions, additions, shifts)
    return worth - _standing_worth(work, off) + _total_surplus(work, point, shifts)


@shared
def estimate_drops(work: Workspace, point: Point, on: int, offs: Mask, least: float, values: Real) -> None:
    """Fill `values` (K + 1,) with those estimates for NO_RRH and for each active RRH of `offs`.

    The others are −∞, and so is one that would stay below `least` even if no UE missed its RRH.
    """
    values[NO_RRH] = estimate_with(work, point, on)
    for off in range(len(point.active)):
        hopeful = point.active[off] and offs[off] and not values[NO_RRH] - _standing_worth(work, off) < least
        values[off] = estimate_drop(work, point, on, off) if hopeful else -math.inf


@routine
def least_surplus(work: Workspace, point: Point) -> tuple[float, float]:
    """The least that a UE with a backlog adds to the solved point's value, and the least that a served one does."""
    demand = work.slot.demand
    least = math.inf
    least_served = math.inf
    for i in range(len(point.uplink)):
        own = surplus_at(demand, i, point.thresholds[i], point.weights[i])
        least = min(least, own if demand.queues[i] > 0.0 else math.inf)
        least_served = min(least_served, own if point.uplink[i] > 0.0 else math.inf)
    return least, least_served


@routine
def _standing_worth(work: Workspace, k: int) -> float:
    """RRH k's own term of the dual value."""
    price = 1.0 / work.scratch.shares[k] - work.scratch.noise_prices[k]
    return (price - work.costs.slopes[k]) * work.costs.limits[k] - work.costs.static[k]


@shared
def _total_surplus(work: Workspace, point: Point, shifts: Real) -> float:
    value = 0.0
    for i in range(len(shifts)):
        if point.uplink[i] > 0.0:
            value += shifted_surplus(work.slot.demand, point, work.scratch, i, shifts[i])
    return value


@shared
def _append_antennas(work: Workspace, k: int, sign: float, first_row: int, additions: int, shifts: Real) -> None:
    """The changes of conj(E) for G += sign·s_k H_k H_kᴴ, one antenna a row of `scratch.changes`, and `shifts` of e."""
    scratch = work.scratch
    _, M, I = work.slot.combined.shape
    for m in range(M):
        row = first_row + m
        for i in range(I):
            scratch.antenna[i] = scaled(work.slot.combined[k, m, i].conjugate(), scratch.roots[i])
            scratch.changes[row, i] = scratch.directions[k, m, i]
        append_change(scratch.antenna, sign * scratch.shares[k], scratch.changes, row, additions)
        for i in range(I):
            shifts[i] -= sign * abs2(scratch.changes[row, i])
