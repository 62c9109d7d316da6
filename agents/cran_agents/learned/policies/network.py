"""What a policy network is. A training method can train any subclass that `registry.NETWORKS` names."""

from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from cran_agents.learned.env_profiles import ACTIVATION, RAW, STRUCTURED
from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot, Task
from cran_agents.learned.policies.arrays import Array, to_numpy
from cran_agents.learned.policies.old_names import adopt_old_names
from cran_gym.compiled.jit import kernel

# Names what `encode_observation` gives, for a network that reads the observation as it is.
OBSERVATION_FEATURES = "observation-1"

# The names in release 0.2.0.
Lens = EnvAdapter
Sight = ObservedSlot


class Plan(NamedTuple):
    """What a network makes of B observations.

    Attributes:
        logits: (B, K), where an RRH is on if its logit is above 0. If the action is a list of choices, as on the sleep
            env, the shape is (B, choices, options).
        levels: (B, n), the continuous part of the action, which follows the K switches. n is 0 if there is none.
            Despite its name, it never holds sleep levels.
        summary: (B, summary_size), from which PPO and DQN learn the state's value.
        drafts: The logits of earlier stages, which a warm start trains too.
        shortfall: (B, I), the share of each backlog to serve, less 1. If it is given, a warm start fits it in place
            of `levels`.
    """

    logits: Array
    levels: Array
    summary: Array
    drafts: tuple[Array, ...] = ()
    shortfall: Array = None


class Network(nn.Module):
    """Subclass it, and write `forward`, which turns a batch of the adapter's inputs into a `Plan`."""

    # Names the inputs, and is saved with the weights. Change it whenever old weights would mean something else.
    features: ClassVar[str] = OBSERVATION_FEATURES
    # The ids of the envs on which it can act.
    envs: ClassVar[tuple[str, ...]] = (STRUCTURED, ACTIVATION, RAW)
    # What computes its inputs, and turns its choices into actions.
    adapter_type: ClassVar[type[EnvAdapter]] = EnvAdapter
    # Whether one set of weights serves any K and I.
    any_size: ClassVar[bool] = False
    # Whether `forward` is written with `arrays`, so that a loaded policy can decide without torch's overhead.
    runs_in_numpy: ClassVar[bool] = False
    # The default of --learning-rate.
    learning_rate: ClassVar[float] = 3e-3
    # The method's default number of steps is multiplied by this.
    steps_factor: ClassVar[int] = 1
    # The one method that can train it, if the others cannot.
    only_algo: ClassVar[str | None] = None
    # Whether it is trained to lower `cost_w` on any env.
    by_cost: ClassVar[bool] = False
    # Whether its choices are drawn at random even in evaluation, on any env. `Actor` says why.
    is_always_sampled: ClassVar[bool] = False
    # The length of `Plan.summary`.
    summary_size: int

    lens_type: ClassVar[type[EnvAdapter]] = EnvAdapter  # `adapter_type`'s name in release 0.2.0.

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        adopt_old_names(cls, {"lens_type": "adapter_type"})

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.enter(task)

    def enter(self, task: Task) -> None:
        """Act in this task from now on. Extend it to keep whatever else follows from the scenario."""
        self.task = task
        self.adapter = self.adapter_type(task)

    @property
    def lens(self) -> EnvAdapter:
        """`adapter`, under its name in release 0.2.0."""
        return self.adapter

    @lens.setter
    def lens(self, adapter: EnvAdapter) -> None:
        self.adapter = adapter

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
        inputs = self.as_tensors(observation)
        plan = self(inputs) if deterministic else self.explore(inputs)[0]
        return self.action(plan), None

    def as_tensors(self, inputs: dict[str, np.ndarray]) -> dict[str, torch.Tensor]:
        """A batch of inputs on the network's device."""
        device = next(self.parameters()).device
        return {key: torch.as_tensor(value, device=device) for key, value in inputs.items()}

    def action(self, plan: Plan) -> np.ndarray:
        """The choices that a plan stands for, in the adapter's action space."""
        logits = to_numpy(plan.logits)
        if isinstance(self.adapter.action_space, gym.spaces.Discrete):
            return (logits > 0) @ 2 ** np.arange(logits.shape[1])
        if isinstance(self.task.action_space, gym.spaces.MultiBinary):
            return logits > 0
        actions = np.concatenate([logits, to_numpy(plan.levels)], 1, dtype=np.float64)
        _into_box(actions, logits.shape[1])
        return actions


@kernel
def _into_box(actions: np.ndarray, n_switches: int) -> None:
    """Turn the logits at the start of each row of `actions` into ±1, and clip the rest to that range."""
    for action in actions:
        for n in range(len(action)):
            if n < n_switches:
                action[n] = 1.0 if action[n] > 0 else -1.0
            elif abs(action[n]) > 1:
                action[n] = np.sign(action[n])


def network_in(policy: nn.Module) -> Network | None:
    """The network by which `policy` acts. SB3's own MLP has none."""
    return next((module for module in policy.modules() if isinstance(module, Network)), None)
