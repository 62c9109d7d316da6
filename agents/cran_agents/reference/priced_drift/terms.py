"""What `priced-drift` remembers of the links, and what it then tells the solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cran_gym import Scenario
from cran_gym.beamforming import Complex, Mask, Real, energy, total
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel

# A link's mean gain is estimated from about this many slots.
MEMORY_SLOTS = 30
# After this many earlier slots, the differences between the UEs' gains count half.
_HALF_TRUSTED_SLOTS = 1.0
# A UE counts as at most this many doublings or halvings away from the average one.
_MOST_DOUBLINGS = 4.0


class Terms(NamedTuple):
    """What the solver is told about B slots, beyond their states."""

    prices: Real  # (B, I, 2): a in watts for each Mbit, and c in watts for each Mbit²
    on_cost_w: Real  # (B, K) of having each RRH on
    noise_share: Real  # (B,) of the channel error's variance that counts as noise
    overshoot: Real  # (B,) in bit/s/Hz, by which a beam may aim past its backlog if there is channel error


@dataclass(frozen=True, eq=False, kw_only=True)
class Constants(Bundle):
    """What the kernels need of a scenario."""

    load_doublings: Real = array("I")  # the logarithm to base 2 of each UE's load over the average UE's
    static_w: Real = array("K")
    mean_load_mbit: float
    wakeup_w: float
    csi_error: float
    V: float


def mean_arrival_mbit(scenario: Scenario) -> float:
    """The average UE's load, which is the unit of backlogs. It is kept above zero."""
    return max(float(scenario.ue_arrival_mbit.mean()), 1e-9)


def constants_of(scenario: Scenario) -> Constants:
    mean_load_mbit = mean_arrival_mbit(scenario)
    loads = (scenario.ue_arrival_mbit / mean_load_mbit).clip(2**-_MOST_DOUBLINGS, 2**_MOST_DOUBLINGS)
    return Constants.allocate(
        {"K": scenario.n_rrh, "I": scenario.n_ue},
        load_doublings=np.log2(loads),
        static_w=scenario.rrh_extra_power_w.copy(),
        mean_load_mbit=mean_load_mbit,
        wakeup_w=float(scenario.wakeup_power_w),
        csi_error=float(scenario.csi_error),
        V=float(scenario.V),
    )


def memory_size(scenario: Scenario) -> int:
    """How many numbers are kept of one env: the number of slots seen, and then the links' running mean gains."""
    return 1 + scenario.n_ue * scenario.n_rrh


@kernel
def remember_gains(net: Constants, channel: Complex, memory: Real, start: int, mean_gain: Real, trust: Real) -> None:
    """Take `channel` (B, I, N, K, M) into the `memory` (B, ...), whose columns from `start` on are the agent's.

    It fills in `mean_gain` (B, I, K), and `trust` (B,), which rises from 0 in the first slot towards 1.
    """
    B, I, N, K, M = channel.shape
    for b in range(B):
        own = memory[b, start:]
        trust[b] = own[0] / (own[0] + _HALF_TRUSTED_SLOTS)
        own[0] = min(own[0] + 1, MEMORY_SLOTS)
        for i in range(I):
            for k in range(K):
                power = 0.0
                for n in range(N):
                    power += energy(channel[b, i, n, k])
                link = 1 + i * K + k
                own[link] += (power / (N * M) / (1 + net.csi_error) - own[link]) / own[0]
                mean_gain[b, i, k] = own[link]


@kernel
def fill_terms(net: Constants, tunings: np.ndarray, mean_gain: Real, trust: Real, was_on: Mask, terms: Terms) -> None:
    """Fill in the `terms`. `tunings` holds one record of the options, or one for each slot."""
    B, I, K = mean_gain.shape
    for b in range(B):
        tuning = tunings[b % len(tunings)]
        usual_log_gain = 0.0
        for i in range(I):
            usual_log_gain += math.log2(total(mean_gain[b, i]) + 1e-30) / I
        for i in range(I):
            quarterings = (usual_log_gain - math.log2(total(mean_gain[b, i]) + 1e-30)) / 2
            weak = trust[b] * max(min(quarterings, _MOST_DOUBLINGS), -_MOST_DOUBLINGS)
            busy = net.load_doublings[i]
            flat = tuning.flat_price * tuning.weak_flat**weak * tuning.busy_flat**busy
            rising = tuning.rising_price * tuning.weak_rising**weak * tuning.busy_rising**busy
            terms.prices[b, i, 0] = flat * net.mean_load_mbit / net.V
            terms.prices[b, i, 1] = rising / net.V
        for k in range(K):
            static_w = tuning.static_price * net.static_w[k]
            if was_on[b, k]:  # Where waking is cheap, staying on must not earn more than it saves.
                terms.on_cost_w[b, k] = static_w - min(tuning.off_share * static_w, net.wakeup_w)
            else:
                terms.on_cost_w[b, k] = static_w + tuning.on_share * net.wakeup_w
        terms.noise_share[b] = tuning.noise_share
        terms.overshoot[b] = tuning.overshoot
