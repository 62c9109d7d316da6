"""The warm start: record a teacher's slots, and fit the policy to its choices."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, smooth_l1_loss

from cran_agents.learned.env_profiles import ACTIVATION, RAW
from cran_agents.learned.policies.equivariant import FRACTION_SCALE
from cran_agents.learned.policies.network import network_in
from cran_agents.learned.policies.sb3 import REWARD_PER_LOGIT
from cran_gym import decode_observation

EPOCHS = 8
BATCH_SIZE = 256
LEARNING_RATE = 4e-3
_N_ENVS = 128
# A plain policy's switch lies in [−1, 1], and this turns it into a logit.
_LOGITS_PER_UNIT = 5.0


class Lessons(NamedTuple):
    """What a teacher saw and did in B slots."""

    observation: dict[str, Tensor]
    on: Tensor  # (B, K) 0 or 1
    shortfall: Tensor  # (B, I) the fraction of each backlog that was served, less 1
    beams: Tensor  # (B, 2·I·K·M) as in CRAN-v0's action

    def select(self, rows: Tensor, device: torch.device) -> "Lessons":
        """These rows of every field, on `device`."""
        return Lessons(
            observation={key: value[rows].to(device) for key, value in self.observation.items()},
            on=self.on[rows].to(device),
            shortfall=self.shortfall[rows].to(device),
            beams=self.beams[rows].to(device),
        )


def record_lessons(teacher: Any, method: Any, advance: Callable[[float], None]) -> Lessons:
    """Run `teacher` on CRAN-v0, for a `Method` to learn from. `advance` hears of each fraction of the work done."""
    settings = method.settings
    scenario = method.scenario
    slots = math.ceil(settings.warm_start_slots / _N_ENVS)
    envs = gym.make_vec(RAW, _N_ENVS, scenario=scenario, max_episode_steps=slots + 1)
    generator = np.random.default_rng(settings.seed)
    observations = []
    actions = []
    shortfalls = []
    for slot in range(slots):
        if slot % method.episode_slots == 0:
            observation, _ = envs.reset(seed=method.layout_seeds(generator, _N_ENVS))
        observations.append(observation)
        actions.append(teacher.predict(observation, deterministic=True)[0])
        backlog_mbit = decode_observation(observation, scenario).queues
        observation, *_, info = envs.step(actions[-1])
        served = np.divide(info["served_mbit"], backlog_mbit, out=np.ones_like(backlog_mbit), where=backlog_mbit > 0)
        shortfalls.append(served.clip(0, 1) - 1)
        advance(1 / slots)
    action = _joined(actions)
    return Lessons(
        observation={key: _joined([observation[key] for observation in observations]) for key in observations[0]},
        on=(action[:, : scenario.n_rrh] > 0).float(),
        shortfall=_joined(shortfalls),
        beams=action[:, scenario.n_rrh :],
    )


def imitate(method: Any, lessons: Lessons, advance: Callable[[float], None]) -> None:
    """Fit the policy of a `Method` to the lessons. `advance` hears of each fraction of the work done."""
    minibatches = [rows for _ in range(EPOCHS) for rows in torch.randperm(len(lessons.on)).split(BATCH_SIZE)]
    optimizer = torch.optim.Adam(method.policy.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, LEARNING_RATE, total_steps=len(minibatches), pct_start=0.07
    )
    for rows in minibatches:
        optimizer.zero_grad()
        method.imitation_loss(lessons.select(rows, method.device)).backward()
        optimizer.step()
        schedule.step()
        advance(1 / len(minibatches))
    optimizer.zero_grad()


def _joined(arrays: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.concatenate(arrays, dtype=np.float32))


def plan_loss(policy: Any, lessons: Lessons, env_id: str) -> Tensor:
    """Every stage learns the teacher's set. The fractions are learnt only where the policy chose that same set."""
    plan = (network_in(policy) or policy)(lessons.observation)
    stages = [binary_cross_entropy_with_logits(logits, lessons.on) for logits in (*plan.drafts, plan.logits)]
    loss = torch.stack(stages).mean()
    if env_id == ACTIVATION:
        return loss
    if plan.shortfall is None:
        return loss + _continuous_loss(plan.levels, lessons, env_id)
    agrees = ((plan.logits > 0) == lessons.on).all(1, keepdim=True)
    misses = (plan.shortfall - lessons.shortfall) * agrees / FRACTION_SCALE
    return loss + smooth_l1_loss(misses, torch.zeros_like(misses), beta=0.1)


def mlp_loss(policy: Any, lessons: Lessons, env_id: str) -> Tensor:
    """How far the actions of SB3's own MLP are from the teacher's."""
    n_rrh = lessons.on.shape[1]
    if isinstance(policy.action_space, gym.spaces.Discrete):
        chosen = (lessons.on.long() << torch.arange(n_rrh, device=policy.device)).sum(1)
        return cross_entropy(policy.q_net(lessons.observation) / REWARD_PER_LOGIT, chosen)
    if env_id == ACTIVATION:
        return -policy.get_distribution(lessons.observation).log_prob(lessons.on).mean()
    action = policy._predict(lessons.observation, deterministic=True)
    switch_loss = binary_cross_entropy_with_logits(_LOGITS_PER_UNIT * action[:, :n_rrh], lessons.on)
    return switch_loss + _continuous_loss(action[:, n_rrh:], lessons, env_id)


def _continuous_loss(continuous: Tensor, lessons: Lessons, env_id: str) -> Tensor:
    """The relative squared error of the part of the action that follows the switches."""
    taught = lessons.beams if env_id == RAW else lessons.shortfall
    return (continuous - taught).square().mean() / taught.square().mean().clamp(min=1e-4)
