"""Steps that several algorithms take."""

from cran_gym.beamforming.batch import Batch, store_beams
from cran_gym.beamforming.duality.fixed_point import FINE, copy_point, downlink_beams, solve, start_afresh
from cran_gym.beamforming.duality.scheduling import solve_and_schedule
from cran_gym.beamforming.linalg import assign, fill, total
from cran_gym.beamforming.objective import score_beams
from cran_gym.beamforming.wmmse.linearisation import DUALITY, start_cold
from cran_gym.beamforming.workspace import INNER, OUTER, ROUNDS, Complex, Costs, Inner, Mask, Point, Workspace
from cran_gym.compiled.jit import routine

# A descent ends once it is this many mean static costs below the best set. The worth of one more
# RRH falls as RRHs are added, if not strictly, so the smaller sets do not make up such a loss.
_HOPELESS = 2.0


@routine
def solve_afresh(work: Workspace, costs: Costs, point: Point) -> None:
    """Solve `point.active` well enough to rank it, from a start that serves every UE."""
    start_afresh(work.slot, costs, point, work.scratch)
    solve_and_schedule(work, costs, point)


@routine
def keep_if_better(best: Point, point: Point) -> None:
    if point.value[0] > best.value[0]:
        copy_point(best, point)


@routine
def past_the_peak(work: Workspace, point: Point) -> bool:
    """Whether switching further RRHs of `point` off can no longer be expected to beat `work.best`."""
    static = 0.0
    for k in range(len(point.active)):
        static += max(work.costs.static[k], 0.0) if point.active[k] else 0.0
    return point.value[0] < work.best.value[0] - _HOPELESS * static / max(total(point.active), 1.0)


@routine
def start_wmmse(work: Workspace, costs: Costs, point: Point, start: int, inner: Inner) -> None:
    """Set `inner.beams` to the start that was asked for, on `point.active`."""
    start_afresh(work.slot, costs, point, work.scratch)
    if start == DUALITY:
        if total(costs.norms) > 0.0:
            # A norm's price follows the power, so a wild first round could put a needed RRH to sleep for good.
            solve_and_schedule(work, work.costs, point)
        solve_and_schedule(work, costs, point)
        solve(work, costs, point, FINE)
        downlink_beams(work, point)
        assign(inner.beams, work.scratch.beams)
    else:
        start_cold(work, point.active, start, inner)


@routine
def submit_best(batch: Batch, b: int, work: Workspace) -> None:
    """Polish `work.best` and make it slot b's answer, unless sleeping is better."""
    solve(work, work.costs, work.best, FINE)
    downlink_beams(work, work.best)
    submit_or_sleep(batch, b, work, work.best.active, work.scratch.beams)


@routine
def submit_or_sleep(batch: Batch, b: int, work: Workspace, active: Mask, beams: Complex) -> None:
    if not score_beams(work, work.costs, active, beams) > 0.0:
        fill(active, False)
        fill(beams, 0j)
    submit(batch, b, work, active, beams)


@routine
def submit(batch: Batch, b: int, work: Workspace, active: Mask, beams: Complex) -> None:
    assign(batch.active[b], active)
    store_beams(batch, b, beams)
    assign(batch.counts[b], work.scratch.counts)


@routine
def submit_search(batch: Batch, b: int, work: Workspace) -> None:
    """As `submit_best`, for a search without WMMSE, whose inner iterations are the solver's rounds."""
    submit_best(batch, b, work)
    batch.counts[b, INNER] = batch.counts[b, ROUNDS]


@routine
def try_set(work: Workspace, point: Point, afresh: bool) -> None:
    """Solve one active set of a search, which counts as an outer iteration."""
    work.scratch.counts[OUTER] += 1
    if afresh:
        start_afresh(work.slot, work.costs, point, work.scratch)
    solve_and_schedule(work, work.costs, point)
