"""What stands between an env and a policy network: its inputs on the way in, and its actions on the way out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cran_agents.learned.policies.arrays import Array, to_numpy
from cran_agents.learned.policies.old_names import adopt_old_names
from cran_gym import Scenario, State, decode_observation


class Task(NamedTuple):
    """Where a network acts. The spaces are those of one env."""

    scenario: Scenario
    env_id: str
    observation_space: Any
    action_space: Any


@dataclass
class ObservedSlot:
    """One slot of B envs, as an adapter gets it.

    Attributes:
        scenario: The envs' scenario.
        observation: The envs' observations, each key with a first axis of length B.
        memory: (B, memory_size), what the adapter keeps from slot to slot. It is 0 when an episode starts, and the
            adapter writes it in place.
        notes: Whatever the adapter's `inputs` wants to leave for its `actions`.
    """

    scenario: Scenario
    observation: dict[str, np.ndarray]
    memory: np.ndarray
    notes: Any = None

    @cached_property
    def state(self) -> State:
        """The observations in physical units."""
        return state_of(self.observation, self.scenario)


class EnvAdapter:
    """Computes a network's inputs from an env's observations, and the env's actions from the network's choices.

    An adapter has no weights, and works on NumPy batches. This base class changes nothing. A subclass overrides
    `inputs` and `actions`, and sets `observation_space` and `action_space` to what the network sees and chooses.

    PPO stores an adapter's inputs in place of the observations, so they are computed only once. The other methods read
    the observation itself, so a network with an adapter of its own sets `only_algo`.
    """

    # How many numbers the adapter remembers for each env, in `ObservedSlot.memory`.
    memory_size = 0
    # If false, it reads only `ObservedSlot.state`, and training spares itself the making of observations.
    reads_observation = True

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        adopt_old_names(cls, {"sight": "observe"})

    def __init__(self, task: Task) -> None:
        self.scenario = task.scenario
        self.observation_space = task.observation_space
        self.action_space = task.action_space

    def observe(self, observation: dict[str, np.ndarray], memory: np.ndarray | None = None) -> ObservedSlot:
        """Begin a slot. `memory` is that of the slot before, or None when an episode starts."""
        n_envs = len(observation["qsi"])
        own_memory = np.zeros((n_envs, self.memory_size)) if memory is None else np.array(memory, float, order="C")
        slot = ObservedSlot(self.scenario, observation, own_memory)
        if isinstance(observation, DecodedObservation):
            slot.state = observation.state  # The property would find the same, but takes a lock first.
        return slot

    sight = observe  # The name in release 0.2.0.

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        """What the network sees of this slot."""
        return slot.observation

    def actions(self, choices: np.ndarray, slot: ObservedSlot) -> np.ndarray:
        """The envs' actions for the network's `choices` (B, ...) in this slot."""
        return choices


class DecodedObservation(dict[str, np.ndarray]):
    """A batch of observations that carries its decoded state, so that nobody need decode it again."""

    def __init__(self, observation: dict[str, np.ndarray], state: State) -> None:
        super().__init__(observation)
        self.state = state


def state_of(observation: dict[str, Array], scenario: Scenario) -> State:
    """The state of a batch of observations, whether they are arrays or tensors."""
    if isinstance(observation, DecodedObservation):
        return observation.state
    return decode_observation({key: to_numpy(value) for key, value in observation.items()}, scenario)
