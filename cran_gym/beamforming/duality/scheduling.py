"""Choosing which UEs to serve.

With about as many UEs as active antennas, or more, the fixed point can settle on the wrong ones.
A local search drops, adds or swaps a UE. Each move is first estimated from rank-one changes of E.
"""

import math

from cran_gym.beamforming.duality.fixed_point import ROUGH, copy_point, describe, solve_above, start_afresh
from cran_gym.beamforming.duality.uplink import LEAST_GAIN
from cran_gym.beamforming.linalg import abs2, scaled, total
from cran_gym.beamforming.utility import marginal_weight, surplus, surplus_at
from cran_gym.beamforming.workspace import Costs, Demand, Point, Scratch, Workspace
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
    """The same, from a start that serves every UE."""
    start_afresh(work, costs, point)
    solve_and_schedule(work, costs, point)


@shared
def solve_to_beat(work: Workspace, costs: Costs, point: Point, floor: float) -> None:
    """As `solve_and_schedule`, but a point that will not pass `floor` is left unfinished, with a value below it."""
    solve_above(work, costs, point, ROUGH, floor)
    trial, ceiling, failures = work.rescheduled, math.inf, 0
    for _ in range(2 * int(work.slot.network_ues)):
        estimate, dropped, added, uplink = _best_move(work.slot.demand, point, work.scratch, ceiling)
        mean_weight = total(point.weights) / work.slot.network_ues
        if estimate <= max(floor - point.value[0], 0.0) - _LOSS_ALLOWED * mean_weight:
            return
        copy_point(trial, point)
        if dropped != _NOBODY:
            trial.uplink[dropped] = 0.0
        if added != _NOBODY:
            trial.uplink[added] = trial.weights[added] = uplink
        solve_above(work, costs, trial, ROUGH, floor)
        if trial.value[0] > point.value[0] + 1e-3 * mean_weight:
            copy_point(point, trial)
            ceiling, failures = math.inf, 0
        else:
            ceiling, failures = estimate, failures + 1
            if failures == _FAILURES_ALLOWED:
                return
            describe(work, point, point.active)


@routine
def _best_move(demand: Demand, point: Point, scratch: Scratch, ceiling: float) -> tuple[float, int, int, float]:
    """The best move estimated below `ceiling`: its gain, the UE dropped, the UE added and that one's power."""
    I = len(point.uplink)
    staying, _ = _estimate(demand, point, scratch, _NOBODY, _NOBODY)
    best = (-math.inf, _NOBODY, _NOBODY, 0.0)
    for dropped in range(_NOBODY, I):
        if dropped != _NOBODY and point.uplink[dropped] == 0.0:
            continue
        for added in range(_NOBODY, I):
            if added == dropped or (added != _NOBODY and (point.uplink[added] > 0.0 or demand.queues[added] == 0.0)):
                continue
            value, uplink = _estimate(demand, point, scratch, dropped, added)
            if best[0] < value - staying < ceiling and (added == _NOBODY or uplink > 0.0):
                best = (value - staying, dropped, added, uplink)
    return best


@shared
def _estimate(demand: Demand, point: Point, scratch: Scratch, dropped: int, added: int) -> tuple[float, float]:
    """The served UEs' total surplus after a move, and the added UE's uplink power."""
    E, roots = scratch.inverse, scratch.roots
    freed = 0.0 if dropped == _NOBODY else 1.0 / E[dropped, dropped].real
    value, uplink, nulling = 0.0, 0.0, 0.0
    if added != _NOBODY:
        gain = scratch.gains[added] + freed * abs2(E[added, dropped]) / roots[added] ** 2
        threshold = point.noise[added] / gain
        weight = marginal_weight(demand, added, threshold)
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
    error, uplink = scratch.inverse[i, i].real, scratch.roots[i] ** 2
    signal = max(scratch.gains[i] * uplink * error - change, LEAST_GAIN * uplink)
    return surplus(demand, i, point.noise[i] * uplink * max(error + change, 1e-12 * error) / signal)
