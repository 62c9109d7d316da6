"""Estimating what switching RRHs would gain, for far less than a solve.

Switching an RRH changes G by rank M, so the new e_i follow from E in M·I² steps. The estimate
lets each served UE adapt its own power, and holds the prices and the choice of UEs fixed.
"""

import math

from cran_gym.beamforming.duality.scheduling import shifted_gain
from cran_gym.beamforming.linalg import abs2, scaled
from cran_gym.beamforming.utility import surplus
from cran_gym.beamforming.workspace import Costs, Point, Scratch, Slot
from cran_gym.compiled.jit import routine
from cran_gym.compiled.lanes import add_conjugate_product, add_product

NO_RRH = -1


@routine
def estimate_switch(slot: Slot, costs: Costs, point: Point, scratch: Scratch, off: int, on: int) -> float:
    """The value after switching RRH `on` on and RRH `off` off, up to a constant. `scratch` must describe `point`.

    Either may be NO_RRH; with both, the result is the estimate for `point` itself.
    """
    _, M, I = slot.combined.shape
    updates = 0 if on == NO_RRH else M
    value = 0.0
    if on != NO_RRH:
        _append_updates(slot, scratch, on, 1.0 / point.prices[on], 0, 0)
        value += (point.prices[on] - costs.slopes[on]) * costs.limits[on] - costs.static[on]
    additions = updates
    if off != NO_RRH:
        _append_updates(slot, scratch, off, -1.0 / point.prices[off], additions, additions)
        value -= (point.prices[off] - costs.slopes[off]) * costs.limits[off] - costs.static[off]
        updates += M
    for i in range(I):
        if point.uplink[i] > 0.0:
            change = 0.0
            for row in range(updates):
                change += abs2(scratch.vectors[row, i]) * (-1.0 if row < additions else 1.0)
            value += surplus(slot.demand, i, shifted_gain(scratch, i, change))
    return value


@routine
def _append_updates(slot: Slot, scratch: Scratch, k: int, share: float, first_row: int, additions: int) -> None:
    """Sherman–Morrison for G += share·H_k H_kᴴ, one antenna a row of `scratch.vectors`.

    The new E is the old one − z zᴴ for each added antenna's row z, and + z zᴴ for each removed one's.
    Rows below `additions` are added antennas of an earlier call.
    """
    _, M, I = slot.combined.shape
    E, vectors = scratch.inverse, scratch.vectors
    spare = len(vectors) - 1
    for m in range(M):
        row = first_row + m
        for i in range(I):
            vectors[spare, i] = scaled(slot.combined[k, m, i], scratch.roots[i])
        for i in range(I):
            vectors[row, i] = 0j
        for j in range(I):
            entry = vectors[spare, j]
            for i in range(I):
                vectors[row, i] = add_conjugate_product(vectors[row, i], entry, E[j, i])
        for earlier in range(row):
            overlap = 0j
            for i in range(I):
                overlap += vectors[earlier, i].conjugate() * vectors[spare, i]
            if earlier < additions or share > 0.0:
                overlap = -overlap
            for i in range(I):
                vectors[row, i] = add_product(vectors[row, i], overlap, vectors[earlier, i])
        leverage = 0.0
        for i in range(I):
            leverage += (vectors[spare, i].conjugate() * vectors[row, i]).real
        length = math.sqrt(abs(share) / max(1.0 + share * leverage, 1e-14))
        for i in range(I):
            vectors[row, i] = scaled(vectors[row, i], length)
