"""Group sparse beamforming by the paper's Algorithms 1 and 2: a norm on each RRH's beams drives some to zero.

examples/gsb_wmmse.py is the same algorithm in plain NumPy.
"""

import math

from cran_agents.reference.base import ColdWmmseAgent
from cran_agents.reference.nested_sets import keep_best_of_sets
from cran_agents.reference.steps import submit_or_sleep
from cran_gym.beamforming import (
    BY_ADMM,
    Complex,
    Costs,
    Loops,
    Mask,
    SlotBatch,
    Workspace,
    assign,
    energy,
    fill,
    least_price,
    load_slot,
    run_wmmse,
    solve_by_wmmse,
    total,
)
from cran_gym.compiled.jit import kernel, routine

REWEIGHTINGS = 6
# The ε beside each norm in the weights, as a share of the RRH's largest amplitude.
_EPSILON = 1e-3


class GsbWmmse(ColdWmmseAgent):
    """The paper's GSB-WMMSE: WMMSE with ADMM on reweighted group norms, keeping the best active set."""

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
        _select_by_reweighting(work, loops)
        submit_or_sleep(batch, b, work, work.search.best.active, work.search.best_beams)


@routine
def _select_by_reweighting(work: Workspace, loops: Loops) -> None:
    """Solve the norm problem again and again with new weights, and then each new active set with the true power."""
    search = work.search
    current = search.current
    beams = search.current_beams
    solve_by_wmmse(work, work.costs, search.best, search.best_beams, loops)
    assign(current.active, search.best.active)
    assign(beams, search.best_beams)
    price_norms_only(work, search.surrogate)
    n_sets = 1
    assign(search.dropped_at, current.active)
    for _ in range(REWEIGHTINGS):
        awake = total(current.active)
        reweight(work.costs, beams, search.surrogate)
        run_wmmse(work, search.surrogate, current.active, beams, loops, BY_ADMM)
        read_support(beams, current.active)
        if total(current.active) < awake:
            n_sets += 1
            for k in range(len(current.active)):
                search.dropped_at[k] += current.active[k]
    keep_best_of_sets(work, 1, n_sets, False, loops)


@routine
def reweight(costs: Costs, beams: Complex, surrogate: Costs) -> None:
    """β_k = φ·(Pc_k/(‖w_k‖ + ε) + ‖w_k‖/η_k), so that β_k·‖w_k‖ is the true cost at these beams."""
    for k in range(len(beams)):
        norm = math.sqrt(energy(beams[k])) + _EPSILON * math.sqrt(costs.limits[k]) + 1e-100
        surrogate.norms[k] = costs.static[k] / norm + costs.slopes[k] * norm


@routine
def price_norms_only(work: Workspace, surrogate: Costs) -> None:
    """Make `surrogate` the costs of a problem with no static power and next to no price on a watt.

    The caller then fills in `surrogate.norms`, the price of each RRH's norm ‖w_k‖.
    """
    fill(surrogate.static, 0.0)
    fill(surrogate.slopes, least_price(work))
    assign(surrogate.limits, work.costs.limits)


@routine
def read_support(beams: Complex, active: Mask) -> None:
    """Set `active` (K,) to the RRHs that have any power in `beams` (K, M, I)."""
    for k in range(len(active)):
        active[k] = energy(beams[k]) > 0.0
