"""The RRHs in order of use: a greedy cover of the UEs, from the mean gains alone.

A set's *strain* says how hard it finds the UEs' usual traffic. Each UE's demand is divided by the rate that the set
would give it, and the strain is the root mean square of those ratios. So it is near 1 if the set can just cope, and a
UE that is badly covered counts most. The next RRH in the order is always the one that lowers the strain most.

If some UEs are urgent, only they count, since the RRHs that come first must stay awake for them.
"""

import math

import numpy as np

from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.jit import kernel, routine
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.scheduling.rates import RateModel, UeList, add_ue, estimate_rates, split_beams

# A crowded RRH still gives each UE this many antennas' gain.
_LEAST_ANTENNAS = 0.5
# In bit/s/Hz. It keeps the strain of a UE that no RRH reaches finite.
_LEAST_RATE = 0.02
# While a UE is served, each other UE is too with this chance.
_PRESENCE = 0.4


def order_of_use(net: NetworkConstants, mean_gain: Real) -> tuple[np.ndarray, Real]:
    """Order the RRHs of B networks, whose `mean_gain` is (B, I, K).

    Returns:
        The index of the RRH at each place, whole numbers (B, K).
        For each RRH by its index, the strain of the set that ends with it, (B, K).
    """
    B, I, K = mean_gain.shape
    order = np.empty((B, K), np.int64)
    strains = np.empty((B, K))
    _order(net, UeList.allocate({"I": I, "K": K}), mean_gain, np.empty(K, bool), order, strains)
    return order, strains


@kernel
def _order(net: NetworkConstants, ues: UeList, mean_gain: Real, chosen: Mask, order: np.ndarray, strains: Real) -> None:
    """Fill in what `order_of_use` returns. `ues` and `chosen` (K,) are working space."""
    B, K = order.shape
    for b in range(B):
        list_covered_ues(net, ues, mean_gain[b].T)
        fill(chosen, False)
        for place in range(K):
            best_rrh = -1
            least_strain = math.inf
            for k in range(K):
                if not chosen[k]:
                    chosen[k] = True
                    strain = strain_of(net, ues, chosen)
                    chosen[k] = False
                    if best_rrh < 0 or strain < least_strain:
                        best_rrh = k
                        least_strain = strain
            chosen[best_rrh] = True
            order[b, place] = best_rrh
            strains[b, best_rrh] = least_strain


@routine
def list_covered_ues(net: NetworkConstants, ues: UeList, gain: Real) -> None:
    """List the UEs that count towards the strain, with their demand as their data. `gain` is (K, I)."""
    has_urgent = False
    for i in range(len(net.demand)):
        has_urgent |= net.is_urgent[i] and net.demand[i] > 0.0
    ues.count[0] = 0
    for i in range(len(net.demand)):
        if net.is_urgent[i] or not has_urgent:
            add_ue(ues, i, net.demand[i], 2.0**net.rate_cap, gain)


@routine
def strain_of(net: NetworkConstants, ues: UeList, on: Mask) -> float:
    """The strain of the RRHs `on` (K,), for the UEs of `list_covered_ues`."""
    estimate_usual_rates(net, ues, on, _PRESENCE)
    squares = 0.0
    for u in range(ues.count[0]):
        squares += (ues.data[u] / ues.rate[u]) ** 2
    return math.sqrt(squares / ues.count[0])


@routine
def estimate_usual_rates(net: NetworkConstants, ues: UeList, on: Mask, presence: float) -> float:
    """Fill in `ues.rate` for the RRHs `on` (K,), if the share `presence` of the UEs is served at a time.

    Returns the watts that the amplifiers draw.
    """
    model = RateModel(
        crowding=presence,
        least_antennas=_LEAST_ANTENNAS,
        presence=presence,
        least_rate=_LEAST_RATE,
        has_distortion=net.has_distortion,
    )
    split_beams(net, ues, on)
    return estimate_rates(net, ues, model, ues.count[0])
