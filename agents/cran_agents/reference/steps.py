"""Steps that several of the compiled agents take. They work on one slot, which `load_slot` has put into `work`.

A `Point` is an active set with the solver's state for it. Its `value` is the slot's objective, where more is better.
"""

from cran_gym.beamforming import (
    DUALITY,
    INNER,
    OUTER,
    ROUNDS,
    Complex,
    Costs,
    Mask,
    Point,
    Real,
    SlotBatch,
    Workspace,
    copy_point,
    fill,
    finish,
    floor_by_single_ue,
    score_beams,
    solve_afresh,
    solve_and_schedule,
    start_cold,
    store_answer,
    total,
)
from cran_gym.compiled.jit import routine

# A descent ends once it is this many mean static costs below the best set. The worth of one more
# RRH falls as RRHs are added, if not strictly, so the smaller sets do not make up such a loss.
_HOPELESS = 2.0


@routine
def keep_if_better(best: Point, point: Point) -> None:
    """Copy `point` into `best` if its value is higher."""
    if point.value[0] > best.value[0]:
        copy_point(best, point)


@routine
def past_the_peak(work: Workspace, point: Point) -> bool:
    """Whether switching further RRHs of `point` off can no longer be expected to beat the best set."""
    static = 0.0
    for k in range(len(point.active)):
        static += max(work.costs.static[k], 0.0) if point.active[k] else 0.0
    return point.value[0] < work.search.best.value[0] - _HOPELESS * static / max(total(point.active), 1.0)


@routine
def start_wmmse(work: Workspace, costs: Costs, point: Point, start: int, beams: Complex) -> None:
    """Set `beams` to the start that was asked for, on `point.active`."""
    if start != DUALITY:
        start_cold(work, costs.slopes, point, start, beams)
    elif total(costs.norms) > 0.0:
        # A norm's price follows the power, so a wild first round could put a needed RRH to sleep for good.
        solve_afresh(work, work.costs, point)
        solve_and_schedule(work, costs, point)
        finish(work, costs, point, beams)
    else:
        solve_afresh(work, costs, point)
        finish(work, costs, point, beams)


@routine
def finish_best(work: Workspace) -> None:
    """Finish the best point with the fast solver. Its beams are no worse than serving one UE from its RRHs."""
    finish(work, work.costs, work.search.best, work.search.best_beams)
    floor_by_single_ue(work, work.search.best, work.search.best_beams)


@routine
def submit_best(batch: SlotBatch, b: int, work: Workspace) -> None:
    """Make the best point, once it is finished, slot b's answer, unless sleeping is better."""
    best = work.search.best
    _submit(batch, b, work, best.active, work.search.best_beams, best.value[0])


@routine
def submit_search(batch: SlotBatch, b: int, work: Workspace) -> None:
    """As `submit_best`, for a search without WMMSE. It reports the fast solver's rounds as its inner iterations."""
    work.counts[INNER] = work.counts[ROUNDS]
    submit_best(batch, b, work)


@routine
def submit_or_sleep(batch: SlotBatch, b: int, work: Workspace, active: Mask, beams: Complex) -> None:
    """Make `active` and `beams` (K, M, I) slot b's answer as they are, unless sleeping is better."""
    _submit(batch, b, work, active, beams, score_beams(work, work.costs, active, beams))


@routine
def _submit(batch: SlotBatch, b: int, work: Workspace, active: Mask, beams: Complex, value: float) -> None:
    """Store the answer. If its `value` is no better than the 0 of doing nothing, store all RRHs asleep instead."""
    if not value > 0.0:
        fill(active, False)
        fill(beams, 0j)
    store_answer(batch, b, work, active, beams)


@routine
def try_set(work: Workspace, point: Point, afresh: bool) -> None:
    """Solve `point.active` roughly, from a fresh start if `afresh`, and count that as an outer iteration."""
    work.counts[OUTER] += 1
    if afresh:
        solve_afresh(work, work.costs, point)
    else:
        solve_and_schedule(work, work.costs, point)


@routine
def most_promising(scores: Real) -> int:
    """The index of the highest score, or of the first if several are highest."""
    best = 0
    highest = scores[0]
    for index in range(len(scores)):
        if scores[index] > highest:
            best = index
            highest = scores[index]
    return best
