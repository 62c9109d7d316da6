"""What `priced-timers` would do in a slot, and why. The terms and units are those of `cran_gym.scheduling`."""

import math
from typing import Any, NamedTuple

import numpy as np

from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_agents.reference.priced_timers.levels import choose_slots_priced_levels
from cran_agents.reference.timers.deep_sleep import Planner, new_planner
from cran_gym import State
from cran_gym.beamforming import Mask
from cran_gym.compiled.jit import kernel, routine
from cran_gym.features.scaling import Features, Scale
from cran_gym.model.state_batch import StateBatch, state_batch
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.scheduling.scheduler import read_slot
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

UE_ADVICE = Features(
    slack=Scale(0.1),  # how long the rule thinks that its data can be held, as a share of the deadline
    slack_slots=Scale(1.5),  # the same in slots, where that is short
    worth=Scale(1.5),  # the logarithm of what sending is worth to the rule, over its worth without any hurry
    airtime=Scale(2),  # the slots that its backlog takes at the rate cap
    last_slots=Scale(2),  # the slots that its oldest data has left, where those are few
    bursts=Scale(0.5, centre=0.5),  # how many files or frames it gets within one deadline
)
RRH_ADVICE = Features(
    # The level that the rule commands. Each is 0 or 1.
    transmit=Scale(),
    micro=Scale(),
    light=Scale(),
    deep=Scale(),
    standby=Scale(),
    in_flush=Scale(),
    needed_in=Scale(0.5, centre=1),  # its timer, in deep ramps
    needed_soon=Scale(0.5, centre=1),  # the same in light ramps, where that is short
)
# All but the first two are fixed in a scenario. They are scaled to lie within about ±1 in the ranges of training.
NETWORK_ADVICE = Features(
    transmitting=Scale(),  # how many RRHs the rule lets transmit
    standby=Scale(2),  # how many it keeps on standby
    whole_packets=Scale(),
    urgent_share=Scale(0.5),  # of the UEs
    load=Scale(0.3, centre=0.15),  # for each RRH, in rate caps
    loss_price=Scale(3, centre=3),  # of a slot's data at 1 bit/s/Hz, in RRHs at full power
    deep_ramp=Scale(15, centre=25),  # in slots
    light_ramp=Scale(2, centre=3),
    deep_break_even=Scale(30, centre=50),
    light_break_even=Scale(4, centre=6),
    idle_share=Scale(0.15, centre=0.45),  # of an RRH's static power, which micro sleep does not save
)

# Timers and slacks are shown up to this many of their units.
_FAR = 8.0
_FAR_SLOTS = 12.0


class Advice(NamedTuple):
    """The rule's view of B networks, by name and before it is scaled."""

    ues: np.ndarray  # (B, I) of UE_ADVICE.record
    rrhs: np.ndarray  # (B, K) of RRH_ADVICE.record
    network: np.ndarray  # (B,) of NETWORK_ADVICE.record
    levels: np.ndarray  # (B, K)


class Adviser:
    """Asks the rule in one scenario. It owns a workspace, so two threads must not share one."""

    def __init__(self, rule: PricedTimers) -> None:
        scenario = rule.scenario
        net = rule.constants
        self._rule = rule
        self._work = new_planner(scenario.n_ue, scenario.n_rrh)
        fixed = {
            "whole_packets": net.loses_whole_packets,
            "urgent_share": net.is_urgent.mean(),
            "load": net.load.sum() / (scenario.n_rrh * net.rate_cap),
            "loss_price": net.late_price / net.mean_full_w,
            "deep_ramp": net.ramp_slots[DEEP],
            "light_ramp": net.ramp_slots[LIGHT],
            "deep_break_even": net.break_even_slots[DEEP],
            "light_break_even": net.break_even_slots[LIGHT],
            "idle_share": 1 - net.extra_w.sum() / net.static_w.sum(),
        }
        self._network = np.zeros(1, NETWORK_ADVICE.record)
        for name, value in fixed.items():
            self._network[name] = value

    def __call__(self, states: State) -> Advice:
        """The advice for a batch of states."""
        rule = self._rule
        batch = state_batch(states, rule.scenario)
        B, I, K = batch.mean_gain.shape
        tunings = rule.tuning.repeat(B)
        advice = Advice(
            ues=np.zeros((B, I), UE_ADVICE.record),
            rrhs=np.zeros((B, K), RRH_ADVICE.record),
            network=self._network.repeat(B),
            levels=np.empty((B, K), np.int64),
        )
        standby = rule.standby(self._work, batch.mean_gain, tunings)
        _advise(rule.constants, self._work, tunings, batch, standby, advice)
        return advice


@kernel
def _advise(
    net: NetworkConstants,
    work: Planner,
    tunings: np.ndarray,
    states: StateBatch,
    standby: Mask,
    advice: Advice,
) -> None:
    for b in range(len(tunings)):
        read_slot(net, work.scheduler, tunings[b], states, b)
        choose_slots_priced_levels(net, work, tunings[b], standby[b], advice.levels[b])
        _describe_ues(net, work, tunings[b], advice.ues[b])
        _describe_rrhs(net, work, advice.levels[b], advice.rrhs[b], advice.network[b])


@routine
def _describe_ues(net: NetworkConstants, work: Planner, tuning: Any, ues: np.ndarray) -> None:
    """Fill in one network's records (I,), which start as zeros."""
    scheduler = work.scheduler
    slot = scheduler.slot
    for i in range(len(ues)):
        ue = ues[i]
        ue.bursts = net.load[i] * net.deadline_slots[i] / net.burst[i]
        ue.slack = 1.0
        ue.slack_slots = _FAR_SLOTS
        ue.last_slots = _FAR_SLOTS
        if slot.queue[i] > 0.0:
            base_worth = tuning.urgent_worth if net.is_urgent[i] else tuning.patient_worth
            ue.slack = max(scheduler.slack_slots[i] / net.deadline_slots[i], -1.0)
            ue.slack_slots = max(min(scheduler.slack_slots[i], _FAR_SLOTS), -_FAR_SLOTS)
            ue.worth = math.log(max(scheduler.worth[i] / (base_worth * net.mean_full_w), 1.0))
            ue.airtime = slot.queue[i] / net.rate_cap
            ue.last_slots = min(slot.slots_left[i], _FAR_SLOTS)


@routine
def _describe_rrhs(net: NetworkConstants, work: Planner, levels: np.ndarray, rrhs: np.ndarray, network: Any) -> None:
    """Fill in one network's records (K,), and its counts of RRHs."""
    has_flush = work.scheduler.patient.count[0] > 0
    for k in range(len(rrhs)):
        rrh = rrhs[k]
        rrh.transmit = 1.0 * (levels[k] == TRANSMIT)
        rrh.micro = 1.0 * (levels[k] == MICRO)
        rrh.light = 1.0 * (levels[k] == LIGHT)
        rrh.deep = 1.0 * (levels[k] == DEEP)
        rrh.standby = 1.0 * work.standby[k]
        rrh.in_flush = 1.0 * (has_flush and work.flush_set[k])
        timer = work.scheduler.needed_in_slots[k]
        rrh.needed_in = max(min(timer / net.ramp_slots[DEEP], _FAR), -1.0)
        rrh.needed_soon = max(min(timer / net.ramp_slots[LIGHT], _FAR), -1.0)
        network.transmitting += rrh.transmit
        network.standby += rrh.standby
