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
# One percent more delay than the reference counts as this many percent more power. The agents' own frontiers trade
# at about one for one, so a checkpoint cannot win by holding data back.
DELAY_PENALTY = 3.0


def validate(agent: Any, scenario: Scenario, env_id: str, env_kwargs: dict[str, Any], steps: int) -> Validation:
    envs = gym.make_vec(env_id, LAYOUTS, scenario=scenario, max_episode_steps=SLOTS, **env_kwargs)
    observation, _ = envs.reset(seed=FIRST_VALIDATION_SEED)
    rows = []
    for _ in range(SLOTS):
        observation, reward, _, _, info = envs.step(agent.predict(observation, deterministic=True)[0])
        backlog, admitted = info["backlog_mbit"].sum(axis=1), info["admitted_mbit"].sum(axis=1)
        rows.append([info["power_w"], info["n_active"], reward, backlog, admitted])
    power_w, active_rrhs, reward, backlog, admitted = np.mean(rows[WARM_UP_SLOTS:], axis=0)
    delay_slots = np.divide(backlog, admitted, out=np.ones(LAYOUTS), where=admitted > 0)
    return Validation(
        steps=steps,
        power_w=power_w.mean(),
        delay_slots=delay_slots.mean(),
        active_rrhs=active_rrhs.mean(),
        reward=reward.mean(),
    )


def score(result: Validation, reference: Validation) -> float:
    """Power relative to the reference's, with a penalty for any extra delay. The lowest is the best checkpoint."""
    extra_delay = max(result.delay_slots / reference.delay_slots - 1, 0)
    return result.power_w / max(reference.power_w, 1e-9) + DELAY_PENALTY * extra_delay
