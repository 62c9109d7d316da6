"""The zero-forcing estimate for a given active set, by RRH and by UE.

The equivariant networks read all of these features, and the compact observation shows some of them.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cran_gym.beamforming import Estimate, Real, ScaledSlots, ZeroForcing
from cran_gym.beamforming.zero_forcing import EstimateScratch, blank_estimate, estimate_scratch, estimate_slot
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.shared import shared
from cran_gym.features.scaling import Features, Scale
from cran_gym.state import State

# Names these features, the policies' `set_changes` and the estimate behind both. Weights load only under their name.
FEATURES = "zero-forcing-1"

# The scales bring each feature to order 1 on the paper's network.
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


class SetFeatures(NamedTuple):
    """The features of B slots, each under one active set."""

    rrhs: np.ndarray  # (B, K) of RRH.record
    ues: np.ndarray  # (B, I) of UE.record
    estimate: Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class SetWorkspace(Bundle):
    """Working space for one slot."""

    scratch: EstimateScratch
    gain: Real = array("K", "I")
    share: Real = array("K", "I")  # of the UE's beam power
    active_gain: Real = array("I")  # summed over the active RRHs


class FeatureExtractor:
    """Computes the features of one batch of states under one active set after another.

    Attributes:
        model: The scenario's part of the estimate.
        slots: The states, scaled for it.
        work: The calling thread's working space, for `describe_set`.
    """

    def __init__(self, model: ZeroForcing, state: State) -> None:
        self.model = model
        self.slots = model.scale(state)
        self.work = _workspace(threading.get_ident(), *self.slots.channel.shape[1:])
        self._last_set = b""
        self._last_features: SetFeatures | None = None

    def under(self, on: np.ndarray) -> SetFeatures:
        """The features of every slot under its row of `on`, bool (B, K). The last answer is kept."""
        if self._last_features is not None and on.tobytes() == self._last_set:
            return self._last_features
        features = self.blank_features()
        _describe_sets(self.model, self.slots, np.array(on, bool, order="C"), self.work, features)
        self.keep(on, features)
        return features

    def blank_features(self) -> SetFeatures:
        """Unfilled features, for a kernel of the caller's that uses `describe_set`."""
        return SetFeatures(
            rrhs=np.empty(self.slots.asleep.shape, RRH.record),
            ues=np.empty(self.slots.uplink_w.shape, UE.record),
            estimate=blank_estimate(self.slots),
        )

    def keep(self, on: np.ndarray, features: SetFeatures) -> None:
        """Remember `features` as the answer for `on`."""
        self._last_set = on.tobytes()
        self._last_features = features


@functools.lru_cache(maxsize=64)
def _workspace(thread: int, K: int, M: int, I: int) -> SetWorkspace:
    """`thread` only keys the cache, so that no two threads share their working space."""
    return SetWorkspace.allocate({"K": K, "I": I}, scratch=estimate_scratch(thread, K, M, I))


@kernel
def _describe_sets(
    model: ZeroForcing, slots: ScaledSlots, on: np.ndarray, work: SetWorkspace, out: SetFeatures
) -> None:
    for b in range(len(on)):
        describe_set(model, slots, b, on, work, out)


@shared
def describe_set(
    model: ZeroForcing, slots: ScaledSlots, b: int, on: np.ndarray, work: SetWorkspace, out: SetFeatures
) -> None:
    """Fill in row b of `out`, for the active set `on[b]`."""
    _, K, M, I = slots.channel.shape
    rrhs, ues, estimate = out
    estimate_slot(model, slots, b, on, work.scratch, estimate)
    _measure_links(slots, estimate, on, b, work)
    for i in range(I):
        ue = ues[b, i]
        ue.backlog_mbit = slots.backlog_mbit[b, i]
        ue.missed_nats = math.log(estimate.error[b, i] * (1.0 + slots.target_sinr[b, i]))
        ue.draw_w = min(estimate.ue_cost_w[b, i], slots.uplink_w[b, i])
        ue.drift_w = estimate.ue_cost_w[b, i] - ue.draw_w
        ue.load = 0.0
    for k in range(K):
        rrh = rrhs[b, k]
        rrh.on = 1.0 * on[b, k]
        rrh.asleep = 1.0 * slots.asleep[b, k]
        rrh.static_w = model.static_w[k]
        rrh.saving_w = estimate.saving_w[b, k]
        rrh.benefit_w = estimate.benefit_w[b, k]
        rrh.lasting_benefit_w = rrh.saving_w - rrh.static_w
        rrh.regret_w = max(-rrh.lasting_benefit_w if on[b, k] else rrh.lasting_benefit_w, 0.0)
        rrh.leverage = 0.0
        rrh.load = 0.0
        if on[b, k]:
            for i in range(I):
                rrh.leverage += _link_product(slots.channel, estimate.filters, b, k, i) / M
                rrh.load += work.share[k, i] * ues[b, i].draw_w / model.max_draw_w[k]
            for i in range(I):
                ues[b, i].load += work.share[k, i] * rrh.load
        _add_coverage_features(slots, work, b, k, rrh)
    _add_network_features(slots, estimate, b, rrhs[b])


@routine
def _measure_links(slots: ScaledSlots, estimate: Estimate, on: np.ndarray, b: int, work: SetWorkspace) -> None:
    """Fill in the links' gains and shares in `work`, for slot b."""
    K, I = work.gain.shape
    for i in range(I):
        work.active_gain[i] = 0.0
        beam_power = 1e-300
        for k in range(K):
            work.gain[k, i] = _link_product(slots.channel, slots.channel, b, k, i)
            work.share[k, i] = _link_product(estimate.filters, estimate.filters, b, k, i) if on[b, k] else 0.0
            work.active_gain[i] += on[b, k] * work.gain[k, i]
            beam_power += work.share[k, i]
        for k in range(K):
            work.share[k, i] /= beam_power


@routine
def _link_product(left: np.ndarray, right: np.ndarray, b: int, k: int, i: int) -> float:
    """The real part of the inner product of two arrays (B, K, M, I) over the antennas of the link from k to i."""
    result = 0.0
    for m in range(left.shape[2]):
        result += (left[b, k, m, i].conjugate() * right[b, k, m, i]).real
    return result


@routine
def _add_coverage_features(slots: ScaledSlots, work: SetWorkspace, b: int, k: int, rrh: Any) -> None:
    """Fill in the four features of RRH k that follow from the gains alone. `rrh` is its record."""
    rrh.gain_share = 0.0
    rrh.relief = 0.0
    rrh.mean_margin = 0.0
    best_margin = 0.0
    for i in range(len(work.active_gain)):
        gain = work.gain[k, i]
        target = slots.target_sinr[b, i] + 1.0
        others = max(work.active_gain[i] - rrh.on * gain, 0.0) + 1.0
        rrh.gain_share += gain / (gain + others)
        # The quarter keeps a UE that no other RRH reaches from counting more than 4.
        rrh.relief += target / (others + 0.25 * target) - target / (others + gain + 0.25 * target)
        rrh.mean_margin += gain / (gain + target) / len(work.active_gain)
        best_margin = max(best_margin, gain / target)
    rrh.best_margin_nats = math.log(best_margin + 1e-3)


@routine
def _add_network_features(slots: ScaledSlots, estimate: Estimate, b: int, rrhs: np.ndarray) -> None:
    """Fill in the features that compare the RRHs of slot b, or are the same for all. `rrhs` (K,) has their records."""
    _, K, M, I = slots.channel.shape
    service_w = 0.0
    for i in range(I):
        service_w += estimate.ue_cost_w[b, i]
    n_on = 0.0
    largest_regret_w = 0.0
    second_regret_w = 0.0
    for k in range(K):
        n_on += rrhs[k].on
        second_regret_w = max(second_regret_w, min(largest_regret_w, rrhs[k].regret_w))
        largest_regret_w = max(largest_regret_w, rrhs[k].regret_w)
    for k in range(K):
        rrh = rrhs[k]
        others_regret_w = second_regret_w if rrh.regret_w == largest_regret_w else largest_regret_w
        rrh.regret_lead_w = rrh.regret_w - others_regret_w
        rrh.antennas_per_ue = n_on * M / I
        rrh.cost_per_ue_w = service_w / I
