"""Learning each UE's price of backlog from the solver's own margins. It is known as dual heuristic programming."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from cran_agents.learned.settings import RAW
from cran_agents.learned.training.method import Method

# As λ of TD(λ). With 0, prices of long queues would feed on themselves and grow without bound.
_TRACE = 0.95
_BATCH_SIZE = 256
# A queue counts as emptied if less than this share of it is left.
_CRUMB = 1e-3


class Margins(Method):
    """Fits Bellman's equation, differentiated by the x Mbit that a slot leaves in a UE's queue:

        a + c·x  =  the delay price of a Mbit  +  E[what one more Mbit in that queue costs in the next slot]

    The solver reports the last term for every UE at once, so nothing need be tried at random. In a slot that empties
    the queue it is power. In any other the Mbit waits on, and the sum goes on to the slot after.
    """

    envs, default_policy, only_policy = (RAW,), "prices", "prices"
    default_steps, n_envs, rounds = 500_000, 128, 4
    unused_settings = ("gamma", "reward")

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        for _ in range(0, steps, self.n_envs * self.episode_slots):
            ues, left_mbit, margins_w, backlog_mbit = self._play(generator, advance)
            targets_w = self._targets_w(margins_w, left_mbit > _CRUMB * backlog_mbit)
            parts = ues[:-1], left_mbit[:-1], targets_w, backlog_mbit[1:] > 0
            samples = [torch.tensor(part, dtype=torch.float32, device=self.device).flatten(0, 1) for part in parts]
            for rows in torch.randperm(len(samples[0])).split(_BATCH_SIZE):
                self.descend(self._loss(*(part[rows] for part in samples)))

    def _play(self, generator: np.random.Generator, advance: Callable[[int], None]) -> list[np.ndarray]:
        """An episode's inputs, and (T, B, I) what each slot left, its margins and its backlog."""
        envs: Any = gym.make_vec(RAW, self.n_envs, scenario=self.scenario, max_episode_steps=-1)
        (observation, _), lens, slots = envs.reset(seed=self.layout_seeds(generator, self.n_envs)), self.policy.lens, []
        sight = lens.sight(observation)
        for _ in range(self.episode_slots):
            inputs = lens.inputs(sight)
            actions, margins_w = lens.solve(self.policy.predict(inputs)[0], sight)
            observation, *_, info = envs.step(actions)
            sight = lens.sight(observation, sight.memory)
            left_mbit = (info["backlog_mbit"] - info["admitted_mbit"]).clip(0)
            slots.append((inputs["ues"], left_mbit, margins_w, left_mbit + info["served_mbit"]))
            advance(self.n_envs)
        return [np.stack(part) for part in zip(*slots, strict=True)]

    def _targets_w(self, margins_w: np.ndarray, waits_on: np.ndarray) -> np.ndarray:
        """The equation's right side, for every slot but the last."""
        targets_w = margins_w[1:] + self.scenario.delay_price_w / (self.scenario.ue_arrival_mbit.sum() or 1)
        for slot in reversed(range(len(targets_w) - 1)):
            targets_w[slot] += _TRACE * waits_on[slot + 1] * (targets_w[slot + 1] - margins_w[slot + 1])
        return targets_w

    def _loss(self, ues: Tensor, left_mbit: Tensor, target_w: Tensor, is_known: Tensor) -> Tensor:
        """The gamma deviance. It is least at the target's mean, and counts cheap and dear UEs alike."""
        price, curvature = self.policy.lens.prices(self.policy({"ues": ues}).levels).unbind(2)
        margin_w = price + curvature * left_mbit
        return ((target_w / margin_w + margin_w.log()) * is_known).mean()
