"""A search over every active set."""

from cran_agents.reference.base import SolverAgent
from cran_agents.reference.steps import keep_if_better, submit_search, try_set
from cran_gym import Scenario
from cran_gym.beamforming import (
    Batch,
    Workspace,
    is_exact,
    load_slot,
)
from cran_gym.compiled.jit import kernel
from cran_gym.errors import InputError

# Each RRH doubles the time, and at this size a decision already takes about a second.
MAX_RRHS = 14


class Exhaustive(SolverAgent):
    """Solves every active set and keeps the best; for networks of up to 14 RRHs.

    Args:
        objective: "bound" is the paper's Σ Q·μ − V·p, and "drift" is exact-drift's.
    """

    def __init__(self, scenario: Scenario, objective: str = "bound") -> None:
        super().__init__(scenario)
        if scenario.n_rrh > MAX_RRHS:
            raise InputError(
                f"exhaustive tries all 2^n_rrh active sets, so n_rrh must be at most {MAX_RRHS}, "
                f"not {scenario.n_rrh}. Use bgs, which comes close to it."
            )
        self._exact_drift = is_exact(objective)

    def _solve(self, batch: Batch, start: int, stop: int, work: Workspace) -> None:
        _decide(batch, start, stop, work)


@kernel
def _decide(batch: Batch, start: int, stop: int, work: Workspace) -> None:
    candidate = work.search.candidate
    K = len(candidate.active)
    for b in range(start, stop):
        load_slot(batch, b, work)
        try_set(work, work.search.best, True)
        for members in range(1, 2**K):
            for k in range(K):
                candidate.active[k] = members >> k & 1 and work.costs.limits[k] > 0.0
            try_set(work, candidate, True)
            keep_if_better(work.search.best, candidate)
        submit_search(batch, b, work)
