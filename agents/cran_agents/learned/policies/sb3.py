"""Any `Network` as a policy of SB3's PPO, SAC, TD3 and DQN, whose updates run unchanged."""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn
from torch.distributions import Bernoulli, Categorical, Normal

from cran_agents.learned.policies.critic import Critic
from cran_agents.learned.policies.equivariant import small_mlp
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.settings import ACTIVATION, RAW, SLEEP, STRUCTURED
from cran_gym import InputError

# The noise with which exploration starts, on the part of the action after the switches. Noise on a raw beam leaks
# to every other UE, and nulls must be some 25 dB deep.
LEVEL_NOISE = {STRUCTURED: 0.06, RAW: 0.003, ACTIVATION: 1.0, SLEEP: 1.0}
# A logit of 1 stands for this much shaped reward in DQN's action values: about 0.4 W on the paper's network.
REWARD_PER_LOGIT = 0.01


class Mlp(Network):
    """Stands for SB3's `MultiInputPolicy`, which each of SB3's algorithms builds for itself."""

    envs = (*Network.envs, SLEEP)
    learning_rate, steps_factor = 5e-4, 5

    def __init__(self, task: Task) -> None:
        raise InputError("--policy mlp is Stable-Baselines3's own network, and only its algorithms can train it.")


class _Adapter:
    """Takes the two `policy_kwargs` that all the policies share."""

    def __init__(self, *args: Any, network: type[Network], task: Task, **kwargs: Any) -> None:
        self.network, self.task = network, task
        super().__init__(*args, features_extractor_class=CombinedExtractor, **kwargs)  # type: ignore[call-arg]


def _first_log_std(task: Task) -> nn.Parameter:
    return nn.Parameter(torch.tensor([math.log(LEVEL_NOISE[task.env_id])]))


class StateValue(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.head = small_mlp(network.summary_size, 1)

    def forward(self, plan: Plan) -> Tensor:
        return self.head(plan.summary)


class PpoPolicy(_Adapter, ActorCriticPolicy):
    """Switches are Bernoulli, sleep levels are categorical, and the rest of the action is Gaussian.

    Only the sign of a switch matters, so a Gaussian there would add gradient noise and explore nothing more.
    """

    def _build(self, lr_schedule: Any) -> None:
        self.planner = self.network(self.task)
        self.state_value = StateValue(self.planner)
        self.log_std = _first_log_std(self.planner.task)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        plan = self.planner(obs)
        switches, levels = self._distributions(plan)
        actions = self._draw(switches, levels, deterministic)
        return actions, self.state_value(plan), self._log_prob(switches, levels, actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        plan = self.planner(obs)
        switches, levels = self._distributions(plan)
        return self.state_value(plan), self._log_prob(switches, levels, actions), switches.entropy().sum(1)

    def predict_values(self, obs: Any) -> Tensor:
        return self.state_value(self.planner(obs))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self._draw(*self._distributions(self.planner(observation)), deterministic)

    def _distributions(self, plan: Plan) -> tuple[Any, Normal]:
        kind = Categorical if self.task.env_id == SLEEP else Bernoulli
        return kind(logits=plan.logits, validate_args=False), Normal(plan.levels, self.log_std.exp(), False)

    def _draw(self, switches: Any, levels: Normal, deterministic: bool) -> Tensor:
        if self.task.env_id == SLEEP:
            return switches.mode if deterministic else switches.sample()
        on = (switches.logits > 0).float() if deterministic else switches.sample()
        if self.task.env_id == ACTIVATION:
            return on
        return torch.cat([2 * on - 1, levels.mean if deterministic else levels.sample()], 1)

    def _log_prob(self, switches: Any, levels: Normal, actions: Tensor) -> Tensor:
        chosen, rest = actions.tensor_split([switches.batch_shape[1]], 1)
        chosen = chosen if self.task.env_id == SLEEP else (chosen > 0).float()
        return switches.log_prob(chosen).sum(1) + levels.log_prob(rest).sum(1)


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
        levels = torch.atanh(plan.levels.clamp(-0.999, 0.999))
        std = torch.cat([torch.full_like(plan.logits, 0.85), self.log_std.exp().expand_as(levels)], 1)
        return Normal(torch.cat([plan.logits / 2, levels], 1), std, validate_args=False)


class _ActorAndCritic(_Adapter):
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
        members = (torch.arange(2 ** len(bits), device=bits.device)[:, None] & bits > 0).float()
        loss = plan.logits.relu().sum(1, keepdim=True) - plan.logits @ members.T
        return self.state_value(plan) - REWARD_PER_LOGIT * loss

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        plan = self.planner(observation)
        return ((plan.logits > 0) * self._bits(plan)).sum(1)

    def _bits(self, plan: Plan) -> Tensor:
        return 2 ** torch.arange(plan.logits.shape[1], device=plan.logits.device)


class DqnPolicy(_Adapter, DQNPolicy):
    """Action values for all 2^K active sets from K logits."""

    def make_q_net(self) -> Any:
        return _SetValues(self)
