"""What the equivariant networks read: the zero-forcing estimate for a given active set, by RRH and by UE."""

import math
from typing import Any, NamedTuple

import numpy as np

from cran_gym.beamforming import Estimate, Slots, ZeroForcing
from cran_gym.compiled.jit import kernel, routine

# Names these features, those of `moves` and the estimate behind both. Weights load only under the name they had.
FEATURES = "zero-forcing-1"


class Scale(NamedTuple):
    unit: float = 1.0
    centre: float = 0.0


class Features:
    """Named quantities, with the scale that brings each to order 1 on the paper's network."""

    def __init__(self, **scales: Scale) -> None:
        self.size = len(scales)
        self.record = np.dtype([(name, float) for name in scales])
        self._units, self._centres = np.array(list(scales.values())).T.copy()

    def inputs(self, records: np.ndarray) -> np.ndarray:
        """A network's inputs: `records`, with one more axis in place of the names."""
        return compress((records.view(float).reshape(*records.shape, self.size) - self._centres) / self._units)


RRH = Features(
    on=Scale(0.5, centre=0.5),  # as −1 or 1
    lasting_benefit_w=Scale(),  # saving less static power; the close choices lie within a watt of 0
    benefit_w=Scale(4),  # less any wake-up power too, which is some 10 W
    saving_w=Scale(2),  # on the UEs' cost; an RRH starts to pay at 2.5 W
    static_w=Scale(2, centre=4),  # the paper's run from 2.5 to 6.5 W
    asleep=Scale(),  # 1 where switching on costs the wake-up power
    leverage=Scale(0.5),  # tr(H_kᴴ E H_k) / M, from 0 to 1: how little the other antennas can stand in
    load=Scale(0.5),  # the share of its power limit that it draws, from 0 to 1
    # The next four are of the gains alone. Unlike the phases, those say something about the slots to come.
    gain_share=Scale(),  # its share of each UE's gain, summed: about one UE for each active RRH
    relief=Scale(0.5),  # how far it lowers target SINR over gain, summed; small where others cover the UEs
    mean_margin=Scale(0.25, centre=0.5),  # gain / (gain + target SINR), which is ½ where they are equal
    best_margin_nats=Scale(2, centre=2),  # its best link's gain over the target, about 9 ± 9 dB
    regret_w=Scale(),  # what switching it would save for good, in the unit of the lasting benefit
    regret_lead_w=Scale(0.5),  # over all other RRHs; finer, because it settles near ties
    antennas_per_ue=Scale(1 / 3, centre=1.3),  # four RRHs on are usual, and one more adds ⅓
    cost_per_ue_w=Scale(0.5, centre=1),  # of serving them, which is usually below a watt or two
)
# All are of order 1 as they are: a slot brings a UE 1.25 Mbit, and its water level is 1.35 W.
UE = Features(
    backlog_mbit=Scale(),
    missed_nats=Scale(),  # by which the water level falls short of emptying the queue
    draw_w=Scale(),
    drift_w=Scale(),
    load=Scale(0.5),  # of its RRHs, weighted by their shares of its beam, and in the same unit as theirs
)


class View(NamedTuple):
    rrh: np.ndarray  # (B, K, RRH.size)
    ue: np.ndarray  # (B, I, UE.size)
    estimate: Estimate


class _Sums(NamedTuple):
    """For each UE, over the active RRHs."""

    gain: np.ndarray
    beam_power: np.ndarray


def look(model: ZeroForcing, slots: Slots, on: np.ndarray) -> View:
    """The features of every slot under its row of `on`, bool (B, K)."""
    estimate, (B, K, _, I) = model.estimate(slots, on), slots.channel.shape
    rrhs, ues = np.empty((B, K), RRH.record), np.empty((B, I), UE.record)
    _describe(model, slots, on, estimate, _Sums(np.empty(I), np.empty(I)), rrhs, ues)
    return View(RRH.inputs(rrhs), UE.inputs(ues), estimate)


def compress(values: np.ndarray) -> np.ndarray:
    """Linear near zero and logarithmic far from it, so that an overloaded slot stays in the network's range."""
    values = values.astype(np.float32)
    return np.copysign(np.log1p(np.abs(values)), values)


@kernel
def _describe(
    model: ZeroForcing, slots: Slots, on: np.ndarray, estimate: Estimate, sums: _Sums, rrhs: np.ndarray, ues: np.ndarray
) -> None:
    B, K, _, I = slots.channel.shape
    for b in range(B):
        for i in range(I):
            ue = ues[b, i]
            ue.backlog_mbit = slots.backlog_mbit[b, i]
            ue.missed_nats = math.log(estimate.error[b, i] * (1.0 + slots.target_sinr[b, i]))
            ue.draw_w = min(estimate.ue_cost_w[b, i], slots.level_w[b, i])
            ue.drift_w = estimate.ue_cost_w[b, i] - ue.draw_w
            ue.load, sums.gain[i], sums.beam_power[i] = 0.0, 0.0, 1e-300
            for k in range(K):
                sums.gain[i] += on[b, k] * _product(slots.channel, slots.channel, b, k, i)
                sums.beam_power[i] += on[b, k] * _product(estimate.filters, estimate.filters, b, k, i)
        for k in range(K):
            rrh = rrhs[b, k]
            rrh.on, rrh.asleep, rrh.static_w = 1.0 * on[b, k], 1.0 * slots.asleep[b, k], model.static_w[k]
            rrh.saving_w, rrh.benefit_w = estimate.saving_w[b, k], estimate.benefit_w[b, k]
            rrh.lasting_benefit_w = rrh.saving_w - rrh.static_w
            rrh.regret_w = max(-rrh.lasting_benefit_w if on[b, k] else rrh.lasting_benefit_w, 0.0)
            _describe_beams(model, slots, estimate, sums, b, k, rrh, ues[b])
            _describe_coverage(slots, sums, b, k, rrh)
        _describe_network(slots, estimate, b, rrhs[b])


@routine
def _product(left: np.ndarray, right: np.ndarray, b: int, k: int, i: int) -> float:
    """The real part of the inner product over one link's antennas."""
    result = 0.0
    for m in range(left.shape[2]):
        result += (left[b, k, m, i].conjugate() * right[b, k, m, i]).real
    return result


@routine
def _describe_beams(
    model: ZeroForcing, slots: Slots, estimate: Estimate, sums: _Sums, b: int, k: int, rrh: Any, ues: np.ndarray
) -> None:
    filters, rrh.leverage, rrh.load = estimate.filters, 0.0, 0.0
    if rrh.on:
        for i in range(len(ues)):
            rrh.leverage += _product(slots.channel, filters, b, k, i) / filters.shape[2]
            rrh.load += _product(filters, filters, b, k, i) / sums.beam_power[i] * ues[i].draw_w / model.max_draw_w[k]
        for i in range(len(ues)):
            ues[i].load += _product(filters, filters, b, k, i) / sums.beam_power[i] * rrh.load


@routine
def _describe_coverage(slots: Slots, sums: _Sums, b: int, k: int, rrh: Any) -> None:
    rrh.gain_share = rrh.relief = rrh.mean_margin = best = 0.0
    for i in range(len(sums.gain)):
        gain, target = _product(slots.channel, slots.channel, b, k, i), slots.target_sinr[b, i] + 1.0
        others = max(sums.gain[i] - rrh.on * gain, 0.0) + 1.0
        rrh.gain_share += gain / (gain + others)
        # The quarter keeps a UE that no other RRH reaches from counting more than 4.
        rrh.relief += target / (others + 0.25 * target) - target / (others + gain + 0.25 * target)
        rrh.mean_margin += gain / (gain + target) / len(sums.gain)
        best = max(best, gain / target)
    rrh.best_margin_nats = math.log(best + 1e-3)


@routine
def _describe_network(slots: Slots, estimate: Estimate, b: int, rrhs: np.ndarray) -> None:
    _, K, M, I = slots.channel.shape
    n_on = service_w = first = second = 0.0
    for i in range(I):
        service_w += estimate.ue_cost_w[b, i]
    for k in range(K):
        n_on += rrhs[k].on
        first, second = max(first, rrhs[k].regret_w), max(second, min(first, rrhs[k].regret_w))
    for k in range(K):
        rrh = rrhs[k]
        rrh.regret_lead_w = rrh.regret_w - (second if rrh.regret_w == first else first)
        rrh.antennas_per_ue, rrh.cost_per_ue_w = n_on * M / I, service_w / I
