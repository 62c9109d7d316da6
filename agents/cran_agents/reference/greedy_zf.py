"""The learned policies' main feature with no weights on top: what they must beat to have learnt anything."""

from cran_agents.reference.agent import Agent, Decision
from cran_gym import Scenario, State
from cran_gym.beamforming import ZeroForcing, best_beamformers
from cran_gym.state import can_transmit, checked_state


class GreedyZf(Agent, batched=True):
    """From all on, drops the RRH of least benefit by a zero-forcing estimate while that is negative.

    The beams for the set that remains are the exact drift's, as on `CRAN-Activation-v0`.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._model = ZeroForcing.of(scenario)

    def decide(self, state: State) -> Decision:
        state = checked_state(state, self.scenario)
        states = state if state.queues.ndim == 2 else state.select(None)
        on = self._model.descend(self._model.scale(states))
        beams = best_beamformers(self.scenario, states.queues, states.channel, on & can_transmit(states))
        return Decision(on, beams) if states is state else Decision(on[0], beams[0])
