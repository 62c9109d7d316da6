"""The RRHs in order of use: a greedy cover of the UEs, from the mean gains alone.

A set's *strain* says how hard it finds the UEs' usual traffic. Each UE's demand is divided by the rate that the set
would give it in a fade, and the strain is the root mean square of those ratios. So a UE that is badly covered counts
most.

The best two RRHs seldom include the best single one. So a local search first finds the *core*, the few RRHs that keep
the strain low together, and those come first. Within the core and after it, the next RRH in the order is always the
one that lowers the strain most.

If some UEs are urgent, only they count, since the RRHs that come first must stay awake for them.
"""

import math
from dataclasses import dataclass

import numpy as np

from cran_gym.beamforming import Mask, Real, fill, total
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.scheduling.rates import RateModel, UeList, add_ue, estimate_rates, split_beams
from cran_gym.scheduling.search import improve_set

# A crowded RRH still gives each UE this many antennas' gain.
_LEAST_ANTENNAS = 0.5
# In bit/s/Hz. It keeps the strain of a UE that no RRH reaches finite.
_LEAST_RATE = 0.02
# While a UE is served, each other UE is too with this chance.
_PRESENCE = 0.4
# The gains are taken to be in a fade of 6 dB, and the rates may pass the cap by this many bit/s/Hz. Otherwise most sets
# would give every UE the cap, and could not be told apart.
_FADE = 0.25
_RATE_BEYOND_CAP = 3.0
# An RRH belongs in the core if it lowers the strain by this much.
_STRAIN_FOR_AN_RRH = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class _Workspace(Bundle):
    """For K RRHs and I UEs."""

    ues: UeList
    all_rrhs: Mask = array("K", dtype=bool)  # all true
    core: Mask = array("K", dtype=bool)
    placed: Mask = array("K", dtype=bool)  # the RRHs that have their place in the order


def order_of_use(net: NetworkConstants, mean_gain: Real) -> tuple[np.ndarray, Real]:
    """Order the RRHs of B networks, whose `mean_gain` is (B, I, K).

    Returns:
        The index of the RRH at each place, whole numbers (B, K).
        For each RRH by its index, the strain of the set that ends with it, (B, K).
    """
    B, I, K = mean_gain.shape
    order = np.empty((B, K), np.int64)
    strains = np.empty((B, K))
    work = _Workspace.allocate({"I": I, "K": K}, all_rrhs=np.ones(K, bool))
    _order(net, work, mean_gain, order, strains)
    return order, strains


@kernel
def _order(net: NetworkConstants, work: _Workspace, mean_gain: Real, order: np.ndarray, strains: Real) -> None:
    """Fill in what `order_of_use` returns."""
    B, K = order.shape
    for b in range(B):
        list_covered_ues(net, work.ues, mean_gain[b].T)
        fill(work.core, False)
        improve_set(_cost_of_core, net, work.ues, _STRAIN_FOR_AN_RRH, work.core, work.all_rrhs)
        core_size = total(work.core)
        fill(work.placed, False)
        for place in range(K):
            k, strain = _place_next(net, work, work.core if place < core_size else work.all_rrhs)
            order[b, place] = k
            strains[b, k] = strain


@routine
def _cost_of_core(net: NetworkConstants, ues: UeList, strain_for_an_rrh: float, on: Mask) -> float:
    """The number of RRHs `on` (K,), plus their strain, counted in RRHs."""
    return total(on) + strain_of(net, ues, on) / strain_for_an_rrh


@routine
def _place_next(net: NetworkConstants, work: _Workspace, candidates: Mask) -> tuple[int, float]:
    """Add to `work.placed` the one of the `candidates` (K,) that lowers its strain most. Returns it and that strain."""
    best_rrh = -1
    least_strain = math.inf
    for k in range(len(candidates)):
        if candidates[k] and not work.placed[k]:
            work.placed[k] = True
            strain = strain_of(net, work.ues, work.placed)
            work.placed[k] = False
            if best_rrh < 0 or strain < least_strain:
                best_rrh = k
                least_strain = strain
    work.placed[best_rrh] = True
    return best_rrh, least_strain


@routine
def list_covered_ues(net: NetworkConstants, ues: UeList, gain: Real) -> None:
    """List the UEs that count towards the strain, with their demand as their data. `gain` is (K, I)."""
    has_urgent = False
    for i in range(len(net.demand)):
        has_urgent |= net.is_urgent[i] and net.demand[i] > 0.0
    ues.count[0] = 0
    for i in range(len(net.demand)):
        if net.is_urgent[i] or not has_urgent:
            add_ue(ues, i, net.demand[i], 2.0 ** (net.rate_cap + _RATE_BEYOND_CAP), gain)
    for k in range(len(gain)):
        for u in range(ues.count[0]):
            ues.gain[k, u] *= _FADE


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
