"""Two agents on the paper's loops that only the reproduction needs."""

import math

from cran_agents.reference.base import ColdWmmseAgent
from cran_agents.reference.rip_wmmse import relax
from cran_agents.reference.steps import keep_if_better, past_the_peak, submit_or_sleep
from cran_gym.beamforming import (
    Loops,
    SlotBatch,
    Workspace,
    assign,
    copy_point,
    energy,
    load_slot,
    solve_by_wmmse,
    total,
)
from cran_gym.compiled.jit import kernel, routine


class BgsWmmse(ColdWmmseAgent):
    """Backward greedy selection that solves each active set as gsb-wmmse and rip-wmmse do."""

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide_backward(batch, start, stop, work, self._loops)


class RipNearest(ColdWmmseAgent):
    """rip-wmmse with the plainest rounding: an RRH is on if its relaxed s_k is at least ½."""

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide_nearest(batch, start, stop, work, self._loops)


@kernel
def _decide_backward(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    search = work.search
    for b in range(start, stop):
        load_slot(batch, b, work)
        solve_by_wmmse(work, work.costs, search.best, search.best_beams, loops)
        copy_point(search.current, search.best)
        while total(search.current.active) > 1 and not past_the_peak(work, search.current):
            _switch_one_off(work, loops)
        submit_or_sleep(batch, b, work, search.best.active, search.best_beams)


@routine
def _switch_one_off(work: Workspace, loops: Loops) -> None:
    """Drop from the current set the RRH without which the slot is solved best."""
    current = work.search.current
    candidate = work.search.candidate
    leader = work.search.leader
    leader.value[0] = -math.inf
    for k in range(len(current.active)):
        if current.active[k]:
            copy_point(candidate, current)
            candidate.active[k] = False
            solve_by_wmmse(work, work.costs, candidate, work.search.candidate_beams, loops)
            if candidate.value[0] > work.search.best.value[0]:
                copy_point(work.search.best, candidate)
                assign(work.search.best_beams, work.search.candidate_beams)
            keep_if_better(leader, candidate)
    copy_point(current, leader)


@kernel
def _decide_nearest(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    point = work.search.best
    beams = work.search.best_beams
    relaxed = work.search.surrogate
    for b in range(start, stop):
        load_slot(batch, b, work)
        relax(work.costs, relaxed)
        solve_by_wmmse(work, relaxed, point, beams, loops)
        for k in range(len(point.active)):
            point.active[k] = energy(beams[k]) >= 0.5 * relaxed.limits[k]
        solve_by_wmmse(work, work.costs, point, beams, loops)
        submit_or_sleep(batch, b, work, point.active, beams)
