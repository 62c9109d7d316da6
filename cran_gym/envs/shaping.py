"""The reward of `shaping=True`. `docs/learning-aids.md` says of each term whether it can change the best policy.

A step has a *burden*, which is a cost of order 1, and its reward is −ln(1 + burden). A burden below 0 gives the same
with the signs turned round. The scenario's field `reward` decides which of two burdens applies.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.features.units import full_power_w
from cran_gym.model.outcome import ADMITTED, BACKLOG, COST, LOST, POWER, REFUSED, Outcome

if TYPE_CHECKING:
    from cran_gym.envs.slot_view import SlotView
    from cran_gym.scenario import Scenario

# The presets' V makes the drift weigh more than the score's price of delay does. This share was tuned by the score.
_HOLDING_WEIGHT = 0.6
# A burden of 1 is the cost of this many RRHs at full power. Only a loss of data goes far beyond that.
_UNIT_RRHS = 6.0


def cost_scale(scenario: "Scenario") -> float:
    """½ Σ (mean arrival)² in Mbit², the drift of a slot that empties every queue. Never zero."""
    return max(0.5 * float(np.square(scenario.ue_arrival_mbit).sum()), 1e-6)


def holding_drift(backlog_mbit: Any, admitted_mbit: Any, mean_arrival_mbit: Any) -> Any:
    """Σ (r·a + r²/2) over the last axis, for the backlog r that service left. It takes arrays or tensors."""
    left_mbit = (backlog_mbit - admitted_mbit).clip(0)
    return (left_mbit * (mean_arrival_mbit + left_mbit / 2)).sum(-1)


class Shaping(ABC):
    """Gives the rewards of B networks. Call `reset` when their episodes start, and `reward` once after each step."""

    def __init__(self, scenario: "Scenario") -> None:
        self._scenario = scenario

    def reset(self) -> None:  # noqa: B027 (most have nothing to forget)
        """Forget the last episodes."""

    def reward(self, slots: Outcome, coming: "SlotView") -> np.ndarray:
        """The rewards (B,) of a step. Its `slots` have a leading axis, and `coming` is the state that they left."""
        burden = self._burden(slots, coming)
        return -np.copysign(np.log1p(np.abs(burden)), burden)

    @abstractmethod
    def _burden(self, slots: Outcome, coming: "SlotView") -> np.ndarray:
        """(B,) the mean for one slot of the step."""


class DriftShaping(Shaping):
    """The drift without the luck of the arrivals and without what the slot cannot change, plus the true penalties."""

    def _burden(self, slots: Outcome, coming: "SlotView") -> np.ndarray:
        scenario = self._scenario
        totals, per_ue, _ = slots
        drift = _HOLDING_WEIGHT * holding_drift(per_ue[:, BACKLOG], per_ue[:, ADMITTED], scenario.ue_arrival_mbit)
        refused_mbit = per_ue[:, REFUSED].sum(axis=-1)
        late_w = scenario.loss_price_w * (totals[:, LOST] - refused_mbit) / (scenario.ue_arrival_mbit.sum() or np.inf)
        refusals = (scenario.admission_mbit or 0.0) * refused_mbit
        burdens = drift + scenario.V * (totals[:, POWER] + late_w) + refusals
        return _mean_of_slots(burdens) / cost_scale(scenario)


class CostShaping(Shaping):
    """The cost, plus the growth of the debt that `features.debt` defines, less the debt that new data brings."""

    def __init__(self, scenario: "Scenario") -> None:
        # The debt is imported on first use, because `CRAN-v0` needs no scheduler.
        from cran_gym.features.debt import DebtMeter

        super().__init__(scenario)
        self._meter = DebtMeter(scenario)
        self._unit_w = _UNIT_RRHS * full_power_w(scenario)
        self.reset()

    def reset(self) -> None:
        self._debt: Any = 0.0  # The queues start empty.

    def _burden(self, slots: Outcome, coming: "SlotView") -> np.ndarray:
        totals, per_ue, _ = slots
        new_mbit = _mean_of_slots(per_ue[:, ADMITTED])
        if self._scenario.has_sleep_levels or self._scenario.has_deadlines:
            debt, of_new_data = self._meter.measure(coming.state_batch(), new_mbit)
        else:
            debt, of_new_data = self._meter.measure_roughly(coming.backlog_mbit, new_mbit)
        growth_w = (debt - self._debt) / len(totals) - of_new_data
        self._debt = debt
        return (_mean_of_slots(totals[:, COST]) + growth_w) / self._unit_w


def shaping_for(scenario: "Scenario") -> Shaping:
    """The shaping of the scenario's own reward."""
    return CostShaping(scenario) if scenario.reward == "cost" else DriftShaping(scenario)


def _mean_of_slots(values: np.ndarray) -> np.ndarray:
    """The mean over the first axis. It adds in order, so that a single env rounds just as a batch does."""
    return np.add.accumulate(values)[-1] / len(values)
