"""The logits that the network starts from. They lean towards the rule's choices, and rule out a few dangerous ones.

A lost frame costs a hundred times what a good choice saves. If random tries lost frames, the policy would learn only
never to try anything. So where urgent data has no slot to spare, it may do more than the rule, but not less. And it
may never send an RRH that the rule keeps on standby into deep sleep, nor into a light sleep that a frame could not
sit out, nor let it doze when its timer is due within a light ramp.
"""

from typing import Any

import numpy as np

from cran_agents.learned.policies.over_timers.advice import Advice
from cran_agents.learned.policies.sleep.action_priors import (
    ALWAYS,
    GO_DEEP,
    IN_DEEP,
    IN_LIGHT,
    LIGHTLY,
    NEVER,
    READY,
    REST,
    SEND,
    WAKING,
    Priors,
)
from cran_agents.learned.policies.sleep.features import SleepFeatures
from cran_agents.learned.policies.sleep.this_slot import MOST_SPARE_SLOTS
from cran_gym.compiled.jit import kernel, routine
from cran_gym.scheduling.constants import NetworkConstants

# An untrained policy leaves the rule with odds of e to the minus these powers.
_TO_SEND = 3.0
_TO_LIGHT = 4.0
_TO_DEEP = 6.0
_TO_WAKE = 8.0
# Putting off a step by one slot is cheap, so that is tried more often.
_TO_PUT_OFF = 2.5
# If the rule holds all data back, an RRH would still transmit with these odds if the gate were opened.
_IF_OPENED = 1.0
# A file that is lost whole has no slot to spare from this many slots before its deadline.
LAST_SLOTS_OF_A_FILE = 10.0


def spare_slots_of_a_new_frame(net: NetworkConstants) -> float:
    """For how many slots urgent data that has just arrived could wait, if it were then sent at the rate cap."""
    return float((net.deadline_slots - net.burst / net.rate_cap)[net.is_urgent].min(initial=np.inf))


@kernel
def lean_towards(advice: Advice, features: SleepFeatures, new_spare_slots: float, priors: Priors) -> None:
    """Overwrite those logits in `priors` that are open in each RRH's situation.

    `new_spare_slots` is the answer of `spare_slots_of_a_new_frame`.
    """
    B, K = advice.levels.shape
    for b in range(B):
        is_holding = advice.network[b].transmitting == 0
        spare_slots = _spare_slots(advice.ues[b], features.ues[b], advice.network[b].whole_packets > 0)
        to_send = ALWAYS if spare_slots < 1 else _TO_SEND
        # An RRH that goes into light sleep is away for two ramps.
        away_slots = 2 * advice.network[b].light_ramp
        may_doze = spare_slots >= min(away_slots, MOST_SPARE_SLOTS) and new_spare_slots >= away_slots
        for k in range(K):
            situation = priors.situations[b, k]
            if situation < WAKING:  # During a ramp there is nothing to choose.
                _lean_on_resting(priors.rrh_logits[b, k], situation, advice.rrhs[b, k], may_doze)
            if situation == READY:
                rrh = advice.rrhs[b, k]
                against_rule = (_IF_OPENED if is_holding else -_TO_SEND) - _TO_PUT_OFF * rrh.deep
                priors.rrh_logits[b, k, SEND] = to_send if rrh.transmit else against_rule
                priors.gate_logits[b, 0] = -_TO_SEND if is_holding else to_send


@routine
def _spare_slots(advice: np.ndarray, features: np.ndarray, loses_whole_packets: bool) -> float:
    """For how many slots the most pressing data could still be held, given one network's records of its UEs."""
    spare_slots = MOST_SPARE_SLOTS
    for i in range(len(features)):
        if features[i].urgent:
            spare_slots = min(spare_slots, features[i].spare_slots)
        elif loses_whole_packets and advice[i].last_slots <= LAST_SLOTS_OF_A_FILE:
            spare_slots = min(spare_slots, 0.0)
    return spare_slots


@routine
def _lean_on_resting(logits: np.ndarray, situation: float, rrh: Any, may_doze: bool) -> None:
    """Set an RRH's logits for how deeply it rests. `rrh` is its record of advice."""
    if situation == IN_DEEP:
        logits[GO_DEEP] = NEVER if rrh.standby else 0.0
        logits[REST] = -_TO_WAKE if rrh.deep else _TO_PUT_OFF
        return
    logits[REST] = 0.0
    logits[GO_DEEP] = NEVER if rrh.standby else _TO_PUT_OFF if rrh.deep else -_TO_DEEP
    if rrh.light:
        logits[LIGHTLY] = _TO_LIGHT if situation == IN_LIGHT else _TO_PUT_OFF
    elif rrh.standby and not (may_doze and rrh.needed_soon > 1):
        logits[LIGHTLY] = NEVER
    else:
        logits[LIGHTLY] = -_TO_PUT_OFF if situation == IN_LIGHT else -_TO_LIGHT
