"""Learning by back-propagating through the rates, with no teacher and no value function."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from cran_agents.differentiable import play
from cran_agents.learned.policies.network import Plan
from cran_agents.learned.settings import RAW
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.shaping import shaped_reward
from cran_gym import State

# Active sets drawn for each state.
_DRAWS = 4
_LONGEST_GRADIENT = 1.0
# A bonus for unlikely sets, worth some 0.2 W a nat at first. Without it the drops settle before they are good.
_FIRST_ENTROPY = 0.005


class Pathwise(Method):
    """Raises each slot's shaped reward. The beams learn by its gradient, and the switches by REINFORCE.

    The policy sees the observation, and the rates follow the true channel, so it learns to allow for channel error.
    """

    envs, default_policy, default_steps, rounds = (RAW,), "unrolled", 60_000, 3
    unused_settings = ("gamma", "reward")

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        envs: Any = gym.make_vec(RAW, self.n_envs, scenario=self.scenario, max_episode_steps=-1)
        rows = np.arange(self.n_envs).repeat(_DRAWS)
        for slot in range(-(-steps // self.n_envs)):
            if slot % self.episode_slots == 0:
                observation, _ = envs.reset(seed=self.layout_seeds(generator, self.n_envs))
            inputs = {key: torch.as_tensor(value[rows], device=self.device) for key, value in observation.items()}
            plan, log_chance = self.policy.explore(inputs)
            reward = self._reward(plan, envs.state.select(rows))
            draws = (reward - self.falling(_FIRST_ENTROPY, 0) * log_chance).detach().view(-1, _DRAWS)
            lead = (draws - draws.mean(1, keepdim=True)).ravel() * _DRAWS / (_DRAWS - 1)
            self.descend(-(reward + lead * log_chance).mean(), _LONGEST_GRADIENT)
            observation, *_ = envs.step(self.policy.action(plan)[::_DRAWS])
            advance(self.n_envs)

    def _reward(self, plan: Plan, states: State) -> torch.Tensor:
        scenario, (I, _, K, M) = self.scenario, self.scenario.channel_shape
        unit = torch.tensor(scenario.rrh_max_power_w[:, None] ** 0.5).to(plan.levels)
        beams = torch.view_as_complex(plan.levels.reshape(-1, I, K, M, 2)) * unit
        arrays: Any = states.queues, states.channel, np.zeros(I), states.active
        queues, channel, no_arrivals, was_on = arrays
        slot = play(scenario, queues, channel, plan.logits > 0, beams, no_arrivals, was_on)
        info = {"backlog_mbit": slot.backlog_mbit, "admitted_mbit": 0, "power_w": slot.power_w}
        return shaped_reward(scenario, info, self.settings.delay_weight)
