"""Judging a policy during training, on layouts kept for that purpose and by the true power, delay and reward."""

from typing import Any

import numpy as np

from cran_agents.episodes.envs import BatchedEnvs
from cran_agents.episodes.player import Player
from cran_agents.learned.checkpoints.run_folder import Validation
from cran_gym import Scenario

FIRST_VALIDATION_SEED = 1_000_000
LAYOUTS = 64
SLOTS = 200
# Queues start empty and RRHs asleep.
WARM_UP_SLOTS = 20
# The warm-up and the whole length where data may wait for hundreds of slots.
DEADLINE_SLOTS = 250, 1250
# One percent more delay than the reference counts as this many percent more power. The agents' own frontiers trade
# at about one for one, so a checkpoint cannot win by holding data back.
DELAY_PENALTY = 3.0


def validate(agent: Any, scenario: Scenario, steps: int) -> Validation:
    """The agent's means on the validation layouts. `steps` is how long it has been trained."""
    warm_up, slots = DEADLINE_SLOTS if scenario.has_deadlines else (WARM_UP_SLOTS, SLOTS)
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + LAYOUTS)
    player = Player(agent, BatchedEnvs(agent, scenario, seeds))
    for _ in player.play(warm_up):
        pass
    blocks = list(player.play(slots - warm_up))

    def mean(name: str) -> np.ndarray:
        """(LAYOUTS,) the mean per slot, summed over the UEs."""
        totals = [[block[name].sum() for block in of_each_layout] for of_each_layout in blocks]
        return np.sum(totals, axis=0) / (slots - warm_up)

    backlog = mean("backlog_mbit")
    admitted = mean("admitted_mbit")
    delay_slots = np.divide(backlog, admitted, out=np.ones(LAYOUTS), where=admitted > 0)
    return Validation(
        steps=steps,
        power_w=mean("power_w").mean(),
        delay_slots=delay_slots.mean(),
        active_rrhs=mean("n_active").mean(),
        reward=mean("reward").mean(),
        cost_w=mean("cost_w").mean(),
        late_pct=100 * mean("late_mbit").sum() / max(admitted.sum(), 1e-9),
    )


def score(result: Validation, reference: Validation, by_cost: bool = False) -> float:
    """The lowest is the best checkpoint: its cost over the reference's, or its power with a penalty for extra delay.

    The presets that the run also trains on add their costs over the reference's, and together count half as much.
    """
    ratios = [own / max(other, 1e-9) for own, other in zip(result.also_cost_w, reference.also_cost_w, strict=True)]
    others = sum(ratios) / (2 * max(len(ratios), 1))
    if by_cost:
        return (result.cost_w or 0) / (reference.cost_w or 1e-9) + others
    extra_delay = max(result.delay_slots / reference.delay_slots - 1, 0)
    return result.power_w / max(reference.power_w, 1e-9) + DELAY_PENALTY * extra_delay + others
