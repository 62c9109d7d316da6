"""The *debt* of a network: a rough guess of what the data in its queues will still cost, in watts times slots.

    debt = Σ_i Q_i · c · (0.3 + 0.7 · cap / r_i + 5 · pressure_i¹⁸)

c is `usual_price_w`. r_i is the rate that UE i would get from one antenna of its best RRH, and cap is the highest rate,
so the data of a badly covered UE is dearer. The *pressure* is the share of its deadline that a patient UE would have
used up if an RRH sent its data as soon as it could, at 0.8 times the rate of its link. Its high power keeps that term
near 0 until time runs short.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming import Real
from cran_gym.compiled.jit import kernel, routine
from cran_gym.features.units import usual_price_w
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import NetworkConstants, network_constants
from cran_gym.scheduling.states import slots_to_wake
from cran_gym.state import DEEP

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# The constants of the equation, tuned for Stable-Baselines3's PPO on `ftp`.
_FLAT_PRICE = 0.3
_AIRTIME_PRICE = 0.7
_PRESSURE_PRICE = 5.0
_PRESSURE_EXPONENT = 18
_SAFE_SHARE_OF_RATE = 0.8
# Beyond this the data is as good as lost, and the cost itself will say so.
_MOST_PRESSURE = 1.1
# In bit/s/Hz. The first keeps the price of a UE that no RRH reaches finite, and the second stands in for no cap.
_LEAST_RATE = 0.1
_MOST_RATE = 8.0


class DebtMeter:
    """Measures the debt of networks of one scenario."""

    def __init__(self, scenario: "Scenario") -> None:
        self._constants = network_constants(scenario)
        self._price_w = usual_price_w(scenario)

    def measure_roughly(self, backlog_mbit: Real, new_mbit: Real) -> tuple[Real, Real]:
        """As `measure`, where agents do not know the mean gains. Every UE then counts as well covered."""
        price_w = (_FLAT_PRICE + _AIRTIME_PRICE) * self._price_w
        return price_w * backlog_mbit.sum(axis=1), price_w * new_mbit.sum(axis=1)

    def measure(self, states: StateBatch, new_mbit: Real) -> tuple[Real, Real]:
        """The debt (B,) of a batch of states, and that of the data `new_mbit` (B, I) if it were under no pressure."""
        debts = np.zeros((2, len(new_mbit)))
        _measure(self._constants, states, new_mbit, debts[0], debts[1])
        debt, of_new_data = self._price_w * debts
        return debt, of_new_data


@kernel
def _measure(net: NetworkConstants, states: StateBatch, new_mbit: Real, debt: Real, of_new_data: Real) -> None:
    """Add to `debt` and `of_new_data`, both (B,), what `DebtMeter.measure` returns, in units of the usual price."""
    B, I, K = states.mean_gain.shape
    for b in range(B):
        for i in range(I):
            if states.backlog_mbit[b, i] == 0.0 and new_mbit[b, i] == 0.0:
                continue
            best_snr = 0.0
            for k in range(K):
                best_snr = max(best_snr, states.mean_gain[b, i, k] * net.limit_w[k])
            price = _FLAT_PRICE + _AIRTIME_PRICE * min(net.rate_cap, _MOST_RATE) / _rate_at(net, best_snr)
            of_new_data[b] += new_mbit[b, i] * price
            if not net.is_urgent[i] and net.deadline_slots[i] < math.inf:
                price += _PRESSURE_PRICE * _pressure(net, states, b, i) ** _PRESSURE_EXPONENT
            debt[b] += states.backlog_mbit[b, i] * price


@routine
def _pressure(net: NetworkConstants, states: StateBatch, b: int, i: int) -> float:
    """The pressure of UE i in network b, with whichever RRH would finish first."""
    due = states.needed_rate[b, i] * states.slots_left[b, i]
    least_slots = math.inf
    for k in range(len(net.limit_w)):
        slots = due / (_SAFE_SHARE_OF_RATE * _rate_at(net, states.mean_gain[b, i, k] * net.limit_w[k]))
        if states.level[b, k] == DEEP:
            slots += slots_to_wake(net, DEEP, states.ramp_slots[b, k])
        least_slots = min(least_slots, slots)
    slack_slots = states.slots_left[b, i] - least_slots
    return min(1.0 - slack_slots / net.deadline_slots[i], _MOST_PRESSURE)


@routine
def _rate_at(net: NetworkConstants, snr: float) -> float:
    return _LEAST_RATE + min(math.log2(1.0 + snr), net.rate_cap, _MOST_RATE)
