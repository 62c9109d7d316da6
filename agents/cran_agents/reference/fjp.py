"""Full joint processing."""

from cran_agents.reference.base import WmmseAgent
from cran_agents.reference.steps import start_wmmse
from cran_gym.beamforming import (
    BY_DUAL_DECOMPOSITION,
    DUALITY,
    Loops,
    SlotBatch,
    Workspace,
    floor_by_single_ue,
    load_slot,
    needs_floor,
    run_wmmse,
    store_answer,
)
from cran_gym.compiled.jit import kernel


class Fjp(WmmseAgent):
    """Full joint processing: every RRH stays on, and only the beams are optimised."""

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work, self._loops)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    point = work.search.best
    beams = work.search.best_beams
    for b in range(start, stop):
        load_slot(batch, b, work)
        start_wmmse(work, work.costs, point, loops.start, beams)
        run_wmmse(work, work.costs, point.active, beams, loops, BY_DUAL_DECOMPOSITION)
        if loops.start == DUALITY and needs_floor(work, point):
            floor_by_single_ue(work, point, beams)
        store_answer(batch, b, work, point.active, beams)
