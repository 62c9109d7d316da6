"""The strongest per-slot agent: it minimises ½Σ(max(Q − μ, 0) + mean arrival)² + V·p, not the paper's bound on it."""

import math

from cran_agents.reference.base import SolverAgent
from cran_agents.reference.bgs import most_promising, select_backward
from cran_agents.reference.steps import submit_search, try_set
from cran_gym.beamforming.batch import Batch, load_slot
from cran_gym.beamforming.duality.fixed_point import copy_point, describe
from cran_gym.beamforming.duality.screening import NO_RRH, estimate_switch
from cran_gym.beamforming.linalg import fill, total
from cran_gym.beamforming.workspace import Arrays, Search, Workspace
from cran_gym.compiled.bundle import flat
from cran_gym.compiled.jit import kernel, routine

# Of the swaps ranked by estimate, this many are solved before the set is taken as final.
_TRIES = 4


class ExactDrift(SolverAgent):
    """Minimises the exact drift plus V·power by backward selection and swaps; it never over-serves."""

    _exact_drift = True

    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        _decide(batch, start, stop, arrays.work, arrays.search)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace, search: Search) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        select_backward(work, search, True)
        for _ in range(2 * len(work.best.active)):
            if not _swap_once(work, search):
                break
        submit_search(batch, b, work)


@routine
def _swap_once(work: Workspace, search: Search) -> bool:
    """Improve `work.best` by switching one RRH off, one on, or both. False if no promising move does."""
    best, candidate, scores = work.best, search.current, flat(search.scores)
    width = len(search.scores)
    _estimate_swaps(work, search)
    for _ in range(_TRIES):
        move = most_promising(scores)
        if scores[move] == -math.inf:
            break
        scores[move] = -math.inf
        off, on = move // width - 1, move % width - 1
        copy_point(candidate, best)
        if off != NO_RRH:
            candidate.active[off] = False
        if on != NO_RRH:
            candidate.active[on] = True
        try_set(work, candidate, off == NO_RRH)
        if candidate.value[0] > best.value[0] + 1e-3 * total(best.weights) / len(best.weights):
            copy_point(best, candidate)
            return True
    return False


@routine
def _estimate_swaps(work: Workspace, search: Search) -> None:
    """Set scores[off + 1, on + 1] to the estimate of each possible move."""
    slot, costs, best = work.slot, work.costs, work.best
    fill(search.scores, -math.inf)
    describe(slot, best, work.scratch)
    K = len(best.active)
    for on in range(NO_RRH, K):
        if on != NO_RRH:
            if best.active[on] or costs.limits[on] == 0.0:
                continue
            best.prices[on] = costs.slopes[on]
        for off in range(NO_RRH, K):
            if off != on and (off == NO_RRH or best.active[off]):
                search.scores[off + 1, on + 1] = estimate_switch(slot, costs, best, work.scratch, off, on)
