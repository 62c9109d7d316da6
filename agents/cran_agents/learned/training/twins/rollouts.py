"""Playing a policy in a group of networks of one scenario."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cran_agents.episodes.direct import started_simulator
from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot
from cran_agents.learned.policies.network import Plan
from cran_agents.learned.policies.sampling import draw_with_keys
from cran_gym import Interface, SlotView
from cran_gym.model.outcome import Outcome

# From a batch of inputs to their plan, all in NumPy.
Planner = Callable[[dict[str, np.ndarray]], Plan]


class Rollout(NamedTuple):
    """T steps of B envs. Each array starts with the axes (T, B), but `summaries` also has the state that follows."""

    inputs: dict[str, np.ndarray]
    logits: np.ndarray  # (T, B, choices, options)
    drawn: np.ndarray  # (T, B, choices)
    means: np.ndarray  # (T, B, n) of the continuous choices
    tried: np.ndarray  # (T, B, n) the same with their noise
    rewards: np.ndarray  # (T, B)
    summaries: np.ndarray  # (T + 1, B, summary_size)


class Group:
    """An episode of B networks. It drives the simulator itself, since an env's observations would only be decoded.

    Args:
        interface: says what the adapter's actions mean.
        adapter: the policy's, for the same scenario.
        seeds: one for each network.
        slots_a_step: for how many slots each choice is held.
    """

    def __init__(self, interface: Interface, adapter: EnvAdapter, seeds: Sequence[int], slots_a_step: int) -> None:
        self.scenario = interface.scenario
        self.slots_a_step = slots_a_step
        self._interface = interface
        self._adapter = adapter
        self._simulator = started_simulator(self.scenario, seeds)
        self._view = SlotView(self._simulator)
        interface.reset(self._view)
        self._slot = self._observe(np.zeros((len(seeds), adapter.memory_size)))
        self._inputs = adapter.inputs(self._slot)

    def play(
        self,
        planner: Planner,
        steps: int,
        noise: float,
        reward_of: Callable[[Outcome, SlotView], np.ndarray],
        generator: np.random.Generator,
    ) -> Rollout:
        """Play on. `noise` is the standard deviation with which the continuous choices are explored."""
        size = self._simulator.size
        keys = generator.integers(0, 2**64, size, np.uint64)
        inputs = {name: np.empty((steps, *values.shape), np.float32) for name, values in self._inputs.items()}
        history = []
        summaries = []
        for step in range(steps):
            for name, values in self._inputs.items():
                inputs[name][step] = values
            plan = planner(self._inputs)
            drawn = draw_with_keys(plan.logits, keys)
            tried = plan.levels + noise * generator.standard_normal(plan.levels.shape, np.float32)
            choices = np.concatenate([drawn, tried], 1)
            rewards = sum(reward_of(self._play_slot(choices), self._view) for _ in range(self.slots_a_step))
            self._inputs = self._adapter.inputs(self._slot)
            history.append((plan.logits, drawn, plan.levels, tried, rewards))
            summaries.append(plan.summary)
        summaries.append(planner(self._inputs).summary)
        logits, drawn, means, tried, rewards = map(np.stack, zip(*history, strict=True))
        return Rollout(inputs, logits, drawn, means, tried, rewards, np.stack(summaries))

    def _play_slot(self, choices: np.ndarray) -> Outcome:
        actions = self._interface.check_actions(self._adapter.actions(choices, self._slot), (len(choices),))
        outcome = self._simulator.step(*self._interface.decode(actions, self._view))
        self._slot = self._observe(self._slot.memory)
        return outcome

    def _observe(self, memory: np.ndarray) -> ObservedSlot:
        observation = self._view.observation() if self._adapter.reads_observation else {}
        slot = ObservedSlot(self.scenario, observation, memory)
        slot.state = self._view.live_state()
        return slot
