"""The equivariant networks as policies of SB3's PPO, SAC, TD3 and DQN, whose updates run unchanged."""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, BaseModel, BasePolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn
from torch.distributions import Bernoulli, Normal

from cran_agents.learned.policies.features import Observer, compress
from cran_agents.learned.policies.networks import WIDTH, Judge, Plan, Planner, small_mlp
from cran_agents.learned.settings import ACTIVATION, RAW, STRUCTURED

# The noise with which exploration starts, on the part of the action after the switches. Noise on a raw beam leaks
# to every other UE, and nulls must be some 25 dB deep.
LEVEL_NOISE = {STRUCTURED: 0.06, RAW: 0.003, ACTIVATION: 1.0}
# A logit of 1 stands for this much shaped reward in DQN's action values: about 0.4 W on the paper's network.
REWARD_PER_LOGIT = 0.01


class _Equivariant:
    """Takes the two `policy_kwargs` that all the policies share."""

    def __init__(self, *args: Any, observer: Observer, env_id: str, **kwargs: Any) -> None:
        self.observer = observer
        self.env_id = env_id
        super().__init__(*args, features_extractor_class=CombinedExtractor, **kwargs)  # type: ignore[call-arg]


class StateValue(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.head = small_mlp(2 * WIDTH + 1, 1)

    def forward(self, plan: Plan) -> Tensor:
        cost = compress(plan.view.cost_w[:, None] / plan.view.sinr.shape[1])
        return self.head(torch.cat([plan.summary, cost], 1))


class PpoPolicy(_Equivariant, ActorCriticPolicy):
    """Switches are Bernoulli and the rest of the action is Gaussian.

    Only the sign of a switch matters, so a Gaussian there would add gradient noise and explore nothing more.
    """

    def _build(self, lr_schedule: Any) -> None:
        self.planner = Planner(self.observer, self.env_id)
        self.state_value = StateValue()
        self.log_std = nn.Parameter(torch.tensor([math.log(LEVEL_NOISE[self.env_id])]))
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

    def _distributions(self, plan: Plan) -> tuple[Bernoulli, Normal]:
        levels = Normal(self.planner.levels(plan), self.log_std.exp(), validate_args=False)
        return Bernoulli(logits=plan.logits, validate_args=False), levels

    def _draw(self, switches: Bernoulli, levels: Normal, deterministic: bool) -> Tensor:
        on = (switches.logits > 0).float() if deterministic else switches.sample()
        if self.env_id == ACTIVATION:
            return on
        return torch.cat([2 * on - 1, levels.mean if deterministic else levels.sample()], 1)

    def _log_prob(self, switches: Bernoulli, levels: Normal, actions: Tensor) -> Tensor:
        n_rrh = self.observer.scenario.n_rrh
        return switches.log_prob((actions[:, :n_rrh] > 0).float()).sum(1) + levels.log_prob(actions[:, n_rrh:]).sum(1)


class _Actor(BasePolicy):
    """The actor of TD3, and with its noise that of SAC."""

    def __init__(self, owner: Any) -> None:
        super().__init__(owner.observation_space, owner.action_space, squash_output=True)
        self.planner = Planner(owner.observer, owner.env_id)
        self.log_std = nn.Parameter(torch.tensor([math.log(LEVEL_NOISE[owner.env_id])]))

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
        levels = torch.atanh(self.planner.levels(plan).clamp(-0.999, 0.999))
        std = torch.cat([torch.full_like(plan.logits, 0.85), self.log_std.exp().expand_as(levels)], 1)
        return Normal(torch.cat([plan.logits / 2, levels], 1), std, validate_args=False)


class _Critic(BaseModel):
    def __init__(self, owner: Any) -> None:
        super().__init__(owner.observation_space, owner.action_space)
        self.judge = Judge(owner.observer, owner.env_id, n_critics=2)

    def forward(self, obs: Any, actions: Tensor) -> tuple[Tensor, ...]:
        return self.judge(obs, actions)

    def q1_forward(self, obs: Any, actions: Tensor) -> Tensor:
        return self.judge(obs, actions)[0]


class _ActorAndCritic(_Equivariant):
    def make_actor(self, features_extractor: Any = None) -> Any:
        return _Actor(self)

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _Critic(self)


class SacPolicy(_ActorAndCritic, SACPolicy):
    """A tanh-Gaussian actor and two equivariant critics."""


class Td3Policy(_ActorAndCritic, TD3Policy):
    """SAC's networks, without the actor's own noise."""


class _SetValues(BasePolicy):
    """Q(s, set) is the state's value, less the size of the logit of each RRH on which the set disagrees."""

    def __init__(self, owner: Any) -> None:
        super().__init__(owner.observation_space, owner.action_space)
        self.planner = Planner(owner.observer, owner.env_id)
        self.state_value = StateValue()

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


class DqnPolicy(_Equivariant, DQNPolicy):
    """Action values for all 2^K active sets from K logits."""

    def make_q_net(self) -> Any:
        return _SetValues(self)


EQUIVARIANT_POLICIES: dict[str, type[BasePolicy]] = {
    "ppo": PpoPolicy,
    "sac": SacPolicy,
    "td3": Td3Policy,
    "dqn": DqnPolicy,
}
