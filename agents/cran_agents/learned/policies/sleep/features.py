"""The inputs of the policy for sleep levels: for each UE, each RRH, each link, and the whole network.

Most of them say what a set of RRHs would do with the data. There are four kinds of set:

    ready     the RRHs that could transmit in this slot
    held      the RRHs that are not in deep sleep or on their way there, and those that are waking
    best      the RRHs that would flush the patient UEs' data for the least energy, counting the energy to wake them
    cover     the RRHs that serve the urgent UEs best, judged by mean gains. There is a thin, a middle and a safe one.

A UE's *slack* is the time that would be left before its deadline once its data is sent, as a share of the deadline.
Rates are shares of the rate cap. A feature that does not apply, such as a patient UE's on `xr`, is 0, or 1 if it is a
slack.
"""

from typing import NamedTuple

import numpy as np

from cran_gym.features.scaling import Features, Scale

# Saved with the weights. Change it whenever a feature is added, removed or changed, so that old weights are refused.
FEATURES = "sleep-2"
# The last tenth of the slack is where choices are made.
_SLACK = Scale(0.1)

UE = Features(
    waits=Scale(),  # 1 if it has data
    urgent=Scale(),  # 1 if it is urgent
    bursts=Scale(0.5),  # its backlog, in files or frames
    left=Scale(0.25),  # the share of its deadline that its oldest data has left
    need=Scale(0.25),  # the least steady rate at which none of its data is late
    best_rate=Scale(0.25, centre=0.75),  # if its best RRH served it alone
    rate_now=Scale(0.5),  # if all ready RRHs transmitted now
    slack_now=_SLACK,  # at that rate
    slack_held=_SLACK,  # in a flush by the held set
    slack_best=_SLACK,  # in a flush by the best set
    spare_slots=Scale(),  # `slack_now` in whole slots, since data leaves slot by slot
    next_frame=Scale(0.25),  # the time until its next frame is due, in deadlines
)
RRH = Features(
    # Its sleep level, and whether it is in a ramp. Each is 0 or 1.
    transmits=Scale(),
    micro=Scale(),
    light=Scale(),
    deep=Scale(),
    waking=Scale(),
    falling=Scale(),
    wait=Scale(0.5),  # the time until it could transmit, in deep ramps
    idle=Scale(4),  # the slots since it last transmitted
    # What it would add to the other ready RRHs in this slot. The unit of power is an RRH at full power.
    adds_rate=Scale(),
    adds_power=Scale(0.25),
    # For the patient UEs. The unit of energy is the two ramps of a deep sleep.
    in_best=Scale(),  # 1 if it is in the best set
    own_slack_best=_SLACK,  # the least slack of its own UEs, in a flush by the best set
    saves=Scale(),  # the energy of the held set without it, less that with it
    excess_with=Scale(2),  # the energy of the held set with it, less that of the best set
    slack_with=_SLACK,  # the least slack of any UE, in a flush by the held set with it
    slack_without=_SLACK,  # the same without it
    # For the urgent UEs. A *span* is the length of a flush of one burst for each, in deadlines.
    in_thin_cover=Scale(),
    in_cover=Scale(),
    in_safe_cover=Scale(),
    saves_urgent=Scale(0.2),  # as `saves`, in units of an RRH at full power from one burst to the next
    span_with=Scale(0.5),  # of the held set with it
    span_without=Scale(0.5),  # of the held set without it
)
NETWORK = Features(
    ready=Scale(2),  # how many RRHs are ready
    held=Scale(2),  # how many are held
    patient=Scale(2),  # how many patient UEs have data
    urgent=Scale(2),  # how many urgent UEs have data
    rate_now=Scale(2),  # the sum of the UEs' `rate_now`
    power_now=Scale(),  # the power that this would take
    yield_now=Scale(0.5, centre=2),  # that rate divided by that power
    spare_slots=Scale(),  # the least of any UE
    best_size=Scale(),  # how many RRHs are in the best set
    best_energy=Scale(4),  # of a flush by the best set
    best_energy_each=Scale(),  # the same for each burst that it sends
    best_slack=_SLACK,  # the least slack of any UE in that flush
    held_excess=Scale(2),  # the energy of the held set, less that of the best set
    held_slack=_SLACK,  # the least slack of any UE, in a flush by the held set
    held_span=Scale(0.5),  # the span of the held set
)

# What RRH k means to UE i. These are indices into the third axis of `SleepFeatures.links`.
GAIN_SHARE = 0  # its share of the UE's gain from the held set, with itself included
ADDED_RATE = 1  # the rate that it would add in this slot
TIME_SAVED = 2  # the share by which it shortens the UE's time in a flush
N_LINK_FEATURES = 3

# A UE counts as an RRH's *own* if more than this share of its beam comes from that RRH.
OWN_SHARE = 0.2


class SleepFeatures(NamedTuple):
    """The features of B networks with K RRHs and I UEs, by name and before they are scaled."""

    ues: np.ndarray  # (B, I) of UE.record
    rrhs: np.ndarray  # (B, K) of RRH.record
    network: np.ndarray  # (B,) of NETWORK.record
    links: np.ndarray  # float32 (B, K, N_LINK_FEATURES, I)

    @staticmethod
    def zeros(B: int, I: int, K: int) -> "SleepFeatures":
        return SleepFeatures(
            ues=np.zeros((B, I), UE.record),
            rrhs=np.zeros((B, K), RRH.record),
            network=np.zeros(B, NETWORK.record),
            links=np.zeros((B, K, N_LINK_FEATURES, I), np.float32),
        )
