"""What training needs to know about each env, whichever method trains on it. This module does not import torch."""

import math
from dataclasses import dataclass
from typing import ClassVar

from cran_agents.learned.registry import COMPACT
from cran_gym import Scenario
from cran_gym.errors import unknown_name

RAW = "CRAN-v0"
STRUCTURED = "CRAN-Structured-v0"
ACTIVATION = "CRAN-Activation-v0"
SLEEP = "CRAN-Sleep-v0"
CONTROL = "CRAN-Control-v0"

_DECISIONS_IN_A_DEADLINE = 64


@dataclass(frozen=True)
class EnvProfile:
    """An env on which a policy lowers each slot's drift plus V times its power.

    Attributes:
        env_id: Its Gymnasium id.
        short_name: Its name after --env, and in the names of runs.
        action_noise: The standard deviation with which our networks start to explore the continuous part of an action.
        mlp_log_std: The logarithm of the same for SB3's own MLP, which explores the whole action in this way.
    """

    env_id: str
    short_name: str
    action_noise: float = 1.0
    mlp_log_std: float = -1.0

    # Whether every run on it lowers `cost_w`.
    by_cost: ClassVar[bool] = False
    # The network that takes the place of the method's default, if any does.
    default_policy: ClassVar[str | None] = None
    # Whether a policy learns there to plan sleep. If so, it needs sleep levels and deadlines as its own run had them.
    plans_sleep: ClassVar[bool] = False
    # Whether a trained policy's actions are drawn at random even in evaluation. `Actor` says why.
    is_always_sampled: ClassVar[bool] = False

    def can_plan_for(self, scenario: Scenario) -> bool:
        """Whether the scenario has sleep levels or deadlines, and a policy on this env can plan for them."""
        return False

    def default_gamma(self, scenario: Scenario, needs_foresight: bool) -> float:
        """The default discount. `needs_foresight` says whether the best action depends much on later slots."""
        return 0.95 if needs_foresight else 0.0

    def slots_a_decision(self, scenario: Scenario) -> int:
        """For how many slots each action is held in training."""
        return 1


@dataclass(frozen=True)
class SleepProfile(EnvProfile):
    """An env on which a policy plans sleep against deadlines, and so lowers the cost over many slots."""

    by_cost = True
    default_policy = "sleep"
    plans_sleep = True
    is_always_sampled = True

    def can_plan_for(self, scenario: Scenario) -> bool:
        return scenario.has_sleep_levels or scenario.has_deadlines

    def default_gamma(self, scenario: Scenario, needs_foresight: bool) -> float:
        return 0.995 if self.slots_a_decision(scenario) > 1 else 0.99

    def slots_a_decision(self, scenario: Scenario) -> int:
        """An action is held for longer where all data can wait, which shortens the way to its reward."""
        shortest_deadline = min(scenario.ue_deadline_slots)
        if shortest_deadline == math.inf:
            return 1
        return max(int(shortest_deadline // _DECISIONS_IN_A_DEADLINE), 1)


@dataclass(frozen=True)
class ControlProfile(EnvProfile):
    """An env on which a policy plans deep sleep for a period at a time. Its only observation is the compact one."""

    by_cost = True
    default_policy = COMPACT
    plans_sleep = True

    def can_plan_for(self, scenario: Scenario) -> bool:
        return scenario.has_sleep_levels


PROFILES = {
    profile.env_id: profile
    for profile in (
        # Noise on a raw beam leaks to every other UE, and nulls must be some 25 dB deep.
        EnvProfile(RAW, "raw", action_noise=0.003, mlp_log_std=-2.0),
        EnvProfile(STRUCTURED, "structured", action_noise=0.06),
        EnvProfile(ACTIVATION, "activation"),
        SleepProfile(SLEEP, "sleep"),
        ControlProfile(CONTROL, "control"),
    )
}


def profile_named(name: str) -> EnvProfile:
    """The profile of the env with this id or short name, in any case."""
    for profile in PROFILES.values():
        if name.lower() in (profile.env_id.lower(), profile.short_name):
            return profile
    raise unknown_name("env", name, [*PROFILES, *(profile.short_name for profile in PROFILES.values())])
