"""What `twin-ppo` is told of a slot. Validation and scores use the true cost."""

import numpy as np

from cran_agents.learned.training.shaping import cost_reward
from cran_gym import SlotView
from cran_gym.features.units import full_power_w, usual_price_w
from cran_gym.model.outcome import COST, LOST, SERVED, Outcome

# A file that is lost whole costs as much as thousands of slots, and is lost too seldom to learn from. So a slot's loss
# counts up to this many RRHs at full power, and a file is charged for coming close to its deadline too.
# Together the two must be well above what it costs to send a file, or the policy learns to give files up.
_MOST_LOSS = 100.0
# That charge rises to this many RRHs at full power, over the last so many slots.
_LAST_SLOTS_CHARGE = 10.0
_LAST_SLOTS = 12
# Frames are not charged, since they are often lost and spend their whole life that close to their deadline.
_LONGEST_FRAME_DEADLINE = 50
# Served data earns this many usual prices more than in `cost_reward`. That is nearer to what it costs with the solver's
# beams and the ramps, and leaves less for the value to learn.
_MORE_CREDIT = 1.5


def slot_reward(outcome: Outcome, slot: SlotView) -> np.ndarray:
    """`cost_reward` (B,) for the `outcome` that has led to `slot`, with the risk to a whole file priced early."""
    scenario = slot.scenario
    lost_mbit = outcome.totals[LOST]
    cost_w = outcome.totals[COST]
    if scenario.late_unit == "packet":
        unit_w = full_power_w(scenario)
        lost_w = scenario.loss_price_w * lost_mbit / (scenario.ue_arrival_mbit.sum() or np.inf)
        has_file = (slot.backlog_mbit > 0) & (scenario.ue_deadline_slots > _LONGEST_FRAME_DEADLINE)
        closeness = np.where(has_file, 1 - slot.deadline_slots / _LAST_SLOTS, 0).clip(0).sum(axis=1)
        cost_w = cost_w - (lost_w - _MOST_LOSS * unit_w).clip(0) + _LAST_SLOTS_CHARGE * unit_w * closeness
    cost_w = cost_w - _MORE_CREDIT * usual_price_w(scenario) * outcome.per_ue[SERVED].sum(axis=1)
    return cost_reward(scenario, {"cost": lost_mbit, "cost_w": cost_w, "served_mbit": outcome.per_ue[SERVED]}, 0.0)
