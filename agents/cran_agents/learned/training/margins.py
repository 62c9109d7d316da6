"""Learning each UE's price of backlog from the solver's own margins. It is known as dual heuristic programming."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.training.method import Method

# As λ of TD(λ). With 0, prices of long queues would feed on themselves and grow without bound.
_TRACE = 0.95
_BATCH_SIZE = 256
# A queue counts as emptied if less than this share of it is left.
_CRUMB = 1e-3


class _Episode(NamedTuple):
    """What happened in T slots of B envs."""

    ues: np.ndarray  # (T, B, I, UE.size) the network's inputs
    backlog_mbit: np.ndarray  # (T, B, I) before the slot's service
    left_mbit: np.ndarray  # (T, B, I) after it, and before the arrivals
    margins_w: np.ndarray  # (T, B, I) what one more Mbit of backlog would have cost


class Margins(Method):
    """Fits Bellman's equation, differentiated by the x Mbit that a slot leaves in a UE's queue:

        a + c·x  =  the delay price of a Mbit  +  E[what one more Mbit in that queue costs in the next slot]

    The solver reports the last term for every UE at once, so nothing need be tried at random. In a slot that empties
    the queue it is power. In any other the Mbit waits on, and the sum goes on to the slot after.
    """

    envs = (RAW,)
    default_policy = "prices"
    only_policy = "prices"
    default_steps = 500_000
    n_envs = 128
    rounds = 4
    unused_settings = ("gamma", "reward")

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        for _ in range(0, steps, self.n_envs * self.episode_slots):
            episode = self._play(generator, advance)
            waits_on = episode.left_mbit > _CRUMB * episode.backlog_mbit
            ues = self._samples(episode.ues[:-1])
            left_mbit = self._samples(episode.left_mbit[:-1])
            target_w = self._samples(self._targets_w(episode.margins_w, waits_on))
            # The solver reports no margin for an empty queue.
            is_known = self._samples(episode.backlog_mbit[1:] > 0)
            for rows in torch.randperm(len(ues)).split(_BATCH_SIZE):
                self.descend(self._loss(ues[rows], left_mbit[rows], target_w[rows], is_known[rows]))

    def _samples(self, values: np.ndarray) -> Tensor:
        """An array (T, B, ...) as a tensor with one row for each slot of each env."""
        return torch.tensor(values, dtype=torch.float32, device=self.device).flatten(0, 1)

    def _play(self, generator: np.random.Generator, advance: Callable[[int], None]) -> _Episode:
        """Play one episode on new layouts with the policy as it is."""
        envs: Any = gym.make_vec(RAW, self.n_envs, scenario=self.scenario, max_episode_steps=-1)
        observation, _ = envs.reset(seed=self.layout_seeds(generator, self.n_envs))
        adapter = self.policy.adapter
        slot = adapter.observe(observation)
        history: dict[str, list[np.ndarray]] = {name: [] for name in _Episode._fields}
        for _ in range(self.episode_slots):
            inputs = adapter.inputs(slot)
            choices, _ = self.policy.predict(inputs)
            actions, margins_w = adapter.solve(choices, slot)
            observation, *_, info = envs.step(actions)
            slot = adapter.observe(observation, slot.memory)

            left_mbit = (info["backlog_mbit"] - info["admitted_mbit"]).clip(0)
            history["ues"].append(inputs["ues"])
            history["backlog_mbit"].append(left_mbit + info["served_mbit"])
            history["left_mbit"].append(left_mbit)
            history["margins_w"].append(margins_w)
            advance(self.n_envs)
        return _Episode(**{name: np.stack(values) for name, values in history.items()})

    def _targets_w(self, margins_w: np.ndarray, waits_on: np.ndarray) -> np.ndarray:
        """The equation's right side (T − 1, B, I). `waits_on` (T, B, I) says whether a slot left data in a queue."""
        targets_w = margins_w[1:] + self.scenario.delay_price_w / (self.scenario.ue_arrival_mbit.sum() or 1)
        for slot in reversed(range(len(targets_w) - 1)):
            targets_w[slot] += _TRACE * waits_on[slot + 1] * (targets_w[slot + 1] - margins_w[slot + 1])
        return targets_w

    def _loss(self, ues: Tensor, left_mbit: Tensor, target_w: Tensor, is_known: Tensor) -> Tensor:
        """The gamma deviance. It is least at the target's mean, and counts cheap and dear UEs alike."""
        price, curvature = self.policy.adapter.prices(self.policy({"ues": ues}).levels).unbind(2)
        margin_w = price + curvature * left_mbit
        return ((target_w / margin_w + margin_w.log()) * is_known).mean()
