"""Q(s, a) for SAC and TD3, whatever network acts."""

from typing import Any

import torch
from stable_baselines3.common.policies import BaseModel
from torch import Tensor, nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.adapter import state_of
from cran_agents.learned.policies.arrays import like, to_numpy
from cran_agents.learned.policies.equivariant import FRACTION_SCALE, WIDTH, small_mlp
from cran_agents.learned.policies.network import Task
from cran_gym.beamforming import ScaledSlots, ZeroForcing
from cran_gym.envs.shaping import cost_scale
from cran_gym.features.active_set import UE, FeatureExtractor

_CRITICS = 2


class Critic(BaseModel):
    """Gives `Judge` the form of SB3's pair of critics."""

    def __init__(self, task: Task) -> None:
        super().__init__(task.observation_space, task.action_space)
        self.judge = Judge(task)

    def forward(self, obs: Any, actions: Tensor) -> tuple[Tensor, ...]:
        return self.judge(obs, actions)

    def q1_forward(self, obs: Any, actions: Tensor) -> Tensor:
        return self.judge(obs, actions)[0]


class Judge(nn.Module):
    """The estimated cost of the action's active set, and a learned correction.

    The true value is a step function of a switch, with no slope for the actor to follow. So the slope given to
    switch k is the estimated difference between on and off.
    """

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task = task
        self.model = ZeroForcing.of(task.scenario)
        self.ue = nn.ModuleList(
            nn.Sequential(nn.Linear(UE.size + 2, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
            for _ in range(_CRITICS)
        )
        self.head = nn.ModuleList(small_mlp(WIDTH + 2, 1) for _ in range(_CRITICS))

    def forward(self, observation: dict[str, Tensor], action: Tensor) -> tuple[Tensor, ...]:
        """Each critic's value (B, 1) of `action`, whose first K columns are the switches."""
        scenario = self.task.scenario
        extractor = FeatureExtractor(self.model, state_of(observation, scenario))
        switches = action[:, : scenario.n_rrh]
        continuous = action[:, scenario.n_rrh :]
        mask = (switches > 0).to(action.dtype)
        features = extractor.under(to_numpy(switches) > 0)

        # This term is zero, and only carries the slope of each switch.
        slope = (like(mask, features.estimate.benefit_w) * (switches - switches.detach()) / 2).sum(1)
        cost_w = like(mask, features.estimate.cost_w) - slope
        prior = -torch.log1p(self.model.price * cost_w / cost_scale(scenario))[:, None]

        if self.task.env_id == RAW:
            service = self._received(extractor.slots, mask, continuous)
        else:
            service = self._requested(continuous)
        tokens = torch.cat([like(mask, UE.inputs(features.ues)), service], 2)
        context = torch.cat([prior.detach(), mask.mean(1, keepdim=True)], 1)
        pairs = zip(self.ue, self.head, strict=True)
        return tuple(prior + head(torch.cat([ue(tokens).mean(1), context], 1)) for ue, head in pairs)

    def _requested(self, shortfall: Tensor) -> Tensor:
        """Two inputs (B, I, 2) that say how much of each backlog the structured action asks to serve."""
        scaled = shortfall / FRACTION_SCALE
        return torch.stack([scaled.clamp(max=0), torch.tanh(scaled)], 2)

    def _received(self, slots: ScaledSlots, mask: Tensor, raw_beams: Tensor) -> Tensor:
        """Two inputs (B, I, 2): the nats by which the action's beam misses the UE's backlog, and that beam's power."""
        B, K, M, I = slots.channel.shape
        amplitude = mask * like(mask, self.model.max_draw_w).sqrt()
        beams = raw_beams.reshape(B, I, K, M, 2) * amplitude[:, None, :, None, None]
        channel = slots.channel.reshape(B, K * M, I) / slots.uplink_w.clip(1e-12)[:, None] ** 0.5
        columns = torch.tensor(channel, dtype=torch.complex64, device=mask.device)
        heard = torch.view_as_real(torch.view_as_complex(beams.flatten(2, 3)) @ columns).square().sum(3)
        signal = heard.diagonal(dim1=1, dim2=2)
        nats = torch.log1p(signal / (1 + (heard.sum(1) - signal).clamp(min=0)))
        missed = torch.log1p(like(mask, slots.target_sinr)) - nats
        return torch.stack([missed / 2, torch.log1p(beams.square().sum((2, 3, 4)))], 2)
