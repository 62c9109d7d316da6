"""Switches and beams for `CRAN-v0` from layers of regularised zero-forcing. It calls no solver, and serves any K and I.

For uplink powers λ (I,) and a price ν_k on each active RRH, one layer is

    S = Λ^½ H ν^−½,    E = (1 + S Sᴴ)⁻¹,    UE i's beam ∝ ν^−½ · conj(row i of E·S).

From all RRHs on, a network looks at that layer and drops one RRH or stops. Two more then correct λ, ν and each UE's
power. Every power here is the one that the amplifiers draw.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from cran_agents.learned.policies.arrays import Array, beside, largest, library, like, relu, to_numpy
from cran_agents.learned.policies.features import compress
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.settings import RAW
from cran_gym import Scenario, decode_observation
from cran_gym.state import can_transmit, strongest_stream

_WIDTH = 16
_CORRECTIONS = 2
_POWER_PASSES = 3
# A drop that is right must stand out from eight others, and small weights would take long to get there.
_LOGIT_SCALE = 4.0
# Corrections are logarithms, and stay within this.
_MOST_CORRECTION = 6.0
# No link reaches this rate, and V = 0 would make the water level infinite.
_MOST_NATS, _LEAST_V = 20.0, 1e-3
_TINY, _NEVER = 1e-12, 1e4


class Slots(NamedTuple):
    """A batch of states."""

    channel: Array  # complex (B, I, K, M), for a watt drawn
    leak: Array  # (B, I, K) the noise that a watt adds, through channel error and quantisation
    target: Array  # (B, I) the SINR that empties the queue
    level_w: Array  # (B, I) past this power, a watt buys less drift than it costs
    backlog: Array  # (B, I) in mean arrivals
    static: Array  # (B, K) what being on costs, in mean limits

    def select(self, rows: np.ndarray) -> "Slots":
        return Slots(*(part[rows] for part in self))


class Layer(NamedTuple):
    scaled: Array  # (B, I, K, M) S
    filters: Array  # (B, I, K, M) E·S
    error: Array  # (B, I) E_ii, which is 1 / (1 + the uplink's SINR)


class Beams(NamedTuple):
    vectors: Array  # complex (B, I, K, M)
    share: Array  # (B, I, K) of each beam's power
    power_w: Array  # (B, I)
    sinr: Array  # (B, I)
    noise: Array  # (B, I) with the interference
    load: Array  # (B, K) the share of each limit that is used
    error: Array


def zero_forcing(channel: Array, uplink_w: Array, reach: Array) -> Layer:
    """One layer. `reach` (B, K) is ν^−½, and 0 for an RRH that is off."""
    xp, (B, I, K, M) = library(channel), channel.shape
    scaled = channel * (xp.sqrt(uplink_w)[:, :, None] * reach[:, None])[..., None]
    rows = scaled.reshape(B, I, K * M)
    inverse = xp.linalg.inv(rows @ rows.conj().swapaxes(1, 2) + like(uplink_w, np.eye(I)))
    return Layer(scaled, (inverse @ rows).reshape(B, I, K, M), inverse.diagonal(0, 1, 2).real.clip(_TINY, 1))


def aim(slots: Slots, limit_w: Array, on: Array, ues: Array, rrhs: Array) -> Beams:
    """A layer and its power control. `ues` (B, I, 3) corrects λ, the target and the most power, and `rrhs` ν."""
    xp, (B, I, K, M) = library(on), slots.channel.shape
    factors, reach = xp.exp(ues), on * xp.exp(-rrhs / 2)
    layer = zero_forcing(slots.channel, slots.level_w * factors[..., 0], reach)
    vectors = layer.filters.conj() * reach[:, None, :, None]
    share = _abs2(vectors).sum(3)
    length = share.sum(2) + 1e-100
    vectors, share = vectors / xp.sqrt(length)[..., None, None], share / length[..., None]
    heard = _abs2(slots.channel.reshape(B, I, K * M) @ vectors.reshape(B, I, K * M).swapaxes(1, 2))
    own = heard.diagonal(0, 1, 2) + _TINY
    others = (heard + slots.leak @ share.swapaxes(1, 2)) * like(on, 1 - np.eye(I))
    noise = xp.ones_like(own)
    for _ in range(_POWER_PASSES):
        power_w = xp.minimum(slots.target * factors[..., 1] * noise / own, slots.level_w * factors[..., 2])
        noise = 1 + (others * power_w[:, None]).sum(2)
    load = (share * power_w[..., None]).sum(1) / limit_w
    # One factor for all the beams keeps their nulls.
    vectors = vectors * xp.sqrt(power_w / largest(load, 1).clip(1)[:, None] + 1e-30)[..., None, None]
    return Beams(vectors, share, power_w, power_w * own / noise, noise, load, layer.error)


def _abs2(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _mlp(inputs: int, outputs: int) -> nn.Sequential:
    layers = nn.Linear(inputs, 2 * _WIDTH), nn.ReLU(), nn.Linear(2 * _WIDTH, _WIDTH), nn.ReLU()
    last = nn.Linear(_WIDTH, outputs)
    last.weight.data.zero_()
    last.bias.data.zero_()
    return nn.Sequential(*layers, last)


def _margin(slots: Slots, sinr: np.ndarray) -> np.ndarray:
    return np.log((sinr + 0.01) / (slots.target + 0.01))


class Dropper(nn.Module):
    """The logit (B, K) of keeping each active RRH, against 0 for keeping them all."""

    def __init__(self) -> None:
        super().__init__()
        self.link, self.rrh = nn.Linear(8, _WIDTH), _mlp(_WIDTH + 4, 1)

    def forward(self, slots: Slots, limit_w: np.ndarray, on: np.ndarray, model: Array) -> Array:
        (_, I, _, M), layer = slots.channel.shape, zero_forcing(slots.channel, slots.level_w, on)
        rows, rrhs = np.nonzero(on)
        weight, margin = _abs2(layer.filters).sum(3), _margin(slots, 1 / layer.error - 1)
        share = (weight / (weight.sum(2, keepdims=True) + 1e-100))[rows, :, rrhs]
        filters = layer.filters[rows, :, rrhs].swapaxes(1, 2)
        overlap = filters.conj() @ layer.scaled[rows, :, rrhs]
        leverage = overlap.trace(axis1=1, axis2=2).real / M
        # The nats that each UE loses if the RRH goes, by Woodbury's identity.
        growth = (filters * np.linalg.solve((1 + 1e-9) * np.eye(M) - overlap, filters.conj())).real.sum(1)
        loss = np.log1p(growth.clip(0) / layer.error[rows])
        need = slots.level_w / limit_w.mean() * np.exp(-margin.clip(0))
        short = (loss - margin[rows]).clip(0) - (-margin[rows]).clip(0)
        extra = np.minimum(need[rows] * np.exp(loss), slots.level_w[rows] / limit_w.mean()) - need[rows]
        leak = (slots.leak.mean(2) * need)[rows]
        links = [2 * share, loss, 2 * short, margin[rows] - 1, 8 * need[rows], 8 * extra]
        links += [slots.backlog[rows], leak]
        load = (share * need[rows]).sum(1)
        own = [4 * slots.static[rows, rrhs] - 4, 4 * leverage - 2, 4 * load, 3 * on.sum(1)[rows] * M / I - 4]
        heard = relu(self.link(_inputs(model, links))).sum(1) / 3
        scores = self.rrh(library(model).concatenate([heard, _inputs(model, own)], 1))[:, 0]
        logits = like(model, np.full(on.shape, _NEVER))
        logits[rows, rrhs] = _LOGIT_SCALE * scores
        return logits


class Corrector(nn.Module):
    """What to add to the corrections of `aim`, given the beams that they lead to."""

    def __init__(self) -> None:
        super().__init__()
        self.ue, self.rrh = _mlp(11, 3), _mlp(4, 1)

    def forward(self, slots: Slots, on: np.ndarray, beams: Beams, model: Array) -> tuple[Array, Array]:
        (_, I, _, M), margin = slots.channel.shape, _margin(slots, beams.sinr)
        busiest, spare = beams.load.max(1, keepdims=True), 3 * on.sum(1, keepdims=True) * M / I - 4
        ues = [_margin(slots, 1 / beams.error - 1), margin, margin.mean(1, keepdims=True), np.log(beams.noise)]
        ues += [np.log(beams.power_w / slots.level_w + 1e-3), 2 * (beams.share * beams.load[:, None]).sum(2)]
        ues += [2 * busiest, spare, slots.backlog, np.log1p(slots.target) / 2 - 3]
        ues += [np.log1p((slots.leak * beams.load[:, None]).sum(2))]
        rrhs = [2 * beams.load, 2 * busiest, spare, np.log1p((slots.leak * beams.power_w[..., None]).sum(1))]
        return self.ue(_inputs(model, ues)), self.rrh(_inputs(model, rrhs))[..., 0]


def _inputs(model: Array, features: list[np.ndarray]) -> Array:
    return like(model, compress(np.stack(np.broadcast_arrays(*features), -1)))


class Unrolled(Network):
    """Gradients flow through the last layer's beams, and not through any features."""

    features, envs = "unrolled-1", (RAW,)
    any_size = runs_in_numpy = True
    summary_size = 2

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.drop = Dropper()
        self.correct = nn.ModuleList(Corrector() for _ in range(_CORRECTIONS))

    def enter(self, task: Task) -> None:
        super().enter(task)
        self.limit_w = np.maximum(task.scenario.rrh_beam_limit_w / task.scenario.rrh_beam_efficiency, 1e-9)

    def forward(self, observation: dict[str, Array]) -> Plan:
        return self._plan(observation, is_random=False)[0]

    def explore(self, observation: dict[str, Array]) -> tuple[Plan, Array]:
        return self._plan(observation, is_random=True)

    def _plan(self, observation: dict[str, Array], is_random: bool) -> tuple[Plan, Array]:
        scenario, model = self.task.scenario, observation["qsi"]
        state = decode_observation({key: to_numpy(value) for key, value in observation.items()}, scenario)
        slots = _slots(scenario, self.limit_w, state)
        usable = np.ones(slots.static.shape, bool) & can_transmit(state) & state.queues.any(1, keepdims=True)
        logits, log_chance = self._choose(slots, usable, model, is_random)
        beams = self._beams(slots, (to_numpy(logits) > 0).astype(float), model)
        pairs = library(model).stack([beams.vectors.real, beams.vectors.imag], -1)
        levels = pairs * like(pairs, np.sqrt(scenario.rrh_beam_efficiency / scenario.rrh_max_power_w)[:, None, None])
        summary = np.stack([(to_numpy(logits) > 0).mean(1), np.log1p(slots.backlog.mean(1))], 1)
        levels = levels.reshape(len(pairs), -1)
        return Plan(logits, levels if library(model) is np else levels.to(model), like(model, summary)), log_chance

    def _choose(self, slots: Slots, on: np.ndarray, model: Array, is_random: bool) -> tuple[Array, Array]:
        """Each RRH's last logit, with the sign of its fate, and the logarithm of the choices' probability."""
        xp, K, going = library(model), on.shape[1], np.flatnonzero(on.any(1))
        last, log_chance = like(model, np.zeros(on.shape)), like(model, np.zeros(len(on)))
        while len(going):
            keep = self.drop(slots.select(going), self.limit_w, on[going], model)
            last[going] = xp.where(like(model, on[going]) > 0, keep, last[going])
            options = xp.concatenate([keep[:, :1] * 0, -keep], 1)
            if is_random:
                draw = torch.distributions.Categorical(logits=options, validate_args=False)
                picks = draw.sample()
                log_chance[going] += draw.log_prob(picks)
            dropped = to_numpy(picks if is_random else options.argmax(1)) - 1
            going, dropped = going[dropped >= 0], dropped[dropped >= 0]
            on[going, dropped] = False
            going = going[on[going].any(1)]
        return (abs(last) + 1 / K / _NEVER) * like(model, 2.0 * on - 1), log_chance

    def _beams(self, slots: Slots, on: np.ndarray, model: Array) -> Beams:
        ues, rrhs = beside(model, np.zeros((*slots.target.shape, 3))), beside(model, np.zeros(on.shape))
        for correct in self.correct:
            more_ues, more_rrhs = correct(slots, on, aim(slots, self.limit_w, on, to_numpy(ues), to_numpy(rrhs)), model)
            ues, rrhs = (
                (a + b).clip(-_MOST_CORRECTION, _MOST_CORRECTION) for a, b in ((ues, more_ues), (rrhs, more_rrhs))
            )
        there = Slots(*(beside(model, part) for part in slots))
        return aim(there, beside(model, self.limit_w), beside(model, on), ues, rrhs)


def _slots(scenario: Scenario, limit_w: np.ndarray, state: Any) -> Slots:
    mbit_per_nat, arrival_mbit = scenario.mbit_per_rate / math.log(2), scenario.ue_arrival_mbit
    channel = strongest_stream(state.channel) * np.sqrt(scenario.rrh_beam_efficiency)[:, None]
    leak = _abs2(channel).mean(3) * (scenario.csi_error + scenario.rrh_quantisation)
    most_nats = min((scenario.rate_cap or math.inf) * math.log(2), _MOST_NATS)
    target = np.expm1(np.minimum(state.queues / mbit_per_nat, most_nats))
    level_w = mbit_per_nat * np.maximum(arrival_mbit, state.queues / 2) / max(scenario.V, _LEAST_V)
    level_w = np.minimum(level_w, limit_w.mean()) * target / (1 + target) + _TINY
    asleep = np.ones((len(target), 1)) if state.active is None else ~state.active
    static = (scenario.rrh_extra_power_w + scenario.wakeup_power_w * asleep) / limit_w.mean()
    return Slots(channel, leak, target, level_w, state.queues / max(arrival_mbit.mean(), 1e-9), static)
