"""The problems of group sparse beamforming, solved by the fast solver. WMMSE then only checks its answers."""

import math

from cran_agents.reference.base import WmmseAgent
from cran_agents.reference.gsb_wmmse import REWEIGHTINGS, price_norms_only, read_support, reweight
from cran_agents.reference.steps import finish_best, keep_if_better, start_wmmse, submit_best, submit_or_sleep
from cran_gym.beamforming import (
    BY_ADMM,
    DUALITY,
    ROUGH,
    Loops,
    SlotBatch,
    Workspace,
    assign,
    copy_point,
    downlink_beams,
    floor_by_single_ue,
    load_slot,
    run_wmmse,
    solve,
    solve_afresh,
    start_cold,
    total,
)
from cran_gym.compiled.jit import kernel, routine


class Gsb(WmmseAgent):
    """The problems of gsb-wmmse, solved faster by our duality solver."""

    # Only the pattern of zeros is kept from each reweighted problem.
    _default_tolerance = 0.1

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work, self._loops)


class GsbPlain(WmmseAgent):
    """GSB's problem as printed, with one fixed weight on each group norm, solved by our duality solver."""

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide_plain(batch, start, stop, work, self._loops)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    for b in range(start, stop):
        load_slot(batch, b, work)
        _select_by_reweighting(work, loops)
        finish_best(work)
        submit_best(batch, b, work)


@routine
def _select_by_reweighting(work: Workspace, loops: Loops) -> None:
    """Solve the norm problem again and again with new weights, and keep the best active set that it leads to."""
    search = work.search
    current = search.current
    beams = search.current_beams
    solve_afresh(work, work.costs, search.best)
    copy_point(current, search.best)
    if loops.start == DUALITY:
        downlink_beams(work, current, beams)
    else:
        start_cold(work, work.costs.slopes, current, loops.start, beams)
    price_norms_only(work, search.surrogate)
    for _ in range(REWEIGHTINGS):
        awake = total(current.active)
        reweight(work.costs, beams, search.surrogate)
        if loops.start == DUALITY:
            solve(work, search.surrogate, current, ROUGH)
            downlink_beams(work, current, beams)
        run_wmmse(work, search.surrogate, current.active, beams, loops, BY_ADMM)
        read_support(beams, current.active)
        if total(current.active) < awake:
            assign(search.candidate.active, current.active)
            solve_afresh(work, work.costs, search.candidate)
            keep_if_better(search.best, search.candidate)


@kernel
def _decide_plain(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """As `_decide`, but with one norm problem whose weights are the paper's fixed ones."""
    costs = work.costs
    search = work.search
    surrogate = search.surrogate
    active = search.best.active
    beams = search.best_beams
    for b in range(start, stop):
        load_slot(batch, b, work)
        price_norms_only(work, surrogate)
        for k in range(len(active)):
            surrogate.norms[k] = 2.0 * math.sqrt(costs.static[k] * costs.slopes[k])  # 2φ·√(Pc_k/η_k)
        assign(search.current.active, active)
        start_wmmse(work, surrogate, search.current, loops.start, beams)
        run_wmmse(work, surrogate, active, beams, loops, BY_ADMM)
        read_support(beams, active)
        if loops.start == DUALITY:
            floor_by_single_ue(work, search.best, beams)
            submit_best(batch, b, work)
        else:
            submit_or_sleep(batch, b, work, active, beams)
