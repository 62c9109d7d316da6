"""The arrays in which the features of one network are worked out."""

from dataclasses import dataclass

import numpy as np

from cran_agents.learned.policies.sleep.energy_estimate import Flush
from cran_gym.beamforming import Mask, Real, StructuredWorkspace
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.scheduling.states import SlotState


@dataclass(frozen=True, eq=False, kw_only=True)
class FeatureWorkspace(Bundle):
    """For K RRHs and I UEs. It carries nothing from one network or slot to the next."""

    # Written by `extractor`, for all the other parts.
    slot: SlotState
    held: Mask = array("K", dtype=bool)

    # The set of RRHs that is being tried.
    trial: Mask = array("K", dtype=bool)

    # Used by `this_slot`.
    beams: StructuredWorkspace
    urgency_rank: np.ndarray = array("I", dtype=np.int64)  # how many UEs with data come before this one
    target_nats: Real = array("I")
    radiated_w: Real = array("K")
    rate: Real = array("I")  # from the trial set
    rate_from_all: Real = array("I")  # from all ready RRHs

    # Used by `flushes`. Entry u of an axis of length I is the u-th UE that the flush lists.
    flush: Flush
    is_free: Mask = array("K", dtype=bool)  # all true, since a search may add or drop any RRH
    slack: Real = array("I")  # in a flush by the trial set
    held_finish_slots: Real = array("I")  # in a flush by the held set
