"""What a decision does in one slot: the links carry data, the queues move, power is drawn, and all is priced.

    cost_w = p + delay_price_w · Σ Q'_i / Σ a_i + loss_price_w · Σ (late_i + refused_i) / Σ a_i

for mean loads a. With reward="cost" the reward is −cost_w. With reward="drift" it is

    −(½ Σ (Q'_i² − Q_i²) + V·p + θ · Σ refused_i + V · loss_price_w · Σ late_i / Σ a_i)

where θ is admission_mbit. With reward="bound", Σ Q_i (admitted_i − μ_i) stands for the drift.
"""

from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.model.links import Links
from cran_gym.model.outcome import (
    ADMITTED,
    BACKLOG,
    COST,
    DRIFT,
    LATE,
    LOST,
    POWER,
    RATES,
    REFUSED,
    REWARD,
    RRH_POWER,
    SERVED,
    Outcome,
    blank_outcome,
)
from cran_gym.model.power import Power
from cran_gym.model.queues import Queues

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

_REWARDS = ("drift", "bound", "cost")


class SlotModel:
    """The parts of B networks that a decision acts on."""

    def __init__(self, scenario: "Scenario", power: Power, queues: Queues) -> None:
        size, load_mbit = len(queues.backlog), scenario.ue_arrival_mbit.sum()
        self.links, self.power, self.queues = Links(scenario, size), power, queues
        self._sizes = size, scenario.n_ue, scenario.n_rrh
        per_mbit = 1 / load_mbit if load_mbit else 0.0
        self._prices = (scenario.V, scenario.delay_price_w * per_mbit, scenario.loss_price_w * per_mbit)
        self._rules = (scenario.mbit_per_rate, scenario.admission_mbit or 0.0, _REWARDS.index(scenario.reward))

    def outcome(self, channel: np.ndarray, arrivals: np.ndarray, commands: np.ndarray, beams: np.ndarray) -> Outcome:
        """The result, in new arrays, of a level for each RRH and `beams` (B, I, K·M). Nothing changes.

        The beams keep to the power limits, and are zero on every RRH that is not both ready and told to transmit.
        """
        outcome = blank_outcome(*self._sizes)
        self.links.measure(channel, beams, outcome)
        self.queues.serve(arrivals, outcome)
        self.power.draw(commands, self.links.radiated_w, outcome)
        _price(self.queues.backlog, *self._prices, *self._rules, *outcome)
        return outcome

    def advance(self, outcome: Outcome) -> None:
        """Make `outcome` the past."""
        self.queues.advance(outcome)
        self.power.advance(outcome)


@kernel
def _price(
    queues: np.ndarray,
    V: float,
    w_per_queued_mbit: float,
    w_per_lost_mbit: float,
    mbit_per_rate: float,
    refusal_price: float,
    reward: int,
    totals: np.ndarray,
    per_ue: np.ndarray,
    per_rrh: np.ndarray,
) -> None:
    for b in range(len(queues)):
        power_w = drift = bound = queued = late = refused = 0.0
        for k in range(per_rrh.shape[2]):
            power_w += per_rrh[RRH_POWER, b, k]
        for i in range(queues.shape[1]):
            queue, backlog, admitted = queues[b, i], per_ue[BACKLOG, b, i], per_ue[ADMITTED, b, i]
            # Factored, because the squares of long queues would cancel.
            drift += 0.5 * (admitted - per_ue[SERVED, b, i] - per_ue[LATE, b, i]) * (backlog + queue)
            bound += queue * (admitted - mbit_per_rate * per_ue[RATES, b, i])
            queued += backlog
            late += per_ue[LATE, b, i]
            refused += per_ue[REFUSED, b, i]
        cost_w = power_w + w_per_queued_mbit * queued + w_per_lost_mbit * (late + refused)
        penalty = V * (power_w + w_per_lost_mbit * late) + refusal_price * refused
        totals[REWARD, b] = -(drift + penalty, bound + penalty, cost_w)[reward]
        totals[POWER, b], totals[DRIFT, b], totals[COST, b], totals[LOST, b] = power_w, drift, cost_w, late + refused
