"""Full joint processing."""

from cran_agents.reference.base import WmmseAgent
from cran_agents.reference.steps import start_wmmse, submit
from cran_gym.beamforming.batch import Batch, load_slot
from cran_gym.beamforming.wmmse.decomposition import wmmse_by_decomposition
from cran_gym.beamforming.wmmse.linearisation import Loops
from cran_gym.beamforming.workspace import Arrays, Inner, Workspace
from cran_gym.compiled.jit import kernel


class Fjp(WmmseAgent):
    """Full joint processing: every RRH stays on, and WMMSE sets the beams."""

    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        _decide(batch, start, stop, arrays.work, arrays.inner, self._loops)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace, inner: Inner, loops: Loops) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        start_wmmse(work, work.costs, work.best, loops.start, inner)
        wmmse_by_decomposition(work, work.costs, work.best.active, inner, loops)
        submit(batch, b, work, batch.active[b], inner.beams)
