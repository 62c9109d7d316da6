"""What a training method is. The run around it seeds, warm-starts, validates, saves and resumes it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from cran_agents.learned.policies.network import Task, network_in
from cran_agents.learned.settings import Settings
from cran_agents.learned.training.imitation import Lessons, plan_loss
from cran_gym import Scenario

# Far above the seeds of reported results (from 0) and of validation (from 10⁶).
_TRAINING_SEEDS = 2**32, 2**62
_LAST_LEARNING_RATE_SHARE = 0.02


class Method(ABC):
    """Subclass it, set `envs` and write `learn`.

    `policy` is the module that is trained. A checkpoint holds its weights, and the state of every attribute named
    `optimizer` in it. `steps` counts the env steps so far, and `logger.record` writes to TensorBoard.
    """

    # The ids of the envs that it can train on. The first is the default.
    envs: ClassVar[tuple[str, ...]]
    # Keywords of `gym.make` that the env needs, in training and wherever the policy acts later.
    env_kwargs: ClassVar[dict[str, Any]] = {}
    # The default of --policy.
    default_policy: ClassVar[str] = "equivariant"
    # The one network that it can train, apart from those that name it as their `only_algo`.
    only_policy: ClassVar[str | None] = None
    # The default of --steps, before the network's `steps_factor`.
    default_steps: ClassVar[int] = 100_000
    # How often a run is validated and saved.
    rounds: ClassVar[int] = 12
    # Fields of `Settings` that the method would ignore. A user who sets one is told so.
    unused_settings: ClassVar[tuple[str, ...]] = ()
    # Whether it learns again from old slots, which rules out a change of scenario.
    replays: ClassVar[bool] = False
    # Whether it plays all of the run's scenarios side by side, at any size. Otherwise they take turns.
    mixes_scenarios: ClassVar[bool] = False
    # Whether the latest checkpoint counts as the best, whatever its validation says.
    keeps_last: ClassVar[bool] = False
    # How many envs it plays side by side.
    n_envs: ClassVar[int] = 64
    logger: Logger

    def __init__(self, settings: Settings, scenario: Scenario, device: torch.device) -> None:
        self.settings = settings
        self.scenario = scenario
        self.device = device
        self.steps = 0
        self.policy = self.start()

    @classmethod
    def for_env(cls, env_id: str) -> type["Method"]:
        """The class that trains on this env. Override it if some env needs a subclass of its own."""
        return cls

    @classmethod
    def tuned_settings(cls, env_id: str, scenario: Scenario) -> dict[str, Any]:
        """Defaults for fields of `Settings` on this env and scenario, which take the place of the usual ones."""
        return {}

    def enter(self, scenario: Scenario) -> None:
        """Train on this scenario from now on. Its spaces are those of the run's own."""
        self.scenario = scenario
        if network := network_in(self.policy):
            network.enter(self.task(self.settings, scenario))

    @classmethod
    def task(cls, settings: Settings, scenario: Scenario) -> Task:
        """The env of these settings in `scenario`, as a network needs to know it."""
        envs = gym.make_vec(settings.env, 1, scenario=scenario, **cls.env_kwargs)
        return Task(scenario, settings.env, envs.single_observation_space, envs.single_action_space)

    @classmethod
    def build_policy(cls, settings: Settings, scenario: Scenario) -> Any:
        """The untrained module, which has `predict`. Loading a run folder builds it too."""
        return settings.network(cls.task(settings, scenario))

    @classmethod
    def features(cls, settings: Settings) -> str:
        """Names all that the policy's weights read."""
        return settings.network.features

    def start(self) -> Any:
        """The policy, ready to be trained."""
        policy = self.build_policy(self.settings, self.scenario).to(self.device)
        policy.optimizer = torch.optim.Adam(policy.parameters())
        return policy

    @abstractmethod
    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        """Train for at least `steps` more env steps, and tell `advance` of them as they are taken.

        A resumed run equals an unbroken one if all chance comes from `generator` or torch, and no other state is kept.
        """

    def descend(self, loss: torch.Tensor, longest: float = math.inf) -> None:
        """One step of the optimiser that `start` made, along a gradient that is cut to the length `longest`."""
        self.policy.optimizer.param_groups[0]["lr"] = self.learning_rate()
        self.policy.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.policy.parameters(), longest)
        self.policy.optimizer.step()

    def imitation_loss(self, lessons: Lessons) -> torch.Tensor:
        """How far the policy's choices are from a teacher's, for the warm start."""
        return plan_loss(self.policy, lessons, self.settings.env)

    def learning_rate(self) -> float:
        """The learning rate now. It falls linearly over the run."""
        return self.falling(self.settings.learning_rate, _LAST_LEARNING_RATE_SHARE * self.settings.learning_rate)

    def falling(self, start: float, end: float) -> float:
        """The value now of something that moves linearly over the whole run."""
        return start + (end - start) * min(self.steps / max(self.settings.steps, 1), 1)

    def shrinking(self, start: float, end: float) -> float:
        """The value now of something that falls by a steady factor over the whole run."""
        return math.exp(self.falling(math.log(start), math.log(end)))

    @property
    def episode_slots(self) -> int:
        """The length of a training episode. With no future to plan for, short episodes show the policy more layouts."""
        if self.settings.by_cost:
            return 512 if self.scenario.has_deadlines else 96
        return 32 if self.settings.gamma == 0 else 96

    @staticmethod
    def layout_seeds(generator: np.random.Generator, count: int) -> list[int]:
        """Seeds that neither validation nor `evaluate` uses."""
        return generator.integers(*_TRAINING_SEEDS, count).tolist()
