"""Relaxed integer programming by the paper's Algorithms 3 and 4, followed by rounding.

The relaxed optimum has s_k = ‖w_k‖²/P_k, a fraction, so the static power acts as a further price Pc_k/P_k on each
watt, and no RRH switches off by itself. Rounding has to do that. examples/rip_wmmse.py is the same in plain NumPy.
"""

import math

from cran_agents.reference.base import ColdWmmseAgent
from cran_agents.reference.nested_sets import keep_best_of_sets
from cran_agents.reference.steps import submit_or_sleep
from cran_gym.beamforming import (
    Complex,
    Costs,
    Loops,
    Mask,
    SlotBatch,
    Workspace,
    assign,
    energy,
    fill,
    load_slot,
    solve_by_wmmse,
    total,
)
from cran_gym.compiled.jit import kernel, routine


class RipWmmse(ColdWmmseAgent):
    """The paper's RIP-WMMSE: WMMSE with dual decomposition on fractional switches, and then rounding."""

    _in_crew = True

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work, self._loops)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace, loops: Loops) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`. If the best set is no better than
    doing nothing, all RRHs sleep.
    """
    for b in range(start, stop):
        load_slot(batch, b, work)
        _relax_and_round(work, loops)
        submit_or_sleep(batch, b, work, work.search.best.active, work.search.best_beams)


@routine
def _relax_and_round(work: Workspace, loops: Loops) -> None:
    """Switch RRHs off in order of rising s_k, solving each set with the true power, and keep the best."""
    search = work.search
    current = search.current
    relaxed_beams = search.current_beams
    relax(work.costs, search.surrogate)
    solve_by_wmmse(work, search.surrogate, search.best, relaxed_beams, loops)
    assign(current.active, search.best.active)
    fill(search.dropped_at, 0)
    n_sets = int(total(current.active))
    for number in range(1, n_sets + 1):
        k = least_loaded(relaxed_beams, work.costs, current.active)
        current.active[k] = False
        search.dropped_at[k] = number
    keep_best_of_sets(work, 0, max(n_sets, 1), True, loops)


@routine
def relax(costs: Costs, relaxed: Costs) -> None:
    """Make `relaxed` the costs with fractional switches, which turn each static power into a price on each watt."""
    for k in range(len(costs.limits)):
        relaxed.slopes[k] = costs.slopes[k] + costs.static[k] / max(costs.limits[k], 1e-100)
        relaxed.static[k] = 0.0
        relaxed.norms[k] = 0.0
        relaxed.limits[k] = costs.limits[k]


@routine
def least_loaded(beams: Complex, costs: Costs, active: Mask) -> int:
    """The active RRH with the least s_k."""
    least = 0
    least_share = math.inf
    for k in range(len(active)):
        if active[k] and energy(beams[k]) / costs.limits[k] < least_share:
            least = k
            least_share = energy(beams[k]) / costs.limits[k]
    return least
