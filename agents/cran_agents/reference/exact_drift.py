"""The strongest per-slot agent: it minimises ½Σ(max(Q − μ, 0) + mean arrival)² + V·p, not the paper's bound on it.

The search has two phases. It starts with all RRHs on, and switches them off one by one, guided by estimates alone.
Then a local search walks from set to set. Each *swap* switches one RRH on, one off, or both. All swaps are estimated,
and only those that could win are solved. A set's *value* is the objective with its sign turned, so more is better.
"""

import math

import numpy as np

from cran_agents.reference.agent import Decision
from cran_agents.reference.base import SolverAgent, decisions_of
from cran_agents.reference.steps import keep_if_better, most_promising, submit_search
from cran_gym import State
from cran_gym.beamforming import (
    NO_RRH,
    OUTER,
    Complex,
    Mask,
    Point,
    Real,
    SlotBatch,
    Workspace,
    assign,
    copy_point,
    downlink_beams,
    estimate_drop,
    estimate_drops,
    estimate_with,
    fill,
    finish,
    floor_by_single_ue,
    floor_on_other_sets,
    least_surplus,
    load_slot,
    measure_point,
    run_batch,
    score_beams,
    solve_and_schedule,
    solve_given_sets,
    solve_to_beat,
    spare_antennas,
    start_afresh,
    take_round,
    total,
)
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.views import flat

# From the best set the walk may take one step down, by this many mean static costs, to look for a higher peak.
_STEP_DOWN = 0.3
# At most this many swaps from one set are solved.
_TRIES = 8
# A gain below this share of a mean weight is within the solver's error.
_LEAST_GAIN = 1e-3
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class ExactDrift(SolverAgent):
    """Minimises the exact drift plus V·power by a descent and a local search; it never over-serves."""

    _exact_drift = True

    def decide_at_prices(self, states: State, prices: Real) -> tuple[Decision, Real]:
        """The decisions for a checked batch if x Mbit left in a queue cost a·x + c·x²/2 watts, in place of the drift.

        `prices` (B, I, 2) holds each UE's a and c, both above 0. The second result (B, I) is the watts that one
        more Mbit in a queue would have cost, for the UEs with a backlog.
        """
        batch = self._priced_problem(states, prices)._replace(margins=np.zeros(states.queues.shape))
        self._fill(batch)
        return decisions_of(batch), batch.margins / self.scenario.V

    def beams_at_prices(self, states: State, active: Mask, prices: Real) -> Complex:
        """The beams (B, I, K, M) of `decide_at_prices`, if the `active` RRHs (B, K) are given."""
        batch = self._priced_problem(states, prices)._replace(active=active.copy())
        run_batch(batch, solve_given_sets, self._exact_drift, self._noisy)
        return batch.beamformers

    def _priced_problem(self, states: State, prices: Real) -> SlotBatch:
        batch = self._problem(states)
        scaled = np.multiply(prices, self.scenario.V, dtype=np.float64, order="C")
        return batch._replace(constants=batch.constants._replace(backlog_prices=scaled))

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    for b in range(start, stop):
        load_slot(batch, b, work)
        _descend(work, work.search.best)
        _walk(work)
        _finish_best(work)
        floor_by_single_ue(work, work.search.best, work.search.best_beams)
        floor_on_other_sets(work, work.search.best, work.search.best_beams)
        submit_search(batch, b, work)


@routine
def _descend(work: Workspace, point: Point) -> None:
    """Switch off the RRH missed least, with one round of the solver for each, while that is estimated to gain."""
    gains = work.search.drop_estimates[:NO_RRH]
    for k in range(len(gains)):
        gains[k] = math.inf if point.active[k] else -math.inf
    start_afresh(work, work.costs, point)
    while total(point.active) > 1:
        take_round(work, work.costs, point)
        k = _missed_least(work, point, gains)
        if not gains[k] > 0.0:
            break
        point.active[k] = False
        gains[k] = -math.inf
    _is_new(work, point.active)
    solve_and_schedule(work, work.costs, point)


@routine
def _missed_least(work: Workspace, point: Point, gains: Real) -> int:
    """The active RRH whose switching off gains most. `gains` (K,) holds the last estimates, and is updated.

    An RRH is missed more as others go, so its last gain bounds its next. Only the largest need a new estimate.
    """
    staying = estimate_with(work, point, NO_RRH)
    leader = NO_RRH
    k = most_promising(gains)
    while k != leader and gains[k] > 0.0:
        gains[k] = estimate_drop(work, point, NO_RRH, k) - staying
        if leader == NO_RRH or gains[k] >= gains[leader]:
            leader = k
        k = most_promising(gains)
    return k


@routine
def _walk(work: Workspace) -> None:
    """Go to the best unvisited neighbour for as long as that beats `work.search.best`, which is kept up to date.

    From a set that no neighbour beats, the walk may take one step down, to see whether a better set lies beyond.
    """
    best = work.search.best
    current = work.search.current
    copy_point(current, best)
    at_best = True
    while True:
        # After a step down, to switch one of its RRHs back would give a neighbour of the best set, and those have lost.
        for k in range(len(best.active)):
            work.search.movable[k] = work.search.usable[k] and current.active[k] == best.active[k]
        to_beat = best.value[0] + _LEAST_GAIN * total(best.weights) / work.slot.network_ues
        floor = best.value[0] - _STEP_DOWN * _mean_static(work) if at_best else to_beat
        if not _go_to_neighbour(work, current, floor):
            return
        at_best = current.value[0] > to_beat
        keep_if_better(best, current)


@routine
def _go_to_neighbour(work: Workspace, point: Point, floor: float) -> bool:
    """Make `point` its best new neighbour above `floor`, if there is one. Swaps are solved in order of promise."""
    candidate = work.search.candidate
    leader = work.search.leader
    bounds = flat(work.search.swap_estimates)
    K = len(point.active)
    tries = 0
    found = False
    _estimate_swaps(work, point, floor)
    while tries < _TRIES:
        # The table has a row for the RRH to switch on and a column for the one to switch off. Index K is none.
        swap = most_promising(bounds)
        if not bounds[swap] > floor:
            break
        bounds[swap] = -math.inf
        on = swap // (K + 1)
        off = swap % (K + 1)
        copy_point(candidate, point)
        for k in range(K):
            candidate.active[k] = k == on or (point.active[k] and k != off)
        if _is_new(work, candidate.active):
            tries += 1
            if off == K:  # More antennas may make room for more UEs.
                start_afresh(work, work.costs, candidate)
            solve_to_beat(work, work.costs, candidate, floor)
            if candidate.value[0] > floor:
                copy_point(leader, candidate)
                floor = leader.value[0]
                found = True
    if found:
        copy_point(point, leader)
    return found


@routine
def _estimate_swaps(work: Workspace, point: Point, floor: float) -> None:
    """Set `swap_estimates`[on, off] to the most that each swap is expected to reach, if that may pass `floor`.

    Estimates foresee neither turning receivers nor a new choice of UEs, so where those matter they get a margin.
    """
    costs = work.costs
    table = work.search.swap_estimates
    N, K, M, _ = work.slot.channel.shape
    movable = work.search.movable
    for k in range(K):
        if not point.active[k]:
            point.prices[k] = costs.slopes[k]
    measure_point(work, point, movable)
    weakest, weakest_served = least_surplus(work, point)
    margin = _mean_static(work) if N > 1 or weakest < _mean_static(work) else 0.0
    entries = flat(table)
    offset = point.value[0] - estimate_with(work, point, NO_RRH) + margin
    fill(table, -math.inf)
    for on in range(NO_RRH, K):
        if on == NO_RRH or (movable[on] and not point.active[on]):
            estimate_drops(work, point, on, movable, floor - offset, table[on])
    for swap in range(len(entries)):
        entries[swap] += offset
    # Or the weakest UEs go with the RRH, and the others are no worse off.
    loss = weakest_served * max(M - spare_antennas(work.slot, point), 1.0)
    for k in range(K):
        if point.active[k]:
            table[NO_RRH, k] = max(table[NO_RRH, k], point.value[0] + costs.static[k] - loss + margin)


@routine
def _finish_best(work: Workspace) -> None:
    """Solve the best set to the end, and leave its beams in `work.search.best_beams`.

    Where UEs have several antennas and the RRHs have none to spare, further rounds can make the beams worse. The beams
    from before those rounds are then kept.
    """
    search = work.search
    costs = work.costs
    best = search.best
    rough = search.leader
    copy_point(rough, best)
    finish(work, costs, best, search.best_beams)
    if best.value[0] < rough.value[0] - _LEAST_GAIN * total(rough.weights):
        downlink_beams(work, rough, search.candidate_beams)
        if score_beams(work, costs, rough.active, search.candidate_beams) > best.value[0]:
            assign(search.best_beams, search.candidate_beams)


@routine
def _mean_static(work: Workspace) -> float:
    """The mean cost of having an RRH on, in the objective's unit."""
    return total(work.costs.static) / len(work.costs.static)


@routine
def _is_new(work: Workspace, active: Mask) -> bool:
    """Whether this set has yet to be solved. If so it is noted, and counts as an outer iteration."""
    tried = work.search.tried
    count = work.counts[OUTER]
    key = np.uint64(0)
    for is_on in active:
        key = (key + np.uint64(1 + is_on)) * _HASH_FACTOR
        key ^= key >> np.uint64(32)
    for earlier in range(count):
        if tried[earlier] == key:
            return False
    if count == len(tried):
        return False
    tried[count] = key
    work.counts[OUTER] += 1
    return True
