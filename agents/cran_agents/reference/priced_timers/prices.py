"""What sending a unit of each UE's data in this slot is worth, in watts times slots.

The solver gives a UE more rate until the last bit costs that much in the amplifiers. So the price decides how fast an
RRH works, and which UE it favours. With r the UE's estimated rate from the RRHs that transmit, the price is

    base · (1 + (need / (hurry · r))^steepness)    more if the deadline asks for much of that rate
         · balance^log₂(own time / mean time)      more or less for the UE that would keep the RRHs on for longest
         · sharing^log₂(RRHs / UEs)                more where few UEs share the static power

Shortly before its deadline, the price of losing the data comes on top. `tuning` is a NumPy record of the options.
"""

import math
from typing import Any

import numpy as np

from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.jit import kernel, routine
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.scheduling.scheduler import Scheduler, estimate_with_set, loss_price, read_slot

# In bit/s/Hz. It keeps the sending time of a UE that no RRH reaches finite.
_LEAST_RATE = 0.1


@kernel
def price_data(
    net: NetworkConstants, work: Scheduler, tunings: np.ndarray, states: StateBatch, transmitting: Mask, prices: Real
) -> None:
    """Fill in `prices` (B, I) for the UEs with data, in the networks in which some RRH is `transmitting` (B, K)."""
    for b in range(len(prices)):
        n_transmitting = 0
        for is_on in transmitting[b]:
            n_transmitting += is_on
        if n_transmitting:
            read_slot(net, work, tunings[b], states, b)
            estimate_with_set(net, work.waiting, tunings[b], transmitting[b])
            _price_waiting_data(net, work, tunings[b], n_transmitting, prices[b])


@routine
def _price_waiting_data(net: NetworkConstants, work: Scheduler, tuning: Any, n_transmitting: int, prices: Real) -> None:
    """Fill in one network's `prices` (I,), from the rates that have just been estimated."""
    ues = work.waiting
    slot = work.slot
    count = ues.count[0]
    sharing = tuning.price_sharing ** math.log2(n_transmitting / max(count, 1))
    mean_slots = 0.0
    for u in range(count):
        mean_slots += ues.data[u] / (ues.rate[u] + _LEAST_RATE) / count

    for u in range(count):
        i = ues.ue[u]
        rate = ues.rate[u] + _LEAST_RATE
        is_urgent = net.is_urgent[i]
        base = tuning.urgent_price if is_urgent else tuning.patient_price
        hurry = tuning.urgent_hurry if is_urgent else tuning.patient_hurry
        steepness = tuning.urgent_steepness if is_urgent else tuning.patient_steepness
        balance = tuning.urgent_balance if is_urgent else tuning.patient_balance

        price = base * net.mean_full_w * (1.0 + (slot.needed_rate[i] / (hurry * rate)) ** steepness)
        price *= balance ** math.log2(ues.data[u] / rate / mean_slots) * sharing
        if_lost = loss_price(net, slot, i)
        at_deadline = if_lost * math.exp((1.0 - slot.slots_left[i]) / tuning.last_slots)
        prices[i] = min(price + at_deadline, if_lost) + net.delay_price * slot.slots_left[i] + _least_price(net)


@routine
def _least_price(net: NetworkConstants) -> float:
    """The solver needs a price above 0, even where losing data costs nothing."""
    return 1e-6 * net.mean_full_w
