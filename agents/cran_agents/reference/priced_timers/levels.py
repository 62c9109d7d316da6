"""The levels of `priced-timers`: those of `timers`, with two habits that trained policies found.

An RRH in deep sleep waits a little longer than its timer says, since the solver's beams can hurry a UE that is late.
And an RRH that was woken for a flush does not pause in it. It would draw half its power meanwhile, for nothing.
"""

from typing import Any

import numpy as np

from cran_agents.reference.timers.deep_sleep import Planner
from cran_agents.reference.timers.rule import choose_slots_levels
from cran_gym.beamforming import Mask
from cran_gym.compiled.jit import kernel, routine
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.scheduling.scheduler import read_slot
from cran_gym.state import DEEP, LIGHT, TRANSMIT


@kernel
def choose_priced_levels(
    net: NetworkConstants, work: Planner, tunings: np.ndarray, states: StateBatch, standby: Mask, levels: np.ndarray
) -> None:
    """As `timers.rule.choose_levels`, with the two habits."""
    for b in range(len(levels)):
        read_slot(net, work.scheduler, tunings[b], states, b)
        choose_slots_priced_levels(net, work, tunings[b], standby[b], levels[b])


@routine
def choose_slots_priced_levels(
    net: NetworkConstants, work: Planner, tuning: Any, standby: Mask, levels: np.ndarray
) -> None:
    """Fill in `levels` (K,) for the slot that the scheduler has read. The workspace then holds the reasons."""
    choose_slots_levels(net, work, tuning, standby, levels)
    scheduler = work.scheduler
    for k in range(len(levels)):
        if work.standby[k] or levels[k] == DEEP or scheduler.patient.count[0] == 0:
            continue
        needed_in_ramps = scheduler.needed_in_slots[k] / max(net.ramp_slots[DEEP], 1.0)
        if scheduler.slot.level[k] == DEEP and needed_in_ramps > 1.0 - tuning.wake_delay:
            levels[k] = DEEP
        elif scheduler.slot.level[k] < LIGHT and needed_in_ramps < tuning.keep_sending:
            levels[k] = TRANSMIT
