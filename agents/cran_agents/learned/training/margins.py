"""Learning each UE's price of backlog from the solver's own margins. It is known as dual heuristic programming."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.over_drift.adapter import OverDriftAdapter
from cran_agents.learned.training.method import Method

# As λ of TD(λ). With 0, prices of long queues would feed on themselves and grow without bound.
_TRACE = 0.95
_BATCH_SIZE = 256
# A queue counts as emptied if less than this share of it is left.
_CRUMB = 1e-3


class _Episode(NamedTuple):
    """What happened in T slots of B envs."""

    inputs: dict[str, np.ndarray]  # each (T, B, ...)
    backlog_mbit: np.ndarray  # (T, B, I) before the slot's service
    left_mbit: np.ndarray  # (T, B, I) after it, and before the arrivals
    margins_w: np.ndarray  # (T, B, I) what one more Mbit of backlog would have cost
    tried_rrh: np.ndarray  # (T, B) an RRH at random
    saved_w: np.ndarray  # (T, B) what it would have saved in this slot had it been on before, against being off


class Margins(Method):
    """Fits Bellman's equation, differentiated by the x Mbit that a slot leaves in a UE's queue:

        a + c·x  =  the delay price of a Mbit  +  E[what one more Mbit in that queue costs in the next slot]

    The solver reports the last term for every UE at once, so nothing need be tried at random. In a slot that empties
    the queue it is power. In any other the Mbit waits on, and the sum goes on to the slot after.

    Where waking costs power, a network may also estimate what an RRH saves in the next slot by being on in this one.
    That is fitted to the difference between two solves, for one RRH at random in each slot.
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
            inputs = {name: self._samples(values[:-1]) for name, values in episode.inputs.items()}
            left_mbit = self._samples(episode.left_mbit[:-1])
            target_w = self._samples(self._targets_w(episode.margins_w, waits_on))
            # The solver reports no margin for an empty queue.
            is_known = self._samples(episode.backlog_mbit[1:] > 0)
            tried_rrh = self._samples(episode.tried_rrh[1:]).long()
            saved_w = self._samples(episode.saved_w[1:])
            for rows in torch.randperm(len(left_mbit)).split(_BATCH_SIZE):
                batch = {name: values[rows] for name, values in inputs.items()}
                choices = self.policy(batch).levels
                prices = self.policy.adapter.prices(choices, batch)
                loss = self._price_loss(prices, left_mbit[rows], target_w[rows], is_known[rows])
                if self._values_staying_on():
                    loss = loss + self._staying_loss(choices, tried_rrh[rows], saved_w[rows])
                self.descend(loss)

    def _values_staying_on(self) -> bool:
        return self.scenario.wakeup_power_w > 0 and isinstance(self.policy.adapter, OverDriftAdapter)

    def _samples(self, values: np.ndarray) -> Tensor:
        """An array (T, B, ...) as a tensor with one row for each slot of each env."""
        return torch.tensor(values, dtype=torch.float32, device=self.device).flatten(0, 1)

    def _play(self, generator: np.random.Generator, advance: Callable[[int], None]) -> _Episode:
        """Play one episode on new layouts with the policy as it is."""
        envs: Any = gym.make_vec(RAW, self.n_envs, scenario=self.scenario, max_episode_steps=-1)
        observation, _ = envs.reset(seed=self.layout_seeds(generator, self.n_envs))
        adapter = self.policy.adapter
        slot = adapter.observe(observation)
        history: dict[str, list[np.ndarray]] = defaultdict(list)
        seen = []
        for _ in range(self.episode_slots):
            inputs = adapter.inputs(slot)
            choices, _ = self.policy.predict(inputs)
            actions, margins_w = adapter.solve(choices, slot)
            tried_rrh = np.zeros(self.n_envs, int)
            saved_w = np.zeros(self.n_envs)
            if self._values_staying_on():
                tried_rrh = generator.integers(self.scenario.n_rrh, size=self.n_envs)
                saved_w = adapter.saved_by_being_on_w(choices, slot, tried_rrh)
            observation, *_, info = envs.step(actions)
            slot = adapter.observe(observation, slot.memory)

            left_mbit = (info["backlog_mbit"] - info["admitted_mbit"]).clip(0)
            seen.append(inputs)
            history["backlog_mbit"].append(left_mbit + info["served_mbit"])
            history["left_mbit"].append(left_mbit)
            history["margins_w"].append(margins_w)
            history["tried_rrh"].append(tried_rrh)
            history["saved_w"].append(saved_w)
            advance(self.n_envs)
        all_inputs = {name: np.stack([inputs[name] for inputs in seen]) for name in seen[0]}
        return _Episode(all_inputs, **{name: np.stack(values) for name, values in history.items()})

    def _targets_w(self, margins_w: np.ndarray, waits_on: np.ndarray) -> np.ndarray:
        """The equation's right side (T − 1, B, I). `waits_on` (T, B, I) says whether a slot left data in a queue."""
        targets_w = margins_w[1:] + self.scenario.delay_price_w / (self.scenario.ue_arrival_mbit.sum() or 1)
        for slot in reversed(range(len(targets_w) - 1)):
            targets_w[slot] += _TRACE * waits_on[slot + 1] * (targets_w[slot + 1] - margins_w[slot + 1])
        return targets_w

    def _price_loss(self, prices: Tensor, left_mbit: Tensor, target_w: Tensor, is_known: Tensor) -> Tensor:
        """The gamma deviance. It is least at the target's mean, and counts cheap and dear UEs alike."""
        price, curvature = prices.unbind(2)
        margin_w = price + curvature * left_mbit
        return ((target_w / margin_w + margin_w.log()) * is_known).mean()

    def _staying_loss(self, choices: Tensor, tried_rrh: Tensor, saved_w: Tensor) -> Tensor:
        """The squared error of the tried RRHs' worth, in wake-up powers."""
        worth_w = self.policy.adapter.staying_worth_w(choices).gather(1, tried_rrh[:, None])[:, 0]
        return ((worth_w - saved_w) / self.scenario.wakeup_power_w).square().mean()
