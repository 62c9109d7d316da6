"""What the equivariant networks read: the zero-forcing estimate for a given active set, by RRH and by UE."""

import math
from typing import Any, NamedTuple

import numpy as np

from cran_gym import State
from cran_gym.beamforming import Estimate, ScaledSlots, ZeroForcing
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
        values = np.ndarray((*records.shape, self.size), float, records)
        return compress((values - self._centres) / self._units)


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
    rrhs: np.ndarray  # (B, K) of RRH.record
    ues: np.ndarray  # (B, I) of UE.record
    estimate: Estimate


class _Links(NamedTuple):
    gain: np.ndarray  # (K, I)
    share: np.ndarray  # (K, I) of the UE's beam power
    active_gain: np.ndarray  # (I,) summed over the active RRHs


class Observer:
    """A batch of states, to be looked at under one active set after another."""

    def __init__(self, model: ZeroForcing, state: State) -> None:
        self.model, self.slots, self._seen = model, model.scale(state), b""
        _, K, _, I = self.slots.channel.shape
        self._links = _Links(np.empty((K, I)), np.empty((K, I)), np.empty(I))

    def look(self, on: np.ndarray) -> View:
        """The features of every slot under its row of `on`, bool (B, K)."""
        if not self._seen or on.tobytes() != self._seen:
            rrhs, ues = np.empty(on.shape, RRH.record), np.empty(self.slots.level_w.shape, UE.record)
            self._seen, self._view = on.tobytes(), View(rrhs, ues, self.model.estimate(self.slots, on))
            _describe(self.model, self.slots, on, self._links, *self._view)
        return self._view


def compress(values: np.ndarray) -> np.ndarray:
    """Linear near zero and logarithmic far from it, so that an overloaded slot stays in the network's range."""
    values = values.astype(np.float32)
    return np.copysign(np.log1p(np.abs(values)), values)


@kernel
def _describe(
    model: ZeroForcing,
    slots: ScaledSlots,
    on: np.ndarray,
    links: _Links,
    rrhs: np.ndarray,
    ues: np.ndarray,
    estimate: Estimate,
) -> None:
    B, K, M, I = slots.channel.shape
    for b in range(B):
        for i in range(I):
            ue = ues[b, i]
            ue.backlog_mbit = slots.backlog_mbit[b, i]
            ue.missed_nats = math.log(estimate.error[b, i] * (1.0 + slots.target_sinr[b, i]))
            ue.draw_w = min(estimate.ue_cost_w[b, i], slots.level_w[b, i])
            ue.drift_w = estimate.ue_cost_w[b, i] - ue.draw_w
            ue.load, links.active_gain[i], beam_power = 0.0, 0.0, 1e-300
            for k in range(K):
                links.gain[k, i] = _product(slots.channel, slots.channel, b, k, i)
                links.share[k, i] = _product(estimate.filters, estimate.filters, b, k, i) if on[b, k] else 0.0
                links.active_gain[i] += on[b, k] * links.gain[k, i]
                beam_power += links.share[k, i]
            for k in range(K):
                links.share[k, i] /= beam_power
        for k in range(K):
            rrh = rrhs[b, k]
            rrh.on, rrh.asleep, rrh.static_w = 1.0 * on[b, k], 1.0 * slots.asleep[b, k], model.static_w[k]
            rrh.saving_w, rrh.benefit_w = estimate.saving_w[b, k], estimate.benefit_w[b, k]
            rrh.lasting_benefit_w = rrh.saving_w - rrh.static_w
            rrh.regret_w = max(-rrh.lasting_benefit_w if on[b, k] else rrh.lasting_benefit_w, 0.0)
            rrh.leverage = rrh.load = 0.0
            if on[b, k]:
                for i in range(I):
                    rrh.leverage += _product(slots.channel, estimate.filters, b, k, i) / M
                    rrh.load += links.share[k, i] * ues[b, i].draw_w / model.max_draw_w[k]
                for i in range(I):
                    ues[b, i].load += links.share[k, i] * rrh.load
            _describe_coverage(slots, links, b, k, rrh)
        _describe_network(slots, estimate, b, rrhs[b])


@routine
def _product(left: np.ndarray, right: np.ndarray, b: int, k: int, i: int) -> float:
    """The real part of the inner product over one link's antennas."""
    result = 0.0
    for m in range(left.shape[2]):
        result += (left[b, k, m, i].conjugate() * right[b, k, m, i]).real
    return result


@routine
def _describe_coverage(slots: ScaledSlots, links: _Links, b: int, k: int, rrh: Any) -> None:
    rrh.gain_share = rrh.relief = rrh.mean_margin = best = 0.0
    for i in range(len(links.active_gain)):
        gain, target = links.gain[k, i], slots.target_sinr[b, i] + 1.0
        others = max(links.active_gain[i] - rrh.on * gain, 0.0) + 1.0
        rrh.gain_share += gain / (gain + others)
        # The quarter keeps a UE that no other RRH reaches from counting more than 4.
        rrh.relief += target / (others + 0.25 * target) - target / (others + gain + 0.25 * target)
        rrh.mean_margin += gain / (gain + target) / len(links.active_gain)
        best = max(best, gain / target)
    rrh.best_margin_nats = math.log(best + 1e-3)


@routine
def _describe_network(slots: ScaledSlots, estimate: Estimate, b: int, rrhs: np.ndarray) -> None:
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
