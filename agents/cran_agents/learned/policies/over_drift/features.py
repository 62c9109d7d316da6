"""What the network of `learned-drift` sees, beyond the UEs' own `price_features`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cran_agents.reference.priced_drift.terms import mean_arrival_mbit
from cran_gym import Scenario, State
from cran_gym.beamforming import Complex, Mask, Real, energy, total
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.features.scaling import Features, Scale
from cran_gym.features.units import full_power_w, usual_price_w

UE_ADVICE = Features(
    flat_price=Scale(0.5, centre=-0.5),  # the logarithm of the rule's a, in usual prices
    rising_price=Scale(1, centre=-0.5),  # the same for c, for each mean arrival
    on_share=Scale(0.3, centre=0.5),  # of its mean gain, that comes from the RRHs that were on
    load=Scale(0.3, centre=1),  # against the average UE's
)
RRH = Features(
    was_on=Scale(0.5),  # it is 0 where waking costs nothing
    static=Scale(0.2, centre=1),  # against the mean
    wakeup=Scale(),  # in RRHs at full power
    mean_share=Scale(0.5, centre=0.7),  # the sum of its shares of the UEs' mean gains
    most_share=Scale(0.3, centre=0.4),  # the largest of them
    share_now=Scale(0.5, centre=0.7),  # the sum of its shares of their present gains, weighted by their backlogs
    mean_nats=Scale(0.7),  # the mean logarithm of its links' gains, against the average RRH's
    distortion=Scale(0.005),
)
# The kinds of weight with which an RRH and a UE hear each other: their link's share of the mean and the present gain.
N_LINKS = 2
_MEAN, _NOW = range(N_LINKS)
# A backlog counts as at most this many mean arrivals in `share_now`.
_MOST_BACKLOG = 2.0


class Seen(NamedTuple):
    """The features of B networks. The records are not yet scaled."""

    ues: np.ndarray  # (B, I) of UE_ADVICE.record
    rrhs: np.ndarray  # (B, K) of RRH.record
    links: np.ndarray  # float32 (B, K, N_LINKS, I)
    links_of_ues: np.ndarray  # float32 (B, I, N_LINKS, K), the same numbers


@dataclass(frozen=True, eq=False, kw_only=True)
class _Constants(Bundle):
    """What the features need of a scenario."""

    static: Real = array("K")
    distortion: Real = array("K")
    load: Real = array("I")
    wakeup: float
    mean_mbit: float
    usual_price_w: float


class FeatureExtractor:
    """Computes the features in one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        mean_mbit = mean_arrival_mbit(scenario)
        self._constants = _Constants.allocate(
            {"K": scenario.n_rrh, "I": scenario.n_ue},
            static=scenario.rrh_extra_power_w / max(scenario.rrh_extra_power_w.mean(), 1e-9),
            distortion=scenario.rrh_quantisation + scenario.csi_error,
            load=scenario.ue_arrival_mbit / mean_mbit,
            wakeup=float(scenario.wakeup_power_w / full_power_w(scenario)),
            mean_mbit=mean_mbit,
            usual_price_w=float(usual_price_w(scenario)),
        )

    def __call__(self, states: State, was_on: Mask, prices: Real) -> Seen:
        """The features of states that have a `mean_gain`. `prices` (B, I, 2) are the rule's."""
        assert states.mean_gain is not None
        B, I, _, K, _ = states.channel.shape
        seen = Seen(
            ues=np.zeros((B, I), UE_ADVICE.record),
            rrhs=np.zeros((B, K), RRH.record),
            links=np.empty((B, K, N_LINKS, I), np.float32),
            links_of_ues=np.empty((B, I, N_LINKS, K), np.float32),
        )
        gains = np.empty((N_LINKS, K))
        _extract(self._constants, states.queues, states.channel, states.mean_gain, was_on, prices, gains, seen)
        return seen


@kernel
def _extract(
    net: _Constants,
    queues: Real,
    channel: Complex,
    mean_gain: Real,
    was_on: Mask,
    prices: Real,
    gains: Real,
    seen: Seen,
) -> None:
    """Fill in `seen`, whose records start as zeros. `gains` (N_LINKS, K) is room for those of one UE."""
    B, I, N, K, _ = channel.shape
    for b in range(B):
        for i in range(I):
            for k in range(K):
                gains[_MEAN, k] = mean_gain[b, i, k]
                gains[_NOW, k] = 0.0
                for n in range(N):
                    gains[_NOW, k] += energy(channel[b, i, n, k])
            _add_links(gains, min(queues[b, i] / net.mean_mbit, _MOST_BACKLOG), was_on[b], seen, b, i)
            ue = seen.ues[b, i]
            ue.flat_price = math.log(prices[b, i, 0] / net.usual_price_w)
            ue.rising_price = math.log(prices[b, i, 1] * net.mean_mbit / net.usual_price_w)
            ue.load = net.load[i]
        _finish_rrhs(net, was_on[b], seen.rrhs[b])


@routine
def _add_links(gains: Real, backlog: float, was_on: Mask, seen: Seen, b: int, i: int) -> None:
    """Note UE i's shares of gain, and add them to its own record and to those of the RRHs."""
    I = seen.ues.shape[1]
    mean_total = total(gains[_MEAN]) + 1e-30
    total_now = total(gains[_NOW]) + 1e-30
    for k in range(len(was_on)):
        mean_share = gains[_MEAN, k] / mean_total
        share_now = gains[_NOW, k] / total_now
        seen.links[b, k, _MEAN, i] = seen.links_of_ues[b, i, _MEAN, k] = mean_share
        seen.links[b, k, _NOW, i] = seen.links_of_ues[b, i, _NOW, k] = share_now
        seen.ues[b, i].on_share += mean_share * was_on[k]
        rrh = seen.rrhs[b, k]
        rrh.mean_share += mean_share
        rrh.most_share = max(rrh.most_share, mean_share)
        rrh.share_now += share_now * backlog
        rrh.mean_nats += math.log(gains[_MEAN, k] + 1e-30) / I


@routine
def _finish_rrhs(net: _Constants, was_on: Mask, rrhs: np.ndarray) -> None:
    """Fill in the rest of one network's records (K,), once all links have been added."""
    K = len(rrhs)
    usual_nats = 0.0
    for k in range(K):
        usual_nats += rrhs[k].mean_nats / K
    for k in range(K):
        rrh = rrhs[k]
        rrh.mean_nats -= usual_nats
        rrh.was_on = 1.0 * was_on[k]
        rrh.static = net.static[k]
        rrh.wakeup = net.wakeup
        rrh.distortion = net.distortion[k]
