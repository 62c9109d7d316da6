"""A quick estimate of the rates that a set of RRHs gives a list of UEs. It uses the links' gains, and no phases.

With link gains g and RRHs of M antennas, where the sums over k run over the RRHs of the set:

    share   a_ki = g_ki / Σ_k g_ki              the part of UE i's beam that RRH k sends
    gain    G_i = Σ_k g_ki · max(M − crowding · Σ_{j≠i} a_kj, least_antennas)
    power   p_i = what reaches UE i's target SINR, or less if its beam alone would fill an RRH;
                  then all beams shrink by one factor until every RRH is within its limit
    noise   n_i = 1 + Σ_k g_ki · distortion_k · (the power that RRH k radiates)
    rate    log₂(1 + p_i · G_i / n_i), times the UE's share of the slots if there are more UEs than antennas

An RRH spends antennas on nulls towards the other UEs, which is why G falls as the RRH gets crowded.

Call `split_beams` for a set of RRHs, and then `estimate_rates`. Trained sleep policies read these numbers, so a change
to them is a change of those policies' features.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cran_gym.beamforming import Mask, Real
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import routine
from cran_gym.scheduling.constants import TINY, NetworkConstants


class RateModel(NamedTuple):
    """The assumptions behind an estimate."""

    crowding: float  # the antennas that an RRH spends on the null towards one whole other UE
    least_antennas: float  # however crowded an RRH is, it gives each UE the gain of this many antennas
    presence: float  # the share of the listed UEs that is served at any one time
    least_rate: float  # in bit/s/Hz, added to every rate so that data divided by a rate stays finite
    has_distortion: bool  # whether quantisation and channel error add to the noise


@dataclass(frozen=True, eq=False, kw_only=True)
class UeList(Bundle):
    """Some of the I UEs, and the last estimate for them. Entry u of an axis of length I is the u-th listed UE."""

    # Written by `add_ue`.
    count: np.ndarray = array(1, dtype=np.int64)  # how many UEs are listed
    ue: np.ndarray = array("I", dtype=np.int64)  # the index of each in the network
    data: Real = array("I")  # to be sent, in slots at 1 bit/s/Hz
    target_sinr: Real = array("I")  # 0 leaves the UE out of `estimate_rates`
    gain: Real = array("K", "I")

    # Written by `split_beams`. Rows of RRHs outside the set keep old values.
    n_members: np.ndarray = array(1, dtype=np.int64)  # how many RRHs are in the set
    members: np.ndarray = array("K", dtype=np.int64)  # the index of each in the network
    total_gain: Real = array("I")  # Σ_k g_ki
    share: Real = array("K", "I")  # a_ki
    crowd: Real = array("K")  # Σ_i a_ki, which is about the number of UEs that the RRH serves
    most_power_w: Real = array("I")  # at which the UE's beam alone would fill an RRH

    # Written by `estimate_rates`. The powers are those before the beams shrink.
    beam_gain: Real = array("I")  # G_i
    power_w: Real = array("I")  # p_i
    radiated_w: Real = array("K")
    rate: Real = array("I")  # in bit/s/Hz


@routine
def add_ue(ues: UeList, i: int, data: float, target_sinr: float, gain: Real) -> None:
    """Append UE i to the list. `gain` (K, I) holds the link gains of the whole network."""
    u = ues.count[0]
    ues.count[0] = u + 1
    ues.ue[u] = i
    ues.data[u] = data
    ues.target_sinr[u] = target_sinr
    for k in range(len(gain)):
        ues.gain[k, u] = gain[k, i]


@routine
def split_beams(net: NetworkConstants, ues: UeList, on: Mask) -> None:
    """Divide each listed UE's beam among the RRHs that are `on` (K,), in proportion to their gains."""
    count = ues.count[0]
    for u in range(count):
        ues.total_gain[u] = TINY
        ues.most_power_w[u] = math.inf

    n_members = 0
    for k in range(len(on)):
        if on[k]:
            ues.members[n_members] = k
            n_members += 1
            for u in range(count):
                ues.total_gain[u] += ues.gain[k, u]
    ues.n_members[0] = n_members

    for member in range(n_members):
        k = ues.members[member]
        crowd = 0.0
        for u in range(count):
            share = ues.gain[k, u] / ues.total_gain[u]
            ues.share[k, u] = share
            ues.most_power_w[u] = min(ues.most_power_w[u], net.limit_w[k] / (share + TINY))
            crowd += share
        ues.crowd[k] = crowd


@routine
def remove_ue(ues: UeList, u: int) -> None:
    """Leave the u-th listed UE out of further estimates for this set of RRHs. It keeps its place and its shares."""
    ues.target_sinr[u] = 0.0
    for member in range(ues.n_members[0]):
        k = ues.members[member]
        ues.crowd[k] -= ues.share[k, u]


@routine
def estimate_rates(net: NetworkConstants, ues: UeList, model: RateModel, n_served: int) -> float:
    """Fill in `ues.rate` for the set of the last `split_beams`, and return the watts that its amplifiers draw.

    `n_served` is the number of listed UEs, less those that `remove_ue` has taken out.
    """
    _set_powers(net, ues, model)

    overload = 1.0  # The factor by which all beams must shrink.
    drawn_w = 0.0
    for member in range(ues.n_members[0]):
        k = ues.members[member]
        radiated_w = 0.0
        for u in range(ues.count[0]):
            radiated_w += ues.share[k, u] * ues.power_w[u]
        radiated_w *= model.presence
        ues.radiated_w[k] = radiated_w
        overload = max(overload, radiated_w / net.limit_w[k])
        drawn_w += radiated_w / net.efficiency[k]

    time_share = min(1.0, net.antennas * ues.n_members[0] / (model.presence * max(n_served, 1)))
    for u in range(ues.count[0]):
        ues.rate[u] = model.least_rate
        if ues.target_sinr[u] > 0.0:
            # Shrinking the signal and the distortion by `overload` gives the same SINR as raising the noise by it.
            noise = overload
            if model.has_distortion:
                noise += _distortion(net, ues, u)
            ues.rate[u] += time_share * math.log2(1.0 + ues.power_w[u] * ues.beam_gain[u] / noise)
    return drawn_w / overload


@routine
def _set_powers(net: NetworkConstants, ues: UeList, model: RateModel) -> None:
    """Fill in the gain G of each listed UE's beam, and the power p that the beam asks for."""
    count = ues.count[0]
    least_antennas = min(model.least_antennas, net.antennas)
    for u in range(count):
        ues.beam_gain[u] = TINY
    for member in range(ues.n_members[0]):
        k = ues.members[member]
        crowd = ues.crowd[k]
        for u in range(count):
            spent_on_nulls = model.crowding * (crowd - ues.share[k, u])
            ues.beam_gain[u] += ues.gain[k, u] * max(net.antennas - spent_on_nulls, least_antennas)
    for u in range(count):
        ues.power_w[u] = min(ues.most_power_w[u], ues.target_sinr[u] / ues.beam_gain[u])


@routine
def _distortion(net: NetworkConstants, ues: UeList, u: int) -> float:
    """The noise that quantisation and channel error add at the u-th listed UE, relative to its thermal noise."""
    noise = 0.0
    for member in range(ues.n_members[0]):
        k = ues.members[member]
        noise += ues.gain[k, u] * ues.radiated_w[k] * net.distortion[k]
    return noise


@routine
def mean_wake_slots(ues: UeList, u: int, wake_slots: Real) -> float:
    """How long the u-th listed UE waits for the set to wake: the mean of `wake_slots` (K,), weighted by its shares."""
    slots = 0.0
    for member in range(ues.n_members[0]):
        k = ues.members[member]
        slots += ues.share[k, u] * wake_slots[k]
    return slots
