"""The strongest per-slot agent: it minimises ½Σ(max(Q − μ, 0) + mean arrival)² + V·p, not the paper's bound on it."""

import math

from cran_agents.reference.base import SolverAgent
from cran_agents.reference.bgs import select_backward
from cran_agents.reference.steps import most_promising, submit_search, try_set
from cran_gym.beamforming import (
    NO_RRH,
    Batch,
    Workspace,
    copy_point,
    describe,
    estimate_drops,
    fill,
    load_slot,
    total,
)
from cran_gym.compiled.bundle import flat
from cran_gym.compiled.jit import kernel, routine

# Of the swaps ranked by estimate, this many are solved before the set is taken as final.
_TRIES = 4


class ExactDrift(SolverAgent):
    """Minimises the exact drift plus V·power by backward selection and swaps; it never over-serves."""

    _exact_drift = True

    def _solve(self, batch: Batch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        select_backward(work, True)
        for _ in range(2 * len(work.search.best.active)):
            if not _swap_once(work):
                break
        submit_search(batch, b, work)


@routine
def _swap_once(work: Workspace) -> bool:
    """Improve `work.search.best` by switching one RRH off, one on, or both. False if no promising move does."""
    best, candidate, scores = work.search.best, work.search.candidate, flat(work.search.swap_estimates)
    width = len(work.search.swap_estimates)
    _estimate_swaps(work)
    for _ in range(_TRIES):
        move = most_promising(scores)
        if scores[move] == -math.inf:
            break
        scores[move] = -math.inf
        on, off = (move // width + 1) % width - 1, (move % width + 1) % width - 1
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
def _estimate_swaps(work: Workspace) -> None:
    """Set `swap_estimates`[off + 1, on + 1] to the estimate of each possible move."""
    costs, best = work.costs, work.search.best
    estimates = work.search.swap_estimates
    fill(estimates, -math.inf)
    for on in range(len(best.active)):
        if not best.active[on]:
            best.prices[on] = costs.slopes[on]
    describe(work, best, work.search.usable)
    for on in range(NO_RRH, len(best.active)):
        if on == NO_RRH or (work.search.usable[on] and not best.active[on]):
            estimate_drops(work, best, on, estimates[on])
    estimates[NO_RRH, NO_RRH] = -math.inf
