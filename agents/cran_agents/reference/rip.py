"""The problems of relaxed integer programming, solved by the fast solver. WMMSE then only checks its answers."""

from cran_agents.reference.base import WmmseAgent
from cran_agents.reference.rip_wmmse import least_loaded, relax
from cran_agents.reference.steps import finish_best, keep_if_better, past_the_peak, start_wmmse, submit_best
from cran_gym.beamforming import (
    BY_DUAL_DECOMPOSITION,
    Loops,
    SlotBatch,
    Workspace,
    assign,
    copy_point,
    load_slot,
    run_wmmse,
    solve_afresh,
    solve_and_schedule,
    total,
)
from cran_gym.compiled.jit import kernel, routine


class Rip(WmmseAgent):
    """The problems of rip-wmmse, solved faster by our duality solver."""

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work, self._loops)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    for b in range(start, stop):
        load_slot(batch, b, work)
        _relax_and_round(work, loops)
        finish_best(work)
        submit_best(batch, b, work)


@routine
def _relax_and_round(work: Workspace, loops: Loops) -> None:
    """Solve the relaxed problem, then switch RRHs off in order of their load in it, and keep the best set."""
    search = work.search
    current = search.current
    relaxed_beams = search.current_beams
    relax(work.costs, search.surrogate)
    assign(current.active, search.best.active)
    start_wmmse(work, search.surrogate, current, loops.start, relaxed_beams)
    run_wmmse(work, search.surrogate, current.active, relaxed_beams, loops, BY_DUAL_DECOMPOSITION)
    solve_afresh(work, work.costs, current)
    copy_point(search.best, current)
    while total(current.active) > 1 and not past_the_peak(work, current):
        current.active[least_loaded(relaxed_beams, work.costs, current.active)] = False
        solve_and_schedule(work, work.costs, current)
        keep_if_better(search.best, current)
