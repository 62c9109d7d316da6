"""Group sparse beamforming, the paper's Algorithms 1 and 2: a norm on each RRH's beams drives some to zero."""

import math

from cran_agents.reference.base import WmmseAgent
from cran_agents.reference.steps import keep_if_better, solve_afresh, start_wmmse, submit_best, submit_or_sleep
from cran_gym.beamforming.batch import Batch, least_price, load_slot
from cran_gym.beamforming.duality.fixed_point import ROUGH, copy_point, downlink_beams, solve
from cran_gym.beamforming.linalg import assign, energy, fill, total
from cran_gym.beamforming.wmmse.admm import wmmse_by_admm
from cran_gym.beamforming.wmmse.linearisation import DUALITY, Loops, start_cold
from cran_gym.beamforming.workspace import Arrays, Complex, Costs, Inner, Mask, Search, Workspace
from cran_gym.compiled.jit import kernel, routine

_REWEIGHTINGS = 6
# The ε beside each norm in the weights, as a share of the RRH's largest amplitude.
_EPSILON = 1e-3


class Gsb(WmmseAgent):
    """The paper's GSB-WMMSE with its reweighting: ADMM on group norms, keeping the best active set."""

    # Only the pattern of zeros is kept from each reweighted problem.
    _default_tolerance = 0.1

    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        _decide(batch, start, stop, *arrays, self._loops)


class GsbPlain(WmmseAgent):
    """GSB-WMMSE as printed: one fixed weight on each group norm, and no reweighting."""

    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        _decide_plain(batch, start, stop, *arrays, self._loops)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace, search: Search, inner: Inner, loops: Loops) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        select_by_reweighting(work, search, inner, loops)
        submit_best(batch, b, work)


@routine
def select_by_reweighting(work: Workspace, search: Search, inner: Inner, loops: Loops) -> None:
    """Solve the norm problem again and again with new weights, and each new active set with the true power."""
    current, surrogate = search.current, search.surrogate
    solve_afresh(work, work.costs, work.best)
    copy_point(current, work.best)
    if loops.start == DUALITY:
        downlink_beams(work, current)
        assign(inner.beams, work.scratch.beams)
    else:
        start_cold(work, current.active, loops.start, inner)
    _price_norms_only(work, surrogate)
    for _ in range(_REWEIGHTINGS):
        awake = total(current.active)
        _reweight(work.costs, inner.beams, surrogate)
        if loops.start == DUALITY:
            solve(work, surrogate, current, ROUGH)
            downlink_beams(work, current)
            assign(inner.beams, work.scratch.beams)
        wmmse_by_admm(work, surrogate, current.active, inner, loops)
        _read_support(inner.beams, current.active)
        if total(current.active) < awake:
            assign(search.candidate.active, current.active)
            solve_afresh(work, work.costs, search.candidate)
            keep_if_better(work.best, search.candidate)


@routine
def _reweight(costs: Costs, beams: Complex, surrogate: Costs) -> None:
    """β_k = φ·(Pc_k/(‖w_k‖ + ε) + ‖w_k‖/η_k), so that β_k·‖w_k‖ is the true cost at these beams."""
    for k in range(len(beams)):
        norm = math.sqrt(energy(beams[k])) + _EPSILON * math.sqrt(costs.limits[k]) + 1e-100
        surrogate.norms[k] = costs.static[k] / norm + costs.slopes[k] * norm


@kernel
def _decide_plain(
    batch: Batch, start: int, stop: int, work: Workspace, search: Search, inner: Inner, loops: Loops
) -> None:
    costs, surrogate, active = work.costs, search.surrogate, work.best.active
    for b in range(start, stop):
        load_slot(batch, b, work)
        _price_norms_only(work, surrogate)
        for k in range(len(active)):
            surrogate.norms[k] = 2.0 * math.sqrt(costs.static[k] * costs.slopes[k])  # 2φ·√(Pc_k/η_k)
        assign(search.current.active, active)
        start_wmmse(work, surrogate, search.current, loops.start, inner)
        wmmse_by_admm(work, surrogate, active, inner, loops)
        _read_support(inner.beams, active)
        submit_or_sleep(batch, b, work, active, inner.beams)


@routine
def _price_norms_only(work: Workspace, surrogate: Costs) -> None:
    fill(surrogate.static, 0.0)
    fill(surrogate.slopes, least_price(work))
    assign(surrogate.limits, work.costs.limits)


@routine
def _read_support(beams: Complex, active: Mask) -> None:
    for k in range(len(active)):
        active[k] = energy(beams[k]) > 0.0
