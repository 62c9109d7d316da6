"""From a rollout to PPO's loss, with advantages that compare twins."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from cran_agents.learned.policies.network import Plan
from cran_agents.learned.policies.sb3 import ChoiceDistribution
from cran_agents.learned.training.env import TWINS
from cran_agents.learned.training.shaping import against_twins
from cran_agents.learned.training.twins.rollouts import Rollout
from cran_gym.errors import InputError, install_hint

# A tighter limit would play down lost data, until the policy lost much.
LONGEST_GRADIENT = 5.0
# Advantages are scaled by their mean size, which rare losses of data hardly move. Without such losses, their standard
# deviation is about this many times that size. Scaling each minibatch, or by the deviation, would play lost data down.
_DEVIATION_PER_MEAN_SIZE = 1.6
# PPO's limit on how far a step may change the chance of an action.
_CLIP = 0.2
_VALUE_WEIGHT = 0.5
_SOAP_SETTINGS: dict[str, Any] = {"betas": (0.95, 0.99), "weight_decay": 0.0, "eps": 1e-6, "precondition_1d": True}


class Targets(NamedTuple):
    """What the policy and the value learn from T steps of B envs."""

    advantages: np.ndarray  # (T, B)
    values: np.ndarray  # (T, B)
    value_weight: float  # of the value's squared error in the loss


class Samples(NamedTuple):
    """The steps of one group, as tensors with a row for each."""

    inputs: dict[str, Tensor]
    drawn: Tensor
    tried: Tensor
    log_chances: Tensor  # of those choices, when they were made
    advantages: Tensor
    value_targets: Tensor
    value_weight: float
    entropy_weight: float

    def rows(self, indices: Tensor) -> "Samples":
        """The samples at these indices."""
        inputs = {name: values.index_select(0, indices) for name, values in self.inputs.items()}
        fields = self._asdict().items()
        chosen: dict[str, Any] = {name: values[indices] for name, values in fields if isinstance(values, Tensor)}
        return self._replace(inputs=inputs, **chosen)


class Terms(NamedTuple):
    """The settings of one update."""

    gamma: float
    gae_lambda: float
    noise: float  # with which the continuous choices were explored
    entropy_weight: float


def new_optimizer(policy: torch.nn.Module) -> torch.optim.Optimizer:
    """SOAP, which is Adam run in the eigenbases of each layer's gradients.

    Each round of a run has a fresh one, so a checkpoint need not hold its state.
    """
    try:
        from pytorch_optimizer import SOAP  # Loading a policy has no need of it.
    except ImportError:
        raise InputError(f"Training a policy for sleep levels needs {install_hint('rl')}") from None
    return SOAP(policy.parameters(), **_SOAP_SETTINGS)


def twins_targets(advantages: np.ndarray, values: np.ndarray) -> Targets:
    """Compare the `advantages` (T, B) between twins, and scale them. `values` (T, B) are those they rest on."""
    advantages = against_twins(advantages, TWINS).reshape(advantages.shape).astype(np.float32)
    return Targets(
        advantages=advantages / (np.abs(advantages).mean() * _DEVIATION_PER_MEAN_SIZE + np.float32(1e-9)),
        # The value too learns only what tells twins apart, and need not foresee the luck that they share.
        values=values + advantages * (TWINS - 1) / TWINS,
        # A lost file makes the value's error a hundred times its usual size, and that must not drown the policy's loss.
        value_weight=_VALUE_WEIGHT / (float(advantages.std()) + 1e-6),
    )


@torch.no_grad()
def samples_of(rollout: Rollout, value_of: Callable[[Tensor], Tensor], terms: Terms, device: torch.device) -> Samples:
    """Judge each step of the rollout. `value_of` gives the values (n, 1) of n summaries."""

    def rows(values: np.ndarray) -> Tensor:
        return torch.as_tensor(values, device=device).flatten(0, 1)

    values = value_of(rows(rollout.summaries)).reshape(rollout.summaries.shape[:2]).cpu().numpy()
    advantages = _advantages(rollout.rewards - rollout.rewards.mean(axis=1, keepdims=True), values, terms)
    targets = twins_targets(advantages, values[:-1])
    drawn = rows(rollout.drawn)
    tried = rows(rollout.tried)
    old_plan = Plan(rows(rollout.logits), rows(rollout.means), summary=None)
    return Samples(
        inputs={name: rows(values) for name, values in rollout.inputs.items()},
        drawn=drawn,
        tried=tried,
        log_chances=_log_chances(ChoiceDistribution(old_plan), old_plan, drawn, tried, terms.noise),
        advantages=rows(targets.advantages),
        value_targets=rows(targets.values),
        value_weight=targets.value_weight,
        entropy_weight=terms.entropy_weight,
    )


def loss_of(samples: Samples, plan: Plan, values: Tensor, noise: float) -> Tensor:
    """PPO's clipped loss, plus the value's error, less the bonus for entropy. `plan` and `values` (n,) are today's."""
    choices = ChoiceDistribution(plan)
    ratios = (_log_chances(choices, plan, samples.drawn, samples.tried, noise) - samples.log_chances).exp()
    gains = torch.minimum(ratios * samples.advantages, ratios.clamp(1 - _CLIP, 1 + _CLIP) * samples.advantages)
    value_errors = (values - samples.value_targets).square()
    return (samples.value_weight * value_errors - gains - samples.entropy_weight * choices.entropy()).mean()


def _advantages(rewards: np.ndarray, values: np.ndarray, terms: Terms) -> np.ndarray:
    """The generalised advantage estimates (T, B), for `values` (T + 1, B)."""
    advantages = rewards + terms.gamma * values[1:] - values[:-1]
    for step in reversed(range(len(rewards) - 1)):
        advantages[step] += terms.gamma * terms.gae_lambda * advantages[step + 1]
    return advantages


def _log_chances(choices: ChoiceDistribution, plan: Plan, drawn: Tensor, tried: Tensor, noise: float) -> Tensor:
    """The logarithm (n,) of the density of these actions, up to a constant."""
    return choices.log_prob(drawn) - (tried - plan.levels).square().sum(1) / (2 * noise**2)
