"""Any `Network` as a policy of SB3's PPO, SAC, TD3 and DQN, whose updates run unchanged."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn
from torch.distributions import Bernoulli, Normal

from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, PROFILES, RAW, SLEEP, STRUCTURED
from cran_agents.learned.policies.arrays import in_numpy
from cran_agents.learned.policies.critic import Critic
from cran_agents.learned.policies.equivariant import small_mlp
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_gym import InputError
from cran_gym.envs import compact

# A logit of 1 stands for this much shaped reward in DQN's action values: about 0.4 W on the paper's network.
REWARD_PER_LOGIT = 0.01
# A rarer option adds nothing to an entropy in float32.
_LEAST_LOG_CHANCE = -30.0


class Mlp(Network):
    """Stands for SB3's `MultiInputPolicy`, which each of SB3's algorithms builds for itself."""

    envs: ClassVar[tuple[str, ...]] = (RAW, STRUCTURED, ACTIVATION, SLEEP)
    learning_rate = 5e-4
    steps_factor = 5

    def __init__(self, task: Task) -> None:
        raise InputError("This policy is Stable-Baselines3's own network, and only its algorithms can train it.")


class CompactMlp(Mlp):
    """Stands for SB3's default `MlpPolicy` on the compact observation, from which no raw beams can be computed."""

    features = compact.FEATURES
    envs = (STRUCTURED, ACTIVATION, SLEEP, CONTROL)


class _NetworkPolicy:
    """Takes the two `policy_kwargs` that all the policies share."""

    def __init__(self, *args: Any, network: type[Network], task: Task, **kwargs: Any) -> None:
        self.network = network
        self.task = task
        super().__init__(*args, features_extractor_class=CombinedExtractor, **kwargs)  # type: ignore[call-arg]


def _first_log_std(task: Task) -> nn.Parameter:
    return nn.Parameter(torch.tensor([math.log(PROFILES[task.env_id].action_noise)]))


class StateValue(nn.Module):
    """The value (B, 1) of each state, from the summary in a network's plan."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.head = small_mlp(network.summary_size, 1)

    def forward(self, plan: Plan) -> Tensor:
        return self.head(plan.summary)


class _SwitchDistribution:
    """A distribution of actions whose K switches are Bernoulli, and whose rest, if there is any, is Gaussian.

    Only the sign of a switch matters, so a Gaussian there would add gradient noise and explore nothing more.
    """

    def __init__(self, plan: Plan, log_std: Tensor, is_binary: bool) -> None:
        self._switches = Bernoulli(logits=plan.logits, validate_args=False)
        self._rest = Normal(plan.levels, log_std.exp(), validate_args=False)
        self._is_binary = is_binary

    def draw(self, deterministic: bool) -> Tensor:
        on = (self._switches.logits > 0).float() if deterministic else self._switches.sample()
        if self._is_binary:
            return on
        return torch.cat([2 * on - 1, self._rest.mean if deterministic else self._rest.sample()], 1)

    def log_prob(self, actions: Tensor) -> Tensor:
        switches, rest = actions.tensor_split([self._switches.batch_shape[1]], 1)
        return self._switches.log_prob((switches > 0).float()).sum(1) + self._rest.log_prob(rest).sum(1)

    def entropy(self) -> Tensor:
        """Of the switches alone, so that a bonus does not add noise to the beams."""
        return self._switches.entropy().sum(1)


class ChoiceDistribution:
    """A distribution of actions that are a list of independent choices, each among a few options."""

    def __init__(self, plan: Plan) -> None:
        # (options, B, choices). Torch is several times slower along a last axis that is as short as the options.
        self._log_chances = plan.logits.permute(2, 0, 1).contiguous().log_softmax(0)

    def draw(self, deterministic: bool) -> Tensor:
        if deterministic:
            return self._log_chances.argmax(0)
        below = self._log_chances.exp().cumsum(0)
        return (below[:-1] <= torch.rand_like(below[-1]) * below[-1]).sum(0)

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_chances.gather(0, actions.long()[None]).sum((0, 2))

    def entropy(self) -> Tensor:
        # The exponential is slow where it underflows.
        log_chances = self._log_chances.clamp(min=_LEAST_LOG_CHANCE)
        return -(log_chances.exp() * log_chances).sum((0, 2))


class PpoPolicy(_NetworkPolicy, ActorCriticPolicy):
    """A network, a value head on its summary, and the distribution that suits its action space."""

    _numpy_planner: Callable[..., Plan] | None = None

    @contextlib.contextmanager
    def without_learning(self) -> Iterator[None]:
        """Run the network as its NumPy copy, if it has one. Inside this context, no weight may change or learn."""
        if self.planner.runs_in_numpy and self.device.type == "cpu":
            self._numpy_planner = in_numpy(self.planner).forward
        try:
            yield
        finally:
            self._numpy_planner = None

    def _build(self, lr_schedule: Any) -> None:
        self.planner = self.network(self.task)
        self.state_value = StateValue(self.planner)
        self.log_std = _first_log_std(self.planner.task)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        plan = self._plan(obs)
        distribution = self._distribution(plan)
        actions = distribution.draw(deterministic)
        return actions, self.state_value(plan), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        plan = self.planner(obs)
        distribution = self._distribution(plan)
        return self.state_value(plan), distribution.log_prob(actions), distribution.entropy()

    def predict_values(self, obs: Any) -> Tensor:
        return self.state_value(self._plan(obs))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self._distribution(self.planner(observation)).draw(deterministic)

    def _plan(self, obs: Any) -> Plan:
        if self._numpy_planner is None:
            return self.planner(obs)
        plan = self._numpy_planner({key: value.numpy() for key, value in obs.items()})
        return Plan(torch.from_numpy(plan.logits), torch.from_numpy(plan.levels), torch.from_numpy(plan.summary))

    def _distribution(self, plan: Plan) -> _SwitchDistribution | ChoiceDistribution:
        if isinstance(self.action_space, spaces.MultiDiscrete):
            return ChoiceDistribution(plan)
        return _SwitchDistribution(plan, self.log_std, is_binary=isinstance(self.action_space, spaces.MultiBinary))


class _Actor(BasePolicy):
    """The actor of TD3, and with its noise that of SAC."""

    def __init__(self, owner: Any) -> None:
        super().__init__(owner.observation_space, owner.action_space, squash_output=True)
        self.planner = owner.network(owner.task)
        self.log_std = _first_log_std(self.planner.task)

    def forward(self, obs: Any, deterministic: bool = True) -> Tensor:
        return torch.tanh(self._gaussian(obs).mean) if deterministic else self.action_log_prob(obs)[0]

    def action_log_prob(self, obs: Any) -> tuple[Tensor, Tensor]:
        gaussian = self._gaussian(obs)
        sample = gaussian.rsample()
        log_slope = 2 * (math.log(2) - sample - nn.functional.softplus(-2 * sample))
        return torch.tanh(sample), (gaussian.log_prob(sample) - log_slope).sum(1)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)

    def _gaussian(self, obs: Any) -> Normal:
        """The action before the tanh. A switch is on about as often as under PPO's Bernoulli with the same logit."""
        plan = self.planner(obs)
        continuous = torch.atanh(plan.levels.clamp(-0.999, 0.999))
        std = torch.cat([torch.full_like(plan.logits, 0.85), self.log_std.exp().expand_as(continuous)], 1)
        return Normal(torch.cat([plan.logits / 2, continuous], 1), std, validate_args=False)


class _ActorAndCritic(_NetworkPolicy):
    def make_actor(self, features_extractor: Any = None) -> Any:
        return _Actor(self)

    def make_critic(self, features_extractor: Any = None) -> Any:
        return Critic(self.task)


class SacPolicy(_ActorAndCritic, SACPolicy):
    """A tanh-Gaussian actor and two equivariant critics."""


class Td3Policy(_ActorAndCritic, TD3Policy):
    """SAC's networks, without the actor's own noise."""


class _SetValues(BasePolicy):
    """Q(s, set) is the state's value, less the size of the logit of each RRH on which the set disagrees."""

    def __init__(self, owner: Any) -> None:
        super().__init__(owner.observation_space, owner.action_space)
        self.planner = owner.network(owner.task)
        self.state_value = StateValue(self.planner)

    def forward(self, obs: Any) -> Tensor:
        plan = self.planner(obs)
        bits = self._bits(plan)
        # Row n holds the binary digits of n, which are the members of set n.
        members = (torch.arange(2 ** len(bits), device=bits.device)[:, None] & bits > 0).float()
        loss = plan.logits.relu().sum(1, keepdim=True) - plan.logits @ members.T
        return self.state_value(plan) - REWARD_PER_LOGIT * loss

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        plan = self.planner(observation)
        return ((plan.logits > 0) * self._bits(plan)).sum(1)

    def _bits(self, plan: Plan) -> Tensor:
        """(K,) what each RRH adds to the number of a set that it is in."""
        return 2 ** torch.arange(plan.logits.shape[1], device=plan.logits.device)


class DqnPolicy(_NetworkPolicy, DQNPolicy):
    """Action values for all 2^K active sets from K logits."""

    def make_q_net(self) -> Any:
        return _SetValues(self)
