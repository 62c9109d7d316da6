"""The features of the policy for sleep levels, by UE, by RRH, by link and for the whole network.

They come from `outlook` for four kinds of set, each also with one RRH more or less:

    ready     the RRHs that could transmit in this slot
    held      those that are not in deep sleep or on their way there
    best      those that would send the patient UEs' data for the least energy, waking included
    cover     those that best serve the urgent UEs by their mean gains, from thrifty to safe
"""

from typing import NamedTuple

import numpy as np

from cran_agents.learned.policies.features import Features, Scale

FEATURES = "sleep-2"
# Slack is a share of the UE's deadline, and its last tenth is where choices are made.
_SLACK = Scale(0.1)
UE = Features(
    waits=Scale(),
    urgent=Scale(),
    bursts=Scale(0.5),  # its backlog, in files or frames
    left=Scale(0.25),  # of the deadline
    need=Scale(0.25),  # the least steady rate; all rates are shares of the cap
    best_rate=Scale(0.25, centre=0.75),  # alone, from its best RRH
    rate_now=Scale(0.5),  # from all that are ready
    slack_now=_SLACK,
    slack_held=_SLACK,
    slack_best=_SLACK,
    spare_slots=Scale(),  # the slack now, in whole slots, since data leaves by the slot
    next_frame=Scale(0.25),  # deadlines until one is due
)
RRH = Features(
    transmits=Scale(),
    micro=Scale(),
    light=Scale(),
    deep=Scale(),
    waking=Scale(),
    falling=Scale(),
    wait=Scale(0.5),  # until it could transmit, in deep ramps
    idle=Scale(4),  # slots
    # Now: what it adds to the other ready RRHs. Powers are in RRHs at full power.
    adds_rate=Scale(),
    adds_power=Scale(0.25),
    # For the patient UEs. Energies are in the two ramps of a deep sleep.
    in_best=Scale(),
    own_slack_best=_SLACK,  # of the UEs that it would serve in the best set
    saves=Scale(),  # the held set with it, against that without
    excess_with=Scale(2),  # the held set with it, against the best
    slack_with=_SLACK,
    slack_without=_SLACK,
    # For the urgent UEs. A span is the length of their batch, in deadlines.
    in_thin_cover=Scale(),
    in_cover=Scale(),
    in_safe_cover=Scale(),
    saves_urgent=Scale(0.2),
    span_with=Scale(0.5),
    span_without=Scale(0.5),
)
WHOLE = Features(
    ready=Scale(2),
    held=Scale(2),
    patient=Scale(2),  # UEs that wait
    urgent=Scale(2),
    rate_now=Scale(2),
    power_now=Scale(),
    yield_now=Scale(0.5, centre=2),  # that rate over that power
    spare_slots=Scale(),  # the least
    best_size=Scale(),
    best_energy=Scale(4),
    best_energy_each=Scale(),  # for a burst
    best_slack=_SLACK,
    held_excess=Scale(2),
    held_slack=_SLACK,
    held_span=Scale(0.5),
)
# What RRH k means to UE i: its share of the gain among the held; the rate that it adds now; and the share
# by which it shortens the UE's time in a batch.
SHARE, ADDS, SHORTENS = LINKS = range(3)
# A UE is an RRH's own if this share of its beam comes from there.
OWN_SHARE = 0.2


class Shown(NamedTuple):
    ues: np.ndarray  # (B, I) of UE.record
    rrhs: np.ndarray  # (B, K) of RRH.record
    whole: np.ndarray  # (B,) of WHOLE.record
    links: np.ndarray  # (B, K, 3, I)
