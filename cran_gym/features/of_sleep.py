"""The compact observation's features in scenarios with sleep levels. They use mean gains, and never the fading.

An RRH is *awake* unless it is in deep sleep or on its way there. A feature that ends in `_with` is of the awake RRHs
and this one, and one that ends in `_without` is of the awake RRHs but this one. A UE is an RRH's *own* if their link
is that UE's strongest. A UE's *slack* is the share of its deadline that would be left once its data is sent.

`cran_gym.scheduling` defines the units and the terms *urgent*, *patient*, *burst* and *flush*, and its module `cover`
defines the *strain*. In a scenario without patient UEs, such as `xr`, their features are shown as 0.
`docs/learning-aids.md` lists the features.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cran_gym.beamforming import Mask, Real, fill
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.features.scaling import FLAG, FeatureGroups, Features, Scale
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import TINY, NetworkConstants, network_constants
from cran_gym.scheduling.cover import estimate_usual_rates, list_covered_ues, order_of_use, strain_of
from cran_gym.scheduling.rates import UeList, add_ue
from cran_gym.scheduling.states import SlotState, load_state
from cran_gym.state import DEEP, TRANSMIT

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Pressure is 1 less the slack, so it is 0 without data, and passes 1 where data would be late. The scale
# is finest where it is time to wake an RRH.
_PRESSURE = Scale(0.15, centre=0.7)
# A flush that sends to two UEs at the rate cap from one RRH at full power has a yield of 2.
_YIELD = Scale(0.5, centre=1.5)
_MOST_PRESSURE = 2.0
# Sets with a strain from 0.3 to 0.7 are those that compete.
_STRAIN = Scale(0.1, centre=0.45)
_MOST_STRAIN = 3.0
_MOST_SAVING = 3.0

RRH = Features(
    awake=FLAG,
    wait=Scale(0.5),
    transmitted=Scale(),
    strain_so_far=_STRAIN,
    strain_with=_STRAIN,
    strain_without=_STRAIN,
    saves=Scale(0.5),
    excess=Scale(0.3, centre=1),
    yield_with=_YIELD,
    yield_without=_YIELD,
    pressure_with=_PRESSURE,
    pressure_without=_PRESSURE,
    own_bursts=Scale(0.5),
    own_pressure=_PRESSURE,
    reach=Scale(0.5),
    relief=Scale(0.5),
)
UE = Features(bursts=Scale(), age=Scale(0.5), need=Scale(0.25))
NETWORK = Features(
    awake=Scale(2),
    waiting=Scale(2),
    bursts=Scale(2),
    age=_PRESSURE,
    need=Scale(0.5),
    strain=_STRAIN,
    pressure=_PRESSURE,
    least_pressure=_PRESSURE,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Workspace(Bundle):
    """For K RRHs and I UEs. It carries nothing from one network or slot to the next."""

    has_patient_ues: bool
    slot: SlotState
    covered: UeList  # the UEs that count towards the strain
    patient: UeList  # the patient UEs that have data
    awake: Mask = array("K", dtype=bool)
    trial: Mask = array("K", dtype=bool)  # the set that is being tried
    pressure: Real = array("I")  # of the u-th patient UE, under the set that was tried last


class _Flush(NamedTuple):
    """The estimate of a flush by one set of RRHs."""

    energy: float
    yield_: float  # the sum of its rates in rate caps, over its power in RRHs at full power
    pressure: float  # the highest of any UE


class SleepFeatures:
    """Computes the features of B networks of one scenario."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self._constants = network_constants(scenario)
        self._work = _Workspace.allocate(
            {"I": scenario.n_ue, "K": scenario.n_rrh}, has_patient_ues=not self._constants.is_urgent.all()
        )
        self.groups = FeatureGroups(RRH, UE, NETWORK, size, scenario.n_rrh, scenario.n_ue)

    def reset(self, mean_gain: np.ndarray) -> None:
        """Prepare for new episodes, whose mean gains are (B, I, K)."""
        _, strains = order_of_use(self._constants, mean_gain)
        self.groups.rrhs["strain_so_far"] = np.minimum(strains, _MOST_STRAIN)

    def describe(self, states: StateBatch) -> FeatureGroups:
        """The features of these states. The next call overwrites them."""
        groups = self.groups
        _describe(self._constants, self._work, states, groups.rrhs, groups.ues, groups.network)
        return groups


@kernel
def _describe(
    net: NetworkConstants, work: _Workspace, states: StateBatch, rrhs: np.ndarray, ues: np.ndarray, network: np.ndarray
) -> None:
    """Fill in the records `rrhs` (B, K), `ues` (B, I) and `network` (B, 1)."""
    for b in range(len(network)):
        load_state(net, states, b, work.slot)
        _add_levels(net, work, rrhs[b], network[b, 0])
        _add_queues(net, work, ues[b])
        _add_strains(net, work, rrhs[b], network[b, 0])
        # Without patient UEs these features would never change, so they stay at their centres and show as 0.
        if work.has_patient_ues:
            _add_patient_ues(net, work, ues[b], network[b, 0])
            _add_flushes(net, work, rrhs[b], network[b, 0])
            _add_own_ues(net, work, rrhs[b])


@routine
def _add_levels(net: NetworkConstants, work: _Workspace, rrhs: np.ndarray, network: Any) -> None:
    """Fill in `work.awake`, and the features of the RRHs' own state."""
    slot = work.slot
    network.awake = 0.0
    for k in range(len(rrhs)):
        work.awake[k] = slot.level[k] != DEEP or slot.ramp_slots[k] > 0
        rrhs[k].awake = 1.0 * work.awake[k]
        rrhs[k].wait = slot.wake_slots[k] / max(net.ramp_slots[DEEP], 1.0)
        rrhs[k].transmitted = 1.0 * (slot.level[k] == TRANSMIT)
        network.awake += rrhs[k].awake


@routine
def _add_queues(net: NetworkConstants, work: _Workspace, ues: np.ndarray) -> None:
    """Fill in the UEs' features."""
    slot = work.slot
    for i in range(len(ues)):
        ue = ues[i]
        ue.bursts = slot.queue[i] / net.burst[i]
        ue.age = (slot.queue[i] > 0.0) * (1.0 - slot.slots_left[i] / net.deadline_slots[i])
        ue.need = slot.needed_rate[i] / net.rate_cap


@routine
def _add_patient_ues(net: NetworkConstants, work: _Workspace, ues: np.ndarray, network: Any) -> None:
    """List the patient UEs that have data, and fill in the totals of their features."""
    slot = work.slot
    work.patient.count[0] = 0
    network.waiting = 0.0
    network.bursts = 0.0
    network.age = 0.0
    network.need = 0.0
    for i in range(len(ues)):
        if slot.queue[i] > 0.0 and not net.is_urgent[i]:
            add_ue(work.patient, i, slot.queue[i], 2.0**net.rate_cap, slot.mean_gain.T)
            network.waiting += 1.0
            network.bursts += ues[i].bursts
            network.age = max(network.age, ues[i].age)
            network.need += ues[i].need


@routine
def _add_strains(net: NetworkConstants, work: _Workspace, rrhs: np.ndarray, network: Any) -> None:
    """Fill in the strain of the awake RRHs, and of that set with each RRH switched."""
    list_covered_ues(net, work.covered, work.slot.mean_gain.T)
    network.strain = min(strain_of(net, work.covered, work.awake), _MOST_STRAIN)
    for k in range(len(rrhs)):
        _try_switching(work, k)
        switched = min(strain_of(net, work.covered, work.trial), _MOST_STRAIN)
        rrhs[k].strain_with, rrhs[k].strain_without = _with_and_without(work.awake[k], network.strain, switched)


@routine
def _add_flushes(net: NetworkConstants, work: _Workspace, rrhs: np.ndarray, network: Any) -> None:
    """Fill in the features of a flush of the patient UEs' data by the awake RRHs, and with each RRH switched."""
    fill(work.trial, True)
    network.least_pressure = _try_flush(net, work, work.trial).pressure
    as_now = _try_flush(net, work, work.awake)
    network.pressure = as_now.pressure
    least_energy = math.inf
    for k in range(len(rrhs)):
        rrh = rrhs[k]
        _try_switching(work, k)
        with_it, without_it = _with_and_without(work.awake[k], as_now, _try_flush(net, work, work.trial))
        rrh.saves = min(max(math.log(without_it.energy / with_it.energy), -_MOST_SAVING), _MOST_SAVING)
        rrh.yield_with = with_it.yield_
        rrh.yield_without = without_it.yield_
        rrh.pressure_with = with_it.pressure
        rrh.pressure_without = without_it.pressure
        rrh.excess = with_it.energy + (not work.awake[k]) * net.deep_ramps_energy
        least_energy = min(least_energy, rrh.excess)
    for k in range(len(rrhs)):
        rrhs[k].excess = min(math.log(rrhs[k].excess / least_energy), 1.0) if work.patient.count[0] else 1.0


@routine
def _add_own_ues(net: NetworkConstants, work: _Workspace, rrhs: np.ndarray) -> None:
    """Fill in what each RRH would do by itself for the patient UEs that have data, and for its own among them."""
    ues = work.patient
    K = len(rrhs)
    for k in range(K):
        rrh = rrhs[k]
        fill(work.trial, False)
        work.trial[k] = True
        _try_flush(net, work, work.trial)
        rrh.own_bursts = 0.0
        rrh.own_pressure = 0.0
        rrh.reach = 0.0
        rrh.relief = 0.0
        for u in range(ues.count[0]):
            best_gain = 0.0
            others_gain = TINY
            for j in range(K):
                best_gain = max(best_gain, ues.gain[j, u])
                others_gain += (work.awake[j] and j != k) * ues.gain[j, u]
            bursts = ues.data[u] / net.burst[ues.ue[u]]
            rrh.reach += ues.rate[u] / net.rate_cap / ues.count[0]
            rrh.relief += bursts * ues.gain[k, u] / (ues.gain[k, u] + others_gain) * ues.gain[k, u] / (best_gain + TINY)
            if ues.gain[k, u] == best_gain:
                rrh.own_bursts += bursts
                rrh.own_pressure = max(rrh.own_pressure, work.pressure[u])


@routine
def _try_flush(net: NetworkConstants, work: _Workspace, on: Mask) -> _Flush:
    """Estimate a flush by the RRHs `on` (K,). It also fills in `work.pressure`."""
    slot = work.slot
    ues = work.patient
    if ues.count[0] == 0:
        return _Flush(energy=1.0, yield_=0.0, pressure=0.0)
    power_w = estimate_usual_rates(net, ues, on, 1.0)
    for k in range(len(on)):
        power_w += on[k] * net.static_w[k]
    mean_slots = 0.0
    sum_rate = 0.0
    highest = 0.0
    for u in range(ues.count[0]):
        i = ues.ue[u]
        mean_slots += ues.data[u] / ues.rate[u] / ues.count[0]
        sum_rate += min(ues.rate[u], ues.data[u])
        slack_slots = slot.slots_left[i] * (1.0 - slot.needed_rate[i] / ues.rate[u])
        work.pressure[u] = min(1.0 - slack_slots / net.deadline_slots[i], _MOST_PRESSURE)
        highest = max(highest, work.pressure[u])
    # No RRH draws no power, but sends nothing either, so it must not look cheap.
    power_w = max(power_w, net.mean_full_w, TINY)
    return _Flush(
        energy=power_w * max(mean_slots, 1.0),
        yield_=sum_rate / net.rate_cap * net.mean_full_w / power_w,
        pressure=highest,
    )


@routine
def _try_switching(work: _Workspace, k: int) -> None:
    """Make the trial set the awake RRHs, with RRH k added or dropped."""
    for j in range(len(work.trial)):
        work.trial[j] = work.awake[j] != (j == k)


@routine
def _with_and_without(is_member: bool, of_set: Any, of_changed_set: Any) -> tuple[Any, Any]:
    """Order two values as (with the RRH, without it). The changed set is the first with that RRH switched."""
    if is_member:
        return of_set, of_changed_set
    return of_changed_set, of_set
