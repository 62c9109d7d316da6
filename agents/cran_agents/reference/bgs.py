"""Backward greedy selection."""

import math

from cran_agents.reference.base import SolverAgent
from cran_agents.reference.steps import keep_if_better, past_the_peak, submit_search, try_set
from cran_gym import Scenario
from cran_gym.beamforming.batch import Batch, load_slot
from cran_gym.beamforming.duality.fixed_point import copy_point, describe, spare_antennas
from cran_gym.beamforming.duality.screening import NO_RRH, estimate_switch
from cran_gym.beamforming.linalg import total
from cran_gym.beamforming.workspace import Arrays, Point, Real, Search, Workspace
from cran_gym.compiled.jit import kernel, routine
from cran_gym.errors import InputError

# The share of an estimated loss that a solve is sure enough to confirm, with antennas in plenty and with few to spare.
_TRUST_ROOMY, _TRUST_TIGHT = 0.6, 0.25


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
    current, candidate, leader, hopes = search.current, search.candidate, search.leader, search.scores[0, :-1]
    for k in range(len(hopes)):
        hopes[k] = math.inf if current.active[k] else -math.inf
    trust = _trust(work, current) if screening else 0.0
    if trust > 0.0:
        _estimate_hopes(work, current, trust, hopes)
    first = True
    while True:
        k = most_promising(hopes)
        if not first and not hopes[k] > leader.value[0]:
            break
        hopes[k] = -math.inf
        copy_point(candidate, current)
        candidate.active[k] = False
        try_set(work, candidate, False)
        if first or candidate.value[0] > leader.value[0]:
            copy_point(leader, candidate)
        first = False
    copy_point(current, leader)


@routine
def _trust(work: Workspace, point: Point) -> float:
    """Estimates foresee neither turning receivers nor a new choice of UEs. Where those matter they count little."""
    N, _, M, I = work.slot.channel.shape
    spare = spare_antennas(work.slot, point) - M
    if spare <= 0:
        return 0.0
    for i in range(I):
        if point.uplink[i] == 0.0 and work.slot.demand.queues[i] > 0.0:
            return _TRUST_TIGHT
    return _TRUST_ROOMY if N == 1 and spare > 2 else _TRUST_TIGHT


@routine
def _estimate_hopes(work: Workspace, point: Point, trust: float, hopes: Real) -> None:
    """For each active RRH, the most that the value without it is expected to be."""
    slot, costs, scratch = work.slot, work.costs, work.scratch
    describe(slot, point, scratch)
    staying = estimate_switch(slot, costs, point, scratch, NO_RRH, NO_RRH)
    for k in range(len(hopes)):
        if point.active[k]:
            loss = staying + costs.static[k] - estimate_switch(slot, costs, point, scratch, k, NO_RRH)
            hope = point.value[0] + costs.static[k] - min(trust * loss, loss)
            hopes[k] = hope if math.isfinite(hope) else math.inf


@routine
def most_promising(scores: Real) -> int:
    best = 0
    for index in range(len(scores)):
        if scores[index] > scores[best]:
            best = index
    return best
