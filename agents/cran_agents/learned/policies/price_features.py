"""What the network of `prices` sees of each UE: its place among the RRHs and the other UEs, and its queue."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cran_agents.reference.priced_drift.terms import mean_arrival_mbit
from cran_gym import Scenario, State
from cran_gym.beamforming import Complex, Real, energy, total
from cran_gym.beamforming.linalg import dot
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.views import shaped
from cran_gym.features.scaling import Features, Scale
from cran_gym.features.units import usual_price_w

# A link's mean gain is estimated from about this many slots.
_MEMORY_SLOTS = 30
# A UE is in a burst if this share of a mean arrival has just come.
_LEAST_BURST = 0.02
# Mean gains are in nats of SNR at an RRH's full power, about 9 ± 2 for a UE's best link on the paper's network.
UE = Features(
    best_nats=Scale(1, centre=9),
    second_nats=Scale(1, centre=7),
    third_nats=Scale(1, centre=6),
    shared_nats=Scale(1, centre=7),  # from the RRHs that other UEs need anyway
    busy_shared_nats=Scale(1, centre=7),  # from those that UEs with a backlog need
    crowd=Scale(0.5, centre=0.7),  # other UEs at its RRHs
    crowd_backlog=Scale(0.5, centre=0.7),  # the same, each counted by its backlog in mean arrivals
    burst_shared_nats=Scale(2, centre=7),  # as the last gain and the last crowd, of the UEs in a burst
    crowd_bursts=Scale(0.5, centre=0.5),
    fade_nats=Scale(0.5),  # its present gain over its mean
    distortion=Scale(0.005),  # the noise that a watt brings, by channel error and quantisation
    in_burst=Scale(0.5, centre=0.5),
    arrived=Scale(),  # since the last slot, in the UEs' mean arrival
    static=Scale(0.2, centre=1),  # of its RRHs, against the mean
    backlog=Scale(0.5, centre=1),  # in the UEs' mean arrival
    backlog_nats=Scale(2, centre=6),  # the rate that would empty its queue
    arrival_nats=Scale(2, centre=6),
    duty=Scale(0.5, centre=1),  # the share of the time in which data arrives
    delay_price=Scale(0.02, centre=0.03),  # of a Mbit for a slot, in usual prices
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Constants(Bundle):
    """What the features need of a scenario."""

    limit_w: Real = array("K")
    distortion: Real = array("K")  # the noise that a watt brings
    static: Real = array("K")  # against the mean
    arrival_mbit: Real = array("I")
    mean_mbit: float
    nats_per_mbit: float
    duty: float
    delay_price: float


def memory_size(scenario: Scenario) -> int:
    """The numbers that are remembered of one env.

    The first counts the slots seen. Then each UE has what the last slot left in its queue, and its links' mean gains as
    the SNR at the RRH's full power.
    """
    return 1 + scenario.n_ue * (1 + scenario.n_rrh)


def left_mbit(memory: np.ndarray, n_rrh: int) -> np.ndarray:
    """A view (B, I) of what the last slot left in each queue."""
    return memory[:, 1 :: 1 + n_rrh]


class FeatureExtractor:
    """Computes the features in one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        mean_mbit = mean_arrival_mbit(scenario)
        self._memory_size = memory_size(scenario)
        self._constants = _Constants.allocate(
            {"K": scenario.n_rrh, "I": scenario.n_ue},
            limit_w=scenario.rrh_beam_limit_w.copy(),
            distortion=scenario.rrh_quantisation + scenario.csi_error,
            static=scenario.rrh_extra_power_w / max(scenario.rrh_extra_power_w.mean(), 1e-9),
            arrival_mbit=scenario.ue_arrival_mbit.copy(),
            mean_mbit=mean_mbit,
            nats_per_mbit=math.log(2) / scenario.mbit_per_rate,
            duty=float(scenario.traffic_duty),
            delay_price=float(scenario.delay_price_w / (scenario.n_ue * mean_mbit * usual_price_w(scenario))),
        )

    def __call__(self, states: State, memory: np.ndarray) -> np.ndarray:
        """The records (B, I) of a batch of states. It updates the mean gains in the first columns of `memory`."""
        B, I, _, K, _ = states.channel.shape
        if len(memory) != B or memory.shape[1] < self._memory_size:
            raise ValueError(f"The memory must have at least the shape {(B, self._memory_size)}, not {memory.shape}.")
        ues = np.empty((B, I), UE.record)
        _extract(self._constants, states.queues, states.channel, memory, np.empty((I, K)), np.empty(I), ues)
        return ues


@kernel
def _extract(
    net: _Constants, queues: Real, channel: Complex, memory: Real, share: Real, weights: Real, ues: np.ndarray
) -> None:
    """Fill in `ues`. `share` (I, K) is room for each link's share of its UE's mean gain, and `weights` is (I,)."""
    B, I, _, K, _ = channel.shape
    for b in range(B):
        memory[b, 0] = min(memory[b, 0] + 1, _MEMORY_SLOTS)
        by_ue = shaped(memory[b, 1:], (I, 1 + K))
        for i in range(I):
            _add_link_features(net, channel[b, i], memory[b, 0], by_ue[i, 1:], share[i], ues[b, i])
            _add_queue_features(net, queues[b, i], by_ue[i, 0], net.arrival_mbit[i], ues[b, i])
        _add_crowd_features(by_ue, share, weights, ues[b])


@routine
def _add_link_features(net: _Constants, channel: Complex, slots_seen: float, gain: Real, share: Real, ue: Any) -> None:
    """Take one UE's `channel` (N, K, M) into its mean `gain` (K,), and fill in what follows from those alone."""
    N, K, M = channel.shape
    total_now = 0.0
    best = second = third = 0.0
    for k in range(K):
        power = 0.0
        for n in range(N):
            power += energy(channel[n, k])
        gain_now = power / (N * M) * net.limit_w[k] + 1e-3
        total_now += gain_now
        gain[k] += (gain_now - gain[k]) / slots_seen
        third = max(third, min(second, gain[k]))
        second = max(second, min(best, gain[k]))
        best = max(best, gain[k])
    total_gain = total(gain)
    for k in range(K):
        share[k] = gain[k] / total_gain
    ue.best_nats = math.log1p(best)
    ue.second_nats = math.log1p(second)
    ue.third_nats = math.log1p(third)
    ue.fade_nats = math.log(total_now / total_gain)
    ue.distortion = dot(share, net.distortion)
    ue.static = dot(share, net.static)


@routine
def _add_queue_features(net: _Constants, queue: float, left: float, arrival_mbit: float, ue: Any) -> None:
    """Fill in what follows from one UE's `queue`, of which the last slot had `left` so many Mbit."""
    ue.backlog = queue / net.mean_mbit
    ue.backlog_nats = queue * net.nats_per_mbit
    ue.arrived = max(queue - left, 0.0) / net.mean_mbit
    ue.in_burst = 1.0 * (ue.arrived > _LEAST_BURST)
    ue.arrival_nats = arrival_mbit * net.nats_per_mbit
    ue.duty = net.duty
    ue.delay_price = net.delay_price


@routine
def _add_crowd_features(by_ue: Real, share: Real, weights: Real, ues: np.ndarray) -> None:
    """Fill in what the other UEs mean to each UE, with four ways to count them."""
    I = len(ues)
    for i in range(I):
        weights[i] = 1.0
    for i in range(I):
        ues[i].shared_nats, ues[i].crowd = _among_others(by_ue, share, weights, i)
    for i in range(I):
        weights[i] = ues[i].in_burst
    for i in range(I):
        ues[i].burst_shared_nats, ues[i].crowd_bursts = _among_others(by_ue, share, weights, i)
    for i in range(I):
        weights[i] = min(ues[i].backlog, 1.0)
    for i in range(I):
        ues[i].busy_shared_nats, _ = _among_others(by_ue, share, weights, i)
    for i in range(I):
        weights[i] = ues[i].backlog
    for i in range(I):
        _, ues[i].crowd_backlog = _among_others(by_ue, share, weights, i)


@routine
def _among_others(by_ue: Real, share: Real, weights: Real, i: int) -> tuple[float, float]:
    """The rate that UE i could get from the RRHs that the others use, and how many of them are at its RRHs.

    Another UE counts at an RRH by its weight, times its share of gain from there.
    """
    I, K = share.shape
    shared_gain = 0.0
    crowd = 0.0
    for k in range(K):
        others = 0.0
        for j in range(I):
            others += (j != i) * share[j, k] * weights[j]
        shared_gain += by_ue[i, 1 + k] * min(others, 1.0) ** 2
        crowd += share[i, k] * others
    return math.log1p(shared_gain), crowd
