"""The reward of `shaping=True`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.features.units import full_power_w, usual_price_w
from cran_gym.model.outcome import ADMITTED, BACKLOG, COST, LATE, POWER, REFUSED, SERVED, Outcome

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


def cost_scale(scenario: "Scenario") -> float:
    """½ Σ (mean arrival)² in Mbit², the drift of a slot that empties every queue. Never zero."""
    return max(0.5 * float(np.square(scenario.ue_arrival_mbit).sum()), 1e-6)


def holding_drift(backlog_mbit: Any, admitted_mbit: Any, mean_arrival_mbit: Any) -> Any:
    """Σ (r·a + r²/2) over the last axis, for the backlog r that service left. It takes arrays or tensors."""
    left_mbit = (backlog_mbit - admitted_mbit).clip(0)
    return (left_mbit * (mean_arrival_mbit + left_mbit / 2)).sum(-1)


def shaped_reward(scenario: "Scenario", slots: Outcome) -> np.ndarray:
    totals, per_ue, _ = slots
    if scenario.reward == "cost":
        credit_w = usual_price_w(scenario) * per_ue[:, SERVED].sum(axis=-1)
        burden = (totals[:, COST] - credit_w).mean(axis=0) / full_power_w(scenario)
    else:
        drift = holding_drift(per_ue[:, BACKLOG], per_ue[:, ADMITTED], scenario.ue_arrival_mbit)
        late_w = scenario.loss_price_w * per_ue[:, LATE].sum(axis=-1) / (scenario.ue_arrival_mbit.sum() or np.inf)
        refusals = (scenario.admission_mbit or 0.0) * per_ue[:, REFUSED].sum(axis=-1)
        burden = (drift + scenario.V * (totals[:, POWER] + late_w) + refusals).mean(axis=0) / cost_scale(scenario)
    return -np.copysign(np.log1p(np.abs(burden)), burden)
