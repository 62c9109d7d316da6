"""Backward greedy selection."""

import math

from cran_agents.reference.base import SolverAgent, checked_flag
from cran_agents.reference.steps import (
    finish_best,
    keep_if_better,
    most_promising,
    past_the_peak,
    submit_search,
    try_set,
)
from cran_gym import Scenario
from cran_gym.beamforming import (
    NO_RRH,
    Point,
    SlotBatch,
    Workspace,
    copy_point,
    estimate_drops,
    load_slot,
    measure_point,
    spare_antennas,
    total,
)
from cran_gym.compiled.jit import kernel, routine

# The share of an estimated loss that a solve is sure enough to confirm, with antennas in plenty and with few to spare.
_TRUST_ROOMY = 0.6
_TRUST_TIGHT = 0.25


class Bgs(SolverAgent):
    """Backward greedy selection: switch off the RRH missed least, again and again, and keep the best set.

    Args:
        screening: skip a candidate that would lose even if only a part of its estimated loss came true. That part is
            60 % with antennas in plenty and 25 % with few, and with none to spare nothing is skipped. The descent then
            ends two mean static costs below the best set. These are tested rules, not proofs. False is plain selection.
    """

    def __init__(self, scenario: Scenario, screening: bool = True) -> None:
        super().__init__(scenario)
        self._screening = checked_flag("screening", screening)

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work, self._screening)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace, screening: bool) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    for b in range(start, stop):
        load_slot(batch, b, work)
        select_backward(work, screening)
        finish_best(work)
        submit_search(batch, b, work)


@routine
def select_backward(work: Workspace, screening: bool) -> None:
    """Switch RRHs off one at a time, each time the one missed least, and keep the best set seen."""
    current = work.search.current
    best = work.search.best
    try_set(work, best, True)
    copy_point(current, best)
    while total(current.active) > 1 and not (screening and past_the_peak(work, current)):
        _switch_one_off(work, screening)
        keep_if_better(best, current)


@routine
def _switch_one_off(work: Workspace, screening: bool) -> None:
    """Make `work.search.current` the best set that has one RRH fewer.

    The candidates are solved in order of their estimates, until none that is left could win.
    """
    search = work.search
    current = search.current
    candidate = search.candidate
    leader = search.leader
    bounds = search.drop_estimates[:NO_RRH]
    for k in range(len(bounds)):
        bounds[k] = math.inf if current.active[k] else -math.inf
    trust = _trust(work, current) if screening else 0.0
    if trust > 0.0:
        _estimate_bounds(work, current, trust)
    first = True
    while True:
        k = most_promising(bounds)
        if not first and not bounds[k] > leader.value[0]:
            break
        bounds[k] = -math.inf
        copy_point(candidate, current)
        candidate.active[k] = False
        try_set(work, candidate, False)
        if first or candidate.value[0] > leader.value[0]:
            copy_point(leader, candidate)
        first = False
    copy_point(current, leader)


@routine
def _trust(work: Workspace, point: Point) -> float:
    """The share of an estimated loss that can be counted on at `point`. 0 means that no candidate may be skipped.

    Estimates foresee neither a turn of the UEs' receivers nor a new choice of UEs, so they count little where those
    matter.
    """
    N, _, M, I = work.slot.channel.shape
    spare = spare_antennas(work.slot, point) - M
    if spare <= 0:
        return 0.0
    for i in range(I):
        if point.uplink[i] == 0.0 and work.slot.demand.queues[i] > 0.0:
            return _TRUST_TIGHT
    return _TRUST_ROOMY if N == 1 and spare > 2 else _TRUST_TIGHT


@routine
def _estimate_bounds(work: Workspace, point: Point, trust: float) -> None:
    """Set each active RRH's `drop_estimates` to the most that the value without it is expected to be."""
    costs = work.costs
    estimates = work.search.drop_estimates
    measure_point(work, point, point.active)
    estimate_drops(work, point, NO_RRH, point.active, -math.inf, estimates)
    for k in range(len(point.active)):
        if point.active[k]:
            loss = estimates[NO_RRH] + costs.static[k] - estimates[k]
            bound = point.value[0] + costs.static[k] - min(trust * loss, loss)
            estimates[k] = bound if math.isfinite(bound) else math.inf
