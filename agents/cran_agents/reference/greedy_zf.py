"""The learned policies' main feature with no weights on top: what they must beat to have learnt anything."""

import numpy as np

from cran_agents.reference.agent import Agent, Decision
from cran_gym import Scenario, State, solve_beams
from cran_gym.beamforming import ZeroForcing
from cran_gym.state import checked_state


class GreedyZf(Agent, batched=True):
    """From all on, drops the RRH of least benefit by a zero-forcing estimate while that is negative.

    The beams for the set that remains are the exact drift's, as on `CRAN-Activation-v0`.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._model = ZeroForcing.of(scenario)

    def decide(self, state: State) -> Decision:
        state = checked_state(state, self.scenario)
        slots = self._model.scale(state)
        # With every queue empty, the descent would end with the RRHs that cost nothing.
        busy = np.count_nonzero(slots.backlog_mbit, axis=1) > 0
        on = busy[:, None] | (self._model.static_w + self._model.wakeup_w * slots.asleep <= 0)
        unsettled = np.flatnonzero(busy)
        while len(unsettled):
            benefit_w = self._model.estimate(slots.select(unsettled), on[unsettled]).benefit_w
            benefit_w[~on[unsettled]] = np.inf
            drops = benefit_w.min(axis=1) < 0
            unsettled = unsettled[drops]
            on[unsettled, benefit_w[drops].argmin(axis=1)] = False
        active = on if state.queues.ndim == 2 else on[0]
        return Decision(active, solve_beams(self.scenario, state, active))
