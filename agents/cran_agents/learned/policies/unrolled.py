"""Switches and beams for `CRAN-v0` from the zero-forcing of `layers`. It calls no solver, and serves any K and I.

With all RRHs on at first, one small network looks at a layer and drops one RRH or stops. Two more then correct the
layer's uplink powers, its prices and each UE's power.
"""

import numpy as np
import torch
from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies import compiled_layers, layers, unrolled_features
from cran_agents.learned.policies.adapter import state_of
from cran_agents.learned.policies.arrays import Array, beside, compiled, library, like, relu, to_numpy
from cran_agents.learned.policies.layers import Beams, LayerInputs, layer_inputs
from cran_agents.learned.policies.network import Network, Plan, Task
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


class Dropper(nn.Module):
    """Scores each active RRH by what its UEs would lose without it."""

    def __init__(self) -> None:
        super().__init__()
        self.link = nn.Linear(unrolled_features.DROP_LINK_SIZE, _WIDTH)
        self.rrh = _mlp(_WIDTH + unrolled_features.DROP_RRH_SIZE, 1)

    @compiled
    def forward(self, links: Array, rrhs: Array) -> Array:
        """The logit (rows,) of keeping each RRH of the `DropFeatures`, against 0 for keeping them all."""
        from_ues = relu(self.link(links)).sum(1) / 3
        return _LOGIT_SCALE * self.rrh(library(rrhs).concatenate([from_ues, rrhs], 1))[:, 0]


class Corrector(nn.Module):
    """Looks at the beams that `form_beams` gave, and says what to add to its corrections."""

    def __init__(self) -> None:
        super().__init__()
        self.ue = _mlp(unrolled_features.CORRECTION_UE_SIZE, 3)
        self.rrh = _mlp(unrolled_features.CORRECTION_RRH_SIZE, 1)

    @compiled
    def forward(self, ues: Array, rrhs: Array) -> tuple[Array, Array]:
        """The steps for the UEs' corrections (B, I, 3), and for the logarithms of the RRHs' prices (B, K)."""
        return self.ue(ues), self.rrh(rrhs)[..., 0]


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
        no_drops = np.full((len(on), 1 + on.shape[1]), -_NEVER_DROPPED, np.float32)
        no_drops[:, 0] = 0
        last_logits = like(template, np.zeros(on.shape))
        log_chance = like(template, np.zeros(len(on)))
        unfinished = np.flatnonzero(on.any(1))
        while len(unfinished):
            still_on = on[unfinished]
            seen = unrolled_features.drop_features(slots, self.limit_w, unfinished, still_on)
            logits = self.drop(like(template, seen.links), like(template, seen.rrhs))
            rows, rrhs = still_on.nonzero()
            last_logits[unfinished[rows], rrhs] = logits
            # Option 0 is to stop, and option k + 1 is to drop RRH k.
            options = like(template, no_drops[: len(unfinished)].copy())
            options[rows, rrhs + 1] = -logits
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
            beams = compiled_layers.form_beams(slots, self.limit_w, on, to_numpy(ue_corrections), to_numpy(log_prices))
            seen = unrolled_features.correction_features(slots, on, beams)
            ue_step, price_step = correct(like(template, seen.ues), like(template, seen.rrhs))
            ue_corrections = (ue_corrections + ue_step).clip(-_MOST_CORRECTION, _MOST_CORRECTION)
            log_prices = (log_prices + price_step).clip(-_MOST_CORRECTION, _MOST_CORRECTION)
        if library(template) is np:
            return compiled_layers.form_beams(slots, self.limit_w, on, ue_corrections, log_prices)
        tensors = LayerInputs(*(beside(template, part) for part in slots))
        limit_w = beside(template, self.limit_w)
        return layers.form_beams(tensors, limit_w, beside(template, on), ue_corrections, log_prices)
