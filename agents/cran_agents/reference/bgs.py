"""Backward greedy selection."""

import math

from cran_agents.reference.base import SolverAgent
from cran_agents.reference.steps import keep_if_better, past_the_peak, submit_search, try_set
from cran_gym import Scenario
from cran_gym.beamforming.batch import Batch, load_slot
from cran_gym.beamforming.duality import copy_point, describe
from cran_gym.beamforming.linalg import total
from cran_gym.beamforming.screening import NO_RRH, estimate_switch
from cran_gym.beamforming.workspace import Arrays, Point, Real, Search, Workspace
from cran_gym.errors import InputError
from cran_gym.jit import kernel, routine

# How far below the truth an estimate is taken to lie at most, as a share of the loss that it predicts.
_DOUBT = 0.25


class Bgs(SolverAgent):
    """Backward greedy selection: switch off the RRH missed least, again and again, and keep the best set.

    Args:
        screening: skip the solves whose estimates rule them out. False is plain backward selection.
    """

    def __init__(self, scenario: Scenario, screening: bool = True) -> None:
        super().__init__(scenario)
        if not isinstance(screening, bool):
            raise InputError(f"screening must be True or False, not {screening!r}.")
        self._screening = screening

    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        _decide(batch, start, stop, arrays.work, arrays.search, self._screening)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace, search: Search, screening: bool) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        select_backward(work, search, screening)
        submit_search(batch, b, work)


@routine
def select_backward(work: Workspace, search: Search, screening: bool) -> None:
    """Switch RRHs off one at a time, each time the one missed least, and leave the best set seen in `work.best`."""
    current = search.current
    try_set(work, work.best, True)
    copy_point(current, work.best)
    while total(current.active) > 1 and not (screening and past_the_peak(work, current)):
        _switch_one_off(work, search, screening)
        keep_if_better(work.best, current)


@routine
def _switch_one_off(work: Workspace, search: Search, screening: bool) -> None:
    """Solve the candidates in order of promise, until none that is left could win."""
    current, leader, hopes = search.current, search.leader, search.scores[0, :-1]
    for k in range(len(hopes)):
        hopes[k] = math.inf if current.active[k] else -math.inf
    if screening and _has_spare_antennas(work, current):
        _estimate_hopes(work, current, hopes)
    first = True
    while True:
        k = most_promising(hopes)
        if not first and not hopes[k] > leader.value[0]:
            break
        hopes[k] = -math.inf
        copy_point(work.trial, current)
        work.trial.active[k] = False
        try_set(work, work.trial, False)
        if first or work.trial.value[0] > leader.value[0]:
            copy_point(leader, work.trial)
        first = False
    copy_point(current, leader)


@routine
def _has_spare_antennas(work: Workspace, point: Point) -> bool:
    """Whether the served UEs still fit with one RRH fewer. If not, some may be dropped, which no estimate foresees."""
    served = 0
    for uplink in point.uplink:
        served += uplink > 0.0
    return (total(point.active) - 1) * work.slot.combined.shape[1] > served


@routine
def _estimate_hopes(work: Workspace, point: Point, hopes: Real) -> None:
    """For each active RRH, the most that the value without it is expected to be."""
    slot, costs, scratch = work.slot, work.costs, work.scratch
    describe(slot, point, scratch)
    staying = estimate_switch(slot, costs, point, scratch, NO_RRH, NO_RRH)
    for k in range(len(hopes)):
        if point.active[k]:
            change = estimate_switch(slot, costs, point, scratch, k, NO_RRH) - staying
            hope = point.value[0] + change + _DOUBT * abs(costs.static[k] - change)
            hopes[k] = hope if math.isfinite(hope) else math.inf


@routine
def most_promising(scores: Real) -> int:
    best = 0
    for index in range(len(scores)):
        if scores[index] > scores[best]:
            best = index
    return best
