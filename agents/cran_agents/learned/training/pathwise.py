"""Learning by back-propagating through the rates, with no teacher and no value function."""

import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from cran_agents.differentiable import play
from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.network import Plan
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

    envs = (RAW,)
    default_policy = "unrolled"
    default_steps = 60_000
    rounds = 3
    unused_settings = ("gamma", "reward")

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        envs: Any = gym.make_vec(RAW, self.n_envs, scenario=self.scenario, max_episode_steps=-1)
        rows = np.arange(self.n_envs).repeat(_DRAWS)
        for slot in range(math.ceil(steps / self.n_envs)):
            if slot % self.episode_slots == 0:
                observation, _ = envs.reset(seed=self.layout_seeds(generator, self.n_envs))
            inputs = {key: torch.as_tensor(value[rows], device=self.device) for key, value in observation.items()}
            plan, log_chance = self.policy.explore(inputs)
            reward = self._reward(plan, envs.state.select(rows))
            # Each draw is judged by its lead over the other draws for the same state.
            draws = (reward - self.falling(_FIRST_ENTROPY, 0) * log_chance).detach().view(-1, _DRAWS)
            lead = (draws - draws.mean(1, keepdim=True)).ravel() * _DRAWS / (_DRAWS - 1)
            self.descend(-(reward + lead * log_chance).mean(), _LONGEST_GRADIENT)
            observation, *_ = envs.step(self.policy.action(plan)[::_DRAWS])
            advance(self.n_envs)

    def _reward(self, plan: Plan, states: State) -> torch.Tensor:
        """The shaped reward (B,) of playing `plan` in `states`, as a tensor with a gradient for the beams."""
        scenario = self.scenario
        I, _, K, M = scenario.channel_shape
        unit = torch.tensor(scenario.rrh_max_power_w[:, None] ** 0.5).to(plan.levels)
        beams = torch.view_as_complex(plan.levels.reshape(-1, I, K, M, 2)) * unit
        # `play` converts NumPy arrays by itself.
        known: dict[str, Any] = {"queues": states.queues, "channel": states.channel, "was_active": states.active}
        known["due_mbit"] = torch.zeros(I)  # The reward has no term for late data, so it does not matter what is due.
        slot = play(scenario, active=plan.logits > 0, beamformers=beams, arrivals_mbit=torch.zeros(I), **known)
        info = {"backlog_mbit": slot.backlog_mbit, "admitted_mbit": 0, "power_w": slot.power_w}
        return shaped_reward(scenario, info, self.settings.delay_weight)
