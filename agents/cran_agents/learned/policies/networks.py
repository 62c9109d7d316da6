"""The equivariant networks. Every weight is shared by all RRHs or by all UEs, so it serves any K and I."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cran_agents.learned.policies.features import MOVE_FEATURES, Observer, View, like
from cran_agents.learned.policies.probe import RRH_FEATURES, UE_FEATURES, Slots
from cran_agents.learned.settings import ACTIVATION, RAW
from cran_agents.learned.training.shaping import cost_scale

# At equal cost, more stages did better than wider ones.
WIDTH = 16
STAGES = 5
# A tenth of a backlog is about 2.5 dB on the paper's network, which is the scale of the choices that matter.
FRACTION_SCALE = 0.1
# A good move must stand out from dozens, and small weights would take long to get there.
MOVE_SCALE = 8.0
_IMPOSSIBLE = -1e4


class Plan(NamedTuple):
    """What the network makes of a batch of slots."""

    slots: Slots
    stage_logits: list[Tensor]  # each (B, K); an RRH is on where the last is above 0
    summary: Tensor  # (B, 2 * WIDTH)
    shortfall: Tensor  # (B, I) the fraction of each backlog to serve, less 1; (B, 0) on the activation env
    view: View  # the last look

    @property
    def logits(self) -> Tensor:
        return self.stage_logits[-1]


def pool(tokens: Tensor) -> Tensor:
    return torch.cat([tokens.mean(1), tokens.amax(1)], 1)


def small_mlp(inputs: int, outputs: int) -> nn.Sequential:
    """One hidden layer, and an output that starts near zero."""
    last = nn.Linear(WIDTH, outputs)
    last.weight.data *= 0.1
    last.bias.data.zero_()
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), last)


class Stage(nn.Module):
    """Revises each RRH's state from its features under the current mask and from the pool of all RRHs."""

    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Linear(RRH_FEATURES, WIDTH)
        self.own = nn.Linear(WIDTH, WIDTH)
        self.others = nn.Linear(2 * WIDTH, WIDTH, bias=False)
        self.vote = nn.Linear(WIDTH, 1)
        self.direct = nn.Linear(RRH_FEATURES, 1, bias=False)
        self.vote.weight.data *= 0.1
        self.direct.weight.data.zero_()

    def forward(self, features: Tensor, state: Tensor | float) -> tuple[Tensor, Tensor]:
        tokens = torch.relu(self.read(features) + state)
        state = torch.relu(self.own(tokens) + self.others(pool(tokens))[:, None])
        return state, (self.vote(state) + self.direct(features))[..., 0]


class Refiner(nn.Module):
    """Chooses the active set afresh, in stages. Each sees the slot under the set that the one before it chose.

    Independent outputs cannot say "one of these two". A later stage sees what its forerunners left out or doubled.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stages = nn.ModuleList(Stage() for _ in range(STAGES))

    def forward(self, observer: Observer, slots: Slots, mask: Tensor) -> tuple[list[Tensor], Tensor, View]:
        logits, stage_logits = torch.zeros_like(mask), []
        state: Tensor = logits[..., None]
        for stage in self.stages:
            view = observer.look(slots, mask)
            state, vote = stage(view.rrh, state)
            logits = logits + vote
            stage_logits.append(logits)
            mask = (logits > 0).to(logits.dtype)
        return stage_logits, pool(state), view


class Mover(nn.Module):
    """Where waking costs power: keeps the active set, or wakes one RRH, drops one, or does both.

    Every move gets a learned score. An RRH's logit for changing is the lead of the best move that changes it over
    the best that does not.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stage = Stage()
        self.direct = nn.Linear(MOVE_FEATURES, 1, bias=False)
        self.direct.weight.data.zero_()
        self.score = small_mlp(MOVE_FEATURES, 1)
        self.outlook = nn.Linear(MOVE_FEATURES, 2 * WIDTH)

    def forward(self, observer: Observer, slots: Slots, mask: Tensor) -> tuple[list[Tensor], Tensor, View]:
        view = observer.look(slots, mask)
        state, vote = self.stage(view.rrh, 0.0)
        vote = nn.functional.pad(vote, (0, 1))
        (slot, woken, dropped), features = observer.moves(slots, mask)
        scores = MOVE_SCALE * (self.direct(features) + self.score(features))[:, 0]
        table = mask.new_full((*vote.shape, vote.shape[1]), _IMPOSSIBLE).index_put((slot, woken, dropped), scores)
        table = table + vote[:, :, None] - vote[:, None, :]
        logits = torch.where(mask > 0, -_leads(table.amax(1)), _leads(table.amax(2)))
        index = torch.zeros_like(table, dtype=torch.long).index_put(
            (slot, woken, dropped), torch.arange(len(slot), device=slot.device)
        )
        best = index.flatten(1).gather(1, table.flatten(1).argmax(1, keepdim=True))[:, 0]
        return [logits], pool(state) + self.outlook(features[best]), view


def _leads(scores: Tensor) -> Tensor:
    """Each RRH's score (B, K + 1) less the best other one, which may be that of the last column, no RRH."""
    first, second = scores.topk(2, dim=1).values.split(1, dim=1)
    return (scores - torch.where(scores == first, second, first))[:, :-1]


class Planner(nn.Module):
    """The active set, and then how much of each backlog to serve with it."""

    def __init__(self, observer: Observer, env_id: str) -> None:
        super().__init__()
        self.observer = observer
        self.env_id = env_id
        self.choose = Mover() if observer.sees_active else Refiner()
        self.serve = None if env_id == ACTIVATION else small_mlp(UE_FEATURES, 1)

    def forward(self, observation: dict[str, Tensor]) -> Plan:
        slots = self.observer.read(observation)
        stage_logits, summary, view = self.choose(self.observer, slots, like(observation["qsi"], 1 - slots.asleep))
        logits = stage_logits[-1]
        if self.serve is None:
            return Plan(slots, stage_logits, summary, logits[:, :0], view)
        view = self.observer.look(slots, (logits > 0).to(logits.dtype))
        return Plan(slots, stage_logits, summary, FRACTION_SCALE * self.serve(view.ue)[..., 0], view)

    def levels(self, plan: Plan) -> Tensor:
        """The part of the action that follows the K switches."""
        return self._beamformers(plan) if self.env_id == RAW else plan.shortfall

    def _beamformers(self, plan: Plan) -> Tensor:
        """The estimate's beams, at the powers that serve the chosen fractions, scaled together into the limits."""
        slots, logits = plan.slots, plan.logits
        directions = self.observer.beam_directions(slots, logits > 0)
        directions /= self.observer.scenario.rrh_max_power_w[:, None].clip(1e-12) ** 0.5
        nats = torch.log1p(like(logits, slots.target_sinr)) * (1 + plan.shortfall).clamp(0, 1)
        draw_w = like(logits, slots.level_w) * torch.expm1(nats) / plan.view.sinr.clamp(min=1e-9)
        amplitude = draw_w.clamp(1e-12, float(self.observer.constants.max_draw_w.max())).sqrt()
        beams = like(logits, directions.view(float)) * amplitude[:, :, None, None]
        worst_load = beams.square().sum((1, 3)).amax(1, keepdim=True)
        return beams.flatten(1) / worst_load.clamp(min=1).sqrt()


class Judge(nn.Module):
    """Q(s, a) for SAC and TD3: the estimated cost of the action's active set, and a learned correction.

    The true value is a step function of a switch, with no slope for the actor to follow. So the slope given to
    switch k is the estimated difference between on and off.
    """

    def __init__(self, observer: Observer, env_id: str, n_critics: int) -> None:
        super().__init__()
        self.observer = observer
        self.env_id = env_id
        inputs = UE_FEATURES + 2
        self.ue = nn.ModuleList(
            nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
            for _ in range(n_critics)
        )
        self.head = nn.ModuleList(small_mlp(WIDTH + 2, 1) for _ in range(n_critics))

    def forward(self, observation: dict[str, Tensor], action: Tensor) -> tuple[Tensor, ...]:
        constants, n_rrh = self.observer.constants, self.observer.scenario.n_rrh
        slots = self.observer.read(observation)
        switches, levels = action[:, :n_rrh], action[:, n_rrh:]
        mask = (switches > 0).to(action.dtype)
        view = self.observer.look(slots, mask)
        cost_w = view.cost_w - (view.benefit_w * (switches - switches.detach()) / 2).sum(1)
        prior = -torch.log1p(constants.price * cost_w / cost_scale(self.observer.scenario))[:, None]
        service = self._received(slots, mask, levels) if self.env_id == RAW else self._requested(levels)
        tokens = torch.cat([view.ue, service], 2)
        context = torch.cat([prior.detach(), mask.mean(1, keepdim=True)], 1)
        corrections = (
            head(torch.cat([ue(tokens).mean(1), context], 1)) for ue, head in zip(self.ue, self.head, strict=True)
        )
        return tuple(prior + correction for correction in corrections)

    def _requested(self, levels: Tensor) -> Tensor:
        scaled = levels / FRACTION_SCALE
        return torch.stack([scaled.clamp(max=0), torch.tanh(scaled)], 2)

    def _received(self, slots: Slots, mask: Tensor, levels: Tensor) -> Tensor:
        """For each UE, the nats by which the action's beam misses the backlog, and that beam's power."""
        scenario = self.observer.scenario
        scale = mask * like(mask, scenario.rrh_max_power_w / scenario.rrh_efficiency).sqrt()
        beams = levels.reshape(len(mask), scenario.n_ue, scenario.n_rrh, -1, 2) * scale[:, None, :, None, None]
        channel = slots.channel / slots.level_w.clip(1e-12)[:, :, None] ** 0.5
        rows = torch.tensor(channel, dtype=torch.complex64, device=mask.device)
        heard = torch.view_as_real(rows @ torch.view_as_complex(beams.flatten(2, 3)).transpose(1, 2)).square().sum(3)
        signal = heard.diagonal(dim1=1, dim2=2)
        nats = torch.log1p(signal / (1 + (heard.sum(2) - signal).clamp(min=0)))
        missed = torch.log1p(like(mask, slots.target_sinr)) - nats
        return torch.stack([missed / 2, torch.log1p(beams.square().sum((2, 3, 4)))], 2)
