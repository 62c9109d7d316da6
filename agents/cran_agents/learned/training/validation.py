"""Judging a policy during training, on layouts kept for that purpose and by the true power, delay and reward."""

from typing import Any

import gymnasium as gym
import numpy as np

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


def validate(agent: Any, scenario: Scenario, env_id: str, env_kwargs: dict[str, Any], steps: int) -> Validation:
    warm_up, slots = DEADLINE_SLOTS if scenario.has_deadlines else (WARM_UP_SLOTS, SLOTS)
    envs = gym.make_vec(env_id, LAYOUTS, scenario=scenario, max_episode_steps=slots, **env_kwargs)
    observation, _ = envs.reset(seed=FIRST_VALIDATION_SEED)
    rows, state = [], None
    for _ in range(slots):
        actions, state = agent.predict(observation, state=state, deterministic=True)
        observation, reward, _, _, info = envs.step(actions)
        data_mbit = (info[name].sum(axis=1) for name in ("backlog_mbit", "admitted_mbit", "late_mbit"))
        rows.append([info["power_w"], info["cost_w"], info["n_active"], reward, *data_mbit])
    power_w, cost_w, active_rrhs, reward, backlog, admitted, late = np.mean(rows[warm_up:], axis=0)
    delay_slots = np.divide(backlog, admitted, out=np.ones(LAYOUTS), where=admitted > 0)
    return Validation(
        steps=steps,
        power_w=power_w.mean(),
        delay_slots=delay_slots.mean(),
        active_rrhs=active_rrhs.mean(),
        reward=reward.mean(),
        cost_w=cost_w.mean(),
        late_pct=100 * late.sum() / max(admitted.sum(), 1e-9),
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
