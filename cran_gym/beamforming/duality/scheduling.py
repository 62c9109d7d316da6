"""Choosing which UEs to serve.

With about as many UEs as active antennas, or more, the fixed point can settle on the wrong ones.
A local search therefore tries *moves*, each of which drops a UE, adds one, or does both. A move is first estimated
from rank-one changes of E. The symbols are those of `uplink`.
"""

import math

from cran_gym.beamforming.duality.fixed_point import (
    ROUGH,
    advance,
    copy_point,
    finish,
    measure_point,
    solve_above,
    start_afresh,
)
from cran_gym.beamforming.duality.uplink import LEAST_GAIN
from cran_gym.beamforming.linalg import abs2, scaled, total
from cran_gym.beamforming.single_ue import floor_by_single_ue, needs_floor
from cran_gym.beamforming.utility import marginal_weight, surplus_at
from cran_gym.beamforming.workspace import Complex, Costs, Demand, Point, Scratch, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

_NOBODY = -1
# A move is tried even if its estimate loses this much of a mean weight, since the others have yet to adapt.
_LOSS_ALLOWED = 0.3
_FAILURES_ALLOWED = 2


@routine
def solve_and_schedule(work: Workspace, costs: Costs, point: Point) -> None:
    """Solve `point` from where it stands and choose its UEs, well enough to rank it."""
    solve_to_beat(work, costs, point, -math.inf)


@routine
def solve_afresh(work: Workspace, costs: Costs, point: Point) -> None:
    """As `solve_and_schedule`, from a start that serves every UE."""
    start_afresh(work, costs, point)
    solve_and_schedule(work, costs, point)


@shared
def solve_fully(work: Workspace, point: Point, beams: Complex) -> None:
    """Solve `point.active` from a fresh start to the end, and set `beams` (K, M, I) to the result.

    The beams are never worse than those that serve the best UE alone.
    """
    costs = work.costs
    start_afresh(work, costs, point)
    if solve_to_beat(work, costs, point, -math.inf):
        advance(work, costs, point)
    finish(work, costs, point, beams)
    if needs_floor(work, point):
        floor_by_single_ue(work, point, beams)


@shared
def solve_to_beat(work: Workspace, costs: Costs, point: Point, floor: float) -> bool:
    """As `solve_and_schedule`, but a point that will not pass `floor` is left unfinished, with a value below it.

    Returns whether no move was tried, so that `work.scratch` still holds the point's last round.
    """
    solve_above(work, costs, point, ROUGH, floor)
    trial = work.rescheduled
    ceiling = math.inf
    failures = 0
    for moves in range(2 * int(work.slot.network_ues)):
        mean_weight = total(point.weights) / work.slot.network_ues
        least = max(floor - point.value[0], 0.0) - _LOSS_ALLOWED * mean_weight
        estimate, dropped, added, uplink = _best_move(work.slot.demand, point, work.scratch, least, ceiling)
        if estimate <= least:
            return moves == 0
        copy_point(trial, point)
        if dropped != _NOBODY:
            trial.uplink[dropped] = 0.0
        if added != _NOBODY:
            trial.uplink[added] = uplink
            trial.weights[added] = uplink
        solve_above(work, costs, trial, ROUGH, floor)
        if trial.value[0] > point.value[0] + 1e-3 * mean_weight:
            copy_point(point, trial)
            ceiling = math.inf
            failures = 0
        else:
            ceiling = estimate
            failures += 1
            if failures == _FAILURES_ALLOWED:
                break
            measure_point(work, point, point.active)
    return False


@routine
def _best_move(
    demand: Demand, point: Point, scratch: Scratch, least: float, ceiling: float
) -> tuple[float, int, int, float]:
    """The move with the largest estimated gain between `least` and `ceiling`.

    Returns its gain, the UE dropped, the UE added and the added UE's uplink power. With no such move, the gain is
    `least`.
    """
    I = len(point.uplink)
    best = (least, _NOBODY, _NOBODY, 0.0)
    staying = math.nan
    waiting = False
    for i in range(I):
        waiting |= point.uplink[i] == 0.0 and demand.queues[i] > 0.0
    for dropped in range(_NOBODY, I):
        if dropped != _NOBODY and point.uplink[dropped] == 0.0:
            continue
        for added in range(_NOBODY, I if waiting else 0):
            if added == dropped or (added != _NOBODY and (point.uplink[added] > 0.0 or demand.queues[added] == 0.0)):
                continue
            if added == _NOBODY and _most_from_dropping(demand, point, scratch, dropped) <= best[0]:
                continue
            if math.isnan(staying):
                staying, _ = _estimate(demand, point, scratch, _NOBODY, _NOBODY)
            value, uplink = _estimate(demand, point, scratch, dropped, added)
            if best[0] < value - staying < ceiling and (added == _NOBODY or uplink > 0.0):
                best = (value - staying, dropped, added, uplink)
    return best


@routine
def _most_from_dropping(demand: Demand, point: Point, scratch: Scratch, dropped: int) -> float:
    """A cheap upper bound on the estimated gain from no longer serving the UE `dropped`.

    Another UE whose beam gain grows x-fold wins at most q·ln x ≤ q·(x − 1)/√x.
    """
    E = scratch.inverse
    weights = point.weights
    freed = 1.0 / E[dropped, dropped].real
    most = 0.0
    for i in range(len(E)):
        error = E[i, i].real
        fall = freed * abs2(E[dropped, i])
        # x is the ratio of these two.
        after = (1.0 - error + fall) * error
        before = (1.0 - error) * (error - fall)
        if point.uplink[i] > 0.0 and i != dropped:
            most += weights[i] * fall / math.sqrt(max(after * before, 1e-300))
    return most - surplus_at(demand, dropped, point.thresholds[dropped], weights[dropped])


@shared
def _estimate(demand: Demand, point: Point, scratch: Scratch, dropped: int, added: int) -> tuple[float, float]:
    """The served UEs' total surplus after a move, and the added UE's uplink power."""
    E = scratch.inverse
    roots = scratch.roots
    freed = 0.0 if dropped == _NOBODY else 1.0 / E[dropped, dropped].real
    value = 0.0
    uplink = 0.0
    nulling = 0.0
    if added != _NOBODY:
        gain = scratch.gains[added] + freed * abs2(E[added, dropped]) / roots[added] ** 2
        threshold = point.noise[added] / gain
        weight = marginal_weight(demand, added, threshold, 0.0)
        uplink = max(weight - threshold, 0.0) / point.noise[added]
        nulling = uplink / ((1.0 + uplink * gain) * roots[added] ** 2)
        value = surplus_at(demand, added, threshold, weight)
    for i in range(len(E)):
        if point.uplink[i] > 0.0 and i != dropped:
            change = -freed * abs2(E[i, dropped])
            if added != _NOBODY:
                change += nulling * abs2(E[i, added] - scaled(E[i, dropped] * E[dropped, added], freed))
            value += shifted_surplus(demand, point, scratch, i, change)
    return value, uplink


@routine
def shifted_surplus(demand: Demand, point: Point, scratch: Scratch, i: int, change: float) -> float:
    """A served UE's surplus once e_i has moved by `change`."""
    error = scratch.inverse[i, i].real
    uplink = scratch.roots[i] ** 2
    signal = max(scratch.gains[i] * uplink * error - change, LEAST_GAIN * uplink)
    threshold = point.noise[i] * uplink * max(error + change, 1e-12 * error) / signal
    return surplus_at(demand, i, threshold, marginal_weight(demand, i, threshold, point.weights[i]))
