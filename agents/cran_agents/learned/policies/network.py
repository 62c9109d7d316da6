"""What a policy network is. Any training method can train any subclass that `registry.NETWORKS` names."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from cran_agents.learned.policies.arrays import Array, to_numpy
from cran_agents.learned.settings import ACTIVATION, RAW, STRUCTURED
from cran_gym import Scenario, State, decode_observation

# Names what `encode_observation` gives, for a network that reads the observation as it is.
OBSERVATION_FEATURES = "observation-1"


class Task(NamedTuple):
    """Where a network acts. The spaces are those of one env."""

    scenario: Scenario
    env_id: str
    observation_space: Any
    action_space: Any


class Plan(NamedTuple):
    """What a network makes of a batch of observations."""

    logits: Array  # (B, K) an RRH is on where this is above 0; on the sleep env, each choice has a row
    levels: Array  # (B, ·) the part of the action after the K switches, which is empty on the activation env
    summary: Array  # (B, summary_size) from which PPO and DQN learn the state's value
    drafts: tuple[Array, ...] = ()  # earlier logits, which a warm start trains too
    shortfall: Array = None  # (B, I) the share of each backlog to serve, less 1; a warm start fits it, else `levels`


@dataclass
class Sight:
    """One slot of a batch, as a lens gets it."""

    scenario: Scenario
    observation: dict[str, np.ndarray]
    # (B, memory_size) what the lens keeps from slot to slot. It is 0 when an episode starts, and is written in place.
    memory: np.ndarray

    @cached_property
    def state(self) -> State:
        return decode_observation(self.observation, self.scenario)


class Lens:
    """What a network sees of an env, and what its choices mean there. It has no weights, and works on NumPy batches.

    This one changes nothing. PPO stores a lens's inputs in place of the observations, so they are computed only once.
    The other methods read the observation itself, so a network with a lens of its own sets `only_algo`.
    """

    memory_size = 0

    def __init__(self, task: Task) -> None:
        self.scenario = task.scenario
        self.observation_space, self.action_space = task.observation_space, task.action_space

    def sight(self, observation: dict[str, np.ndarray], memory: np.ndarray | None = None) -> Sight:
        """`memory` is that of the last slot's sight, or None when an episode starts."""
        own = np.zeros((len(observation["qsi"]), self.memory_size)) if memory is None else memory.copy()
        return Sight(self.scenario, observation, own)

    def inputs(self, sight: Sight) -> dict[str, np.ndarray]:
        return sight.observation

    def actions(self, choices: np.ndarray, sight: Sight) -> np.ndarray:
        return choices


class Network(nn.Module):
    """Subclass it, and write `forward` from a batch of its lens's inputs to a `Plan`."""

    # Names the inputs, and is saved with the weights. Change it whenever old weights would mean something else.
    features: ClassVar[str] = OBSERVATION_FEATURES
    envs: ClassVar[tuple[str, ...]] = (STRUCTURED, ACTIVATION, RAW)
    # Whether one set of weights serves any K and I.
    any_size: ClassVar[bool] = False
    # Whether `forward` is written with `arrays`, so that a loaded policy can decide without torch's overhead.
    runs_in_numpy: ClassVar[bool] = False
    learning_rate: ClassVar[float] = 3e-3
    # On a method's default number of steps.
    steps_factor: ClassVar[int] = 1
    lens_type: ClassVar[type[Lens]] = Lens
    # The one method that can train it, if the others cannot.
    only_algo: ClassVar[str | None] = None
    # Whether it is trained to lower `cost_w` on any env.
    by_cost: ClassVar[bool] = False
    summary_size: int

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.enter(task)

    def enter(self, task: Task) -> None:
        """Act in this task from now on. Extend it to keep whatever else follows from the scenario."""
        self.task, self.lens = task, self.lens_type(task)

    def forward(self, observation: dict[str, Array]) -> Plan:
        raise NotImplementedError

    def explore(self, observation: dict[str, Array]) -> tuple[Plan, Array]:
        """A plan whose switches are drawn at random, and the logarithm (B,) of their probability."""
        plan = self(observation)
        switches = torch.distributions.Bernoulli(logits=plan.logits)
        on = switches.sample()
        return plan._replace(logits=2 * on - 1), switches.log_prob(on).sum(1)

    @torch.no_grad()
    def predict(self, observation: dict[str, np.ndarray], deterministic: bool = True) -> tuple[np.ndarray, None]:
        """The choices for a batch. Unless `deterministic`, the switches are drawn by their logits."""
        device = next(self.parameters()).device
        inputs = {key: torch.as_tensor(value, device=device) for key, value in observation.items()}
        return self.action(self(inputs) if deterministic else self.explore(inputs)[0]), None

    def action(self, plan: Plan) -> np.ndarray:
        """The choices that a plan stands for. Through the plain lens they are the env's actions."""
        on, space = to_numpy(plan.logits) > 0, self.lens.action_space
        if isinstance(space, gym.spaces.Discrete):
            return on @ 2 ** np.arange(on.shape[1])
        return on if self.task.env_id == ACTIVATION else np.hstack([2.0 * on - 1, to_numpy(plan.levels).clip(-1, 1)])


def network_in(policy: nn.Module) -> Network | None:
    """The network by which `policy` acts. SB3's own MLP has none."""
    return next((module for module in policy.modules() if isinstance(module, Network)), None)
