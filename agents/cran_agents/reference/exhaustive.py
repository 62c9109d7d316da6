"""A search over every active set."""

from cran_agents.reference.base import SolverAgent, checked_flag
from cran_agents.reference.steps import finish_best, keep_if_better, submit_search, try_set
from cran_gym import Scenario
from cran_gym.beamforming import OUTER, SlotBatch, Workspace, floor_on_other_sets, is_exact, load_slot, value_ceiling
from cran_gym.compiled.jit import kernel
from cran_gym.errors import InputError

# Each RRH doubles the time, and at this size a decision already takes about a second.
MAX_RRHS = 14
# The solver's values are rough by less than this share, so a set that is closer to the best one is always solved.
_ROUGHNESS = 1e-3


class Exhaustive(SolverAgent):
    """Judges every active set and keeps the best; for networks of up to 14 RRHs.

    Args:
        objective: "bound" is the paper's Σ Q·μ − V·p, and "drift" is exact-drift's.
        screening: do not solve a set that would lose even without interference and power limits. No such set could
            win, so the answer stays the same. False solves all 2^K − 1 sets.
    """

    def __init__(self, scenario: Scenario, objective: str = "bound", screening: bool = True) -> None:
        super().__init__(scenario)
        if scenario.n_rrh > MAX_RRHS:
            raise InputError(
                f"exhaustive tries all 2^n_rrh active sets, so n_rrh must be at most {MAX_RRHS}, "
                f"not {scenario.n_rrh}. Use bgs, which comes close to it."
            )
        self._exact_drift = is_exact(objective)
        self._screening = checked_flag("screening", screening)

    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work, self._screening)


@kernel
def _decide(batch: SlotBatch, start: int, stop: int, work: Workspace, screening: bool) -> None:
    """Decide the slots from `start` to `stop`, and write the answers into `batch`."""
    candidate = work.search.candidate
    best = work.search.best
    K = len(candidate.active)
    for b in range(start, stop):
        load_slot(batch, b, work)
        try_set(work, best, True)
        for members in range(1, 2**K):  # Bit k stands for RRH k.
            for k in range(K):
                candidate.active[k] = members >> k & 1 and work.costs.limits[k] > 0.0
            floor = best.value[0] - _ROUGHNESS * abs(best.value[0])
            if screening and value_ceiling(work, work.costs, candidate.active) < floor:
                work.counts[OUTER] += 1
            else:
                try_set(work, candidate, True)
                keep_if_better(best, candidate)
        finish_best(work)
        floor_on_other_sets(work, best, work.search.best_beams)
        submit_search(batch, b, work)
