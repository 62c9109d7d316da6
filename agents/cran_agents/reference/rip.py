"""Relaxed integer programming, the paper's Algorithms 3 and 4, followed by rounding.

The relaxed optimum has s_k = ‖w_k‖²/P_k, a fraction, so the static power acts as a further price
Pc_k/P_k on each watt, and no RRH switches off by itself. Rounding has to do that.
"""

import math

from cran_agents.reference.base import WmmseAgent
from cran_agents.reference.steps import keep_if_better, past_the_peak, solve_afresh, start_wmmse, submit_best
from cran_gym.beamforming.batch import Batch, load_slot
from cran_gym.beamforming.duality.fixed_point import copy_point
from cran_gym.beamforming.duality.scheduling import solve_and_schedule
from cran_gym.beamforming.linalg import assign, energy, total
from cran_gym.beamforming.wmmse.decomposition import wmmse_by_decomposition
from cran_gym.beamforming.wmmse.linearisation import Loops
from cran_gym.beamforming.workspace import Arrays, Inner, Search, Workspace
from cran_gym.compiled.jit import kernel, routine


class Rip(WmmseAgent):
    """The paper's RIP-WMMSE: relax on and off to fractions, solve by dual decomposition, and round."""

    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        _decide(batch, start, stop, *arrays, self._loops)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace, search: Search, inner: Inner, loops: Loops) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        solve_relaxation(work, search, inner, loops)
        round_down(work, search, inner)
        submit_best(batch, b, work)


@routine
def solve_relaxation(work: Workspace, search: Search, inner: Inner, loops: Loops) -> None:
    """Leave the relaxed problem's beams in `inner.beams`."""
    costs, relaxed = work.costs, search.surrogate
    for k in range(len(costs.limits)):
        relaxed.slopes[k] = costs.slopes[k] + costs.static[k] / max(costs.limits[k], 1e-100)
        relaxed.static[k] = relaxed.norms[k] = 0.0
        relaxed.limits[k] = costs.limits[k]
    assign(search.current.active, work.best.active)
    start_wmmse(work, relaxed, search.current, loops.start, inner)
    wmmse_by_decomposition(work, relaxed, search.current.active, inner, loops)


@routine
def round_down(work: Workspace, search: Search, inner: Inner) -> None:
    """Switch RRHs off in order of rising s_k, solving each set with the true power, and keep the best."""
    current = search.current
    solve_afresh(work, work.costs, current)
    copy_point(work.best, current)
    while total(current.active) > 1 and not past_the_peak(work, current):
        least, least_share = 0, math.inf
        for k in range(len(current.active)):
            if current.active[k] and energy(inner.beams[k]) / work.costs.limits[k] < least_share:
                least, least_share = k, energy(inner.beams[k]) / work.costs.limits[k]
        current.active[least] = False
        solve_and_schedule(work, work.costs, current)
        keep_if_better(work.best, current)
