"""Switches and beams for `CRAN-v0` from the zero-forcing of `layers`. It calls no solver, and serves any K and I.

With all RRHs on at first, one small network looks at a layer and drops one RRH or stops. Two more then correct the
layer's uplink powers, its prices and each UE's power. The factors and offsets on their inputs bring each to order 1.
"""

import numpy as np
import torch
from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.adapter import state_of
from cran_agents.learned.policies.arrays import Array, beside, library, like, relu, to_numpy
from cran_agents.learned.policies.layers import Beams, LayerInputs, abs2, form_beams, layer_inputs, zero_forcing
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_gym.features.scaling import compress
from cran_gym.state import can_transmit

_WIDTH = 16
_CORRECTIONS = 2
# A drop that is right must stand out from eight others, and small weights would take long to get there.
_LOGIT_SCALE = 4.0
# Corrections are logarithms, and stay within this.
_MOST_CORRECTION = 6.0
# The logit of keeping an RRH that is off already, so that it is never chosen to be dropped.
_NEVER_DROPPED = 1e4


def _mlp(inputs: int, outputs: int) -> nn.Sequential:
    """Two hidden layers, and an output that starts at zero."""
    hidden = [nn.Linear(inputs, 2 * _WIDTH), nn.ReLU(), nn.Linear(2 * _WIDTH, _WIDTH), nn.ReLU()]
    last = nn.Linear(_WIDTH, outputs)
    last.weight.data.zero_()
    last.bias.data.zero_()
    return nn.Sequential(*hidden, last)


def _margin_nats(slots: LayerInputs, sinr: np.ndarray) -> np.ndarray:
    """By how much each UE's `sinr` (B, I) exceeds its target."""
    return np.log((sinr + 0.01) / (slots.target + 0.01))


def _inputs(template: Array, features: list[np.ndarray]) -> Array:
    """Stack features along a new last axis, in the library and on the device of `template`."""
    return like(template, compress(np.stack(np.broadcast_arrays(*features), -1)))


class Dropper(nn.Module):
    """Scores each active RRH by what its UEs would lose without it."""

    def __init__(self) -> None:
        super().__init__()
        self.link = nn.Linear(8, _WIDTH)
        self.rrh = _mlp(_WIDTH + 4, 1)

    def forward(self, slots: LayerInputs, limit_w: np.ndarray, on: np.ndarray, template: Array) -> Array:
        """The logit (B, K) of keeping each RRH, against 0 for keeping them all."""
        _, I, _, M = slots.channel.shape
        layer = zero_forcing(slots.channel, slots.uplink_w, on)
        margin = _margin_nats(slots, 1 / layer.error - 1)
        most_power = slots.uplink_w / limit_w.mean()
        needed_power = most_power * np.exp(-margin.clip(0))

        # From here on, the first axis runs over the active RRHs of all slots.
        rows, rrhs = np.nonzero(on)
        weight = abs2(layer.filters).sum(3)
        share = (weight / (weight.sum(2, keepdims=True) + 1e-100))[rows, :, rrhs]
        filters = layer.filters[rows, :, rrhs].swapaxes(1, 2)
        overlap = filters.conj() @ layer.scaled[rows, :, rrhs]
        leverage = overlap.trace(axis1=1, axis2=2).real / M
        # What each UE loses if the RRH goes, by Woodbury's identity.
        error_growth = (filters * np.linalg.solve((1 + 1e-9) * np.eye(M) - overlap, filters.conj())).real.sum(1)
        lost_nats = np.log1p(error_growth.clip(0) / layer.error[rows])
        missed_nats = (lost_nats - margin[rows]).clip(0) - (-margin[rows]).clip(0)
        extra_power = np.minimum(needed_power[rows] * np.exp(lost_nats), most_power[rows]) - needed_power[rows]

        link_features = [
            2 * share,
            lost_nats,
            2 * missed_nats,
            margin[rows] - 1,
            8 * needed_power[rows],
            8 * extra_power,
            slots.backlog[rows],
            (slots.leak.mean(2) * needed_power)[rows],
        ]
        rrh_features = [
            4 * slots.static[rows, rrhs] - 4,
            4 * leverage - 2,
            4 * (share * needed_power[rows]).sum(1),  # its load
            3 * on.sum(1)[rows] * M / I - 4,  # the active antennas for each UE
        ]
        from_ues = relu(self.link(_inputs(template, link_features))).sum(1) / 3
        scores = self.rrh(library(template).concatenate([from_ues, _inputs(template, rrh_features)], 1))[:, 0]
        logits = like(template, np.full(on.shape, _NEVER_DROPPED))
        logits[rows, rrhs] = _LOGIT_SCALE * scores
        return logits


class Corrector(nn.Module):
    """Looks at the beams that `form_beams` gave, and says what to add to its corrections."""

    def __init__(self) -> None:
        super().__init__()
        self.ue = _mlp(11, 3)
        self.rrh = _mlp(4, 1)

    def forward(self, slots: LayerInputs, on: np.ndarray, beams: Beams, template: Array) -> tuple[Array, Array]:
        """The steps for the UEs' corrections (B, I, 3), and for the logarithms of the RRHs' prices (B, K)."""
        _, I, _, M = slots.channel.shape
        margin = _margin_nats(slots, beams.sinr)
        largest_load = 2 * beams.load.max(1, keepdims=True)
        antennas_per_ue = 3 * on.sum(1, keepdims=True) * M / I - 4
        ue_features = [
            _margin_nats(slots, 1 / beams.error - 1),  # in the uplink
            margin,
            margin.mean(1, keepdims=True),
            np.log(beams.noise),
            np.log(beams.power_w / slots.uplink_w + 1e-3),
            2 * (beams.share * beams.load[:, None]).sum(2),  # the load of its RRHs
            largest_load,
            antennas_per_ue,
            slots.backlog,
            np.log1p(slots.target) / 2 - 3,
            np.log1p((slots.leak * beams.load[:, None]).sum(2)),
        ]
        rrh_features = [
            2 * beams.load,
            largest_load,
            antennas_per_ue,
            np.log1p((slots.leak * beams.power_w[..., None]).sum(1)),
        ]
        return self.ue(_inputs(template, ue_features)), self.rrh(_inputs(template, rrh_features))[..., 0]


class Unrolled(Network):
    """Gradients flow through the last layer's beams, and not through any features."""

    features = "unrolled-1"
    envs = (RAW,)
    any_size = True
    runs_in_numpy = True
    summary_size = 2

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.drop = Dropper()
        self.correct = nn.ModuleList(Corrector() for _ in range(_CORRECTIONS))

    def enter(self, task: Task) -> None:
        super().enter(task)
        self.limit_w = np.maximum(task.scenario.rrh_beam_limit_w / task.scenario.rrh_beam_efficiency, 1e-9)

    def forward(self, observation: dict[str, Array]) -> Plan:
        plan, _ = self._plan(observation, is_random=False)
        return plan

    def explore(self, observation: dict[str, Array]) -> tuple[Plan, Array]:
        return self._plan(observation, is_random=True)

    def _plan(self, observation: dict[str, Array], is_random: bool) -> tuple[Plan, Array]:
        """Choose the RRHs and then the beams. Also returns the logarithm (B,) of the probability of that choice of
        RRHs.
        """
        scenario = self.task.scenario
        template = observation["qsi"]
        xp = library(template)
        state = state_of(observation, scenario)
        slots = layer_inputs(scenario, self.limit_w, state)

        usable = np.ones(slots.static.shape, bool) & can_transmit(state) & state.queues.any(1, keepdims=True)
        logits, log_chance = self._drop_rrhs(slots, usable, template, is_random)
        on = to_numpy(logits) > 0
        beams = self._corrected_beams(slots, on.astype(float), template)

        # The action holds real and imaginary parts, in units of the square root of each RRH's limit.
        parts = xp.stack([beams.vectors.real, beams.vectors.imag], -1)
        parts = parts * like(parts, np.sqrt(scenario.rrh_beam_efficiency / scenario.rrh_max_power_w)[:, None, None])
        continuous = parts.reshape(len(parts), -1)
        if xp is torch:
            continuous = continuous.to(template)
        summary = np.stack([on.mean(1), np.log1p(slots.backlog.mean(1))], 1)
        return Plan(logits=logits, levels=continuous, summary=like(template, summary)), log_chance

    def _drop_rrhs(self, slots: LayerInputs, on: np.ndarray, template: Array, is_random: bool) -> tuple[Array, Array]:
        """Drop RRHs from `on` (B, K) in place, one at a time, until each slot chooses to stop.

        Returns logits (B, K) that are positive for the RRHs that are left, and the logarithm (B,) of the probability
        of the choices.
        """
        xp = library(template)
        last_logits = like(template, np.zeros(on.shape))
        log_chance = like(template, np.zeros(len(on)))
        unfinished = np.flatnonzero(on.any(1))
        while len(unfinished):
            keep = self.drop(slots.select(unfinished), self.limit_w, on[unfinished], template)
            last_logits[unfinished] = xp.where(like(template, on[unfinished]) > 0, keep, last_logits[unfinished])
            # Option 0 is to stop, and option k + 1 is to drop RRH k.
            options = xp.concatenate([keep[:, :1] * 0, -keep], 1)
            if is_random:
                distribution = torch.distributions.Categorical(logits=options, validate_args=False)
                picks = distribution.sample()
                log_chance[unfinished] += distribution.log_prob(picks)
            else:
                picks = options.argmax(1)
            dropped = to_numpy(picks) - 1
            unfinished = unfinished[dropped >= 0]
            on[unfinished, dropped[dropped >= 0]] = False
            unfinished = unfinished[on[unfinished].any(1)]
        least_size = 1 / on.shape[1] / _NEVER_DROPPED  # A logit of exactly 0 would have no sign.
        return (abs(last_logits) + least_size) * like(template, 2.0 * on - 1), log_chance

    def _corrected_beams(self, slots: LayerInputs, on: np.ndarray, template: Array) -> Beams:
        """The beams after all the correctors. Only these last ones are formed in the library of `template`."""
        ue_corrections = beside(template, np.zeros((*slots.target.shape, 3)))
        log_prices = beside(template, np.zeros(on.shape))
        for correct in self.correct:
            beams = form_beams(slots, self.limit_w, on, to_numpy(ue_corrections), to_numpy(log_prices))
            ue_step, price_step = correct(slots, on, beams, template)
            ue_corrections = (ue_corrections + ue_step).clip(-_MOST_CORRECTION, _MOST_CORRECTION)
            log_prices = (log_prices + price_step).clip(-_MOST_CORRECTION, _MOST_CORRECTION)
        converted = LayerInputs(*(beside(template, part) for part in slots))
        return form_beams(converted, beside(template, self.limit_w), beside(template, on), ue_corrections, log_prices)
