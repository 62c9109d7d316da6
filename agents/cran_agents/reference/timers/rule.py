"""One slot of `timers`: the slow half plans, the fast half schedules, and each RRH gets its level."""

from typing import Any

import numpy as np

from cran_agents.reference.timers.deep_sleep import Planner, plan_slot, sleeps_deeply
from cran_gym.beamforming import Mask
from cran_gym.compiled.jit import kernel, routine
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.scheduling.scheduler import awake_level, read_slot, schedule
from cran_gym.state import DEEP


@kernel
def choose_levels(
    net: NetworkConstants, work: Planner, tunings: np.ndarray, states: StateBatch, standby: Mask, levels: np.ndarray
) -> None:
    """Decide one slot for each of B networks.

    Args:
        net: The scenario's constants.
        work: The workspace.
        tunings: (B,) a record of options for each network, so that tuning can try many values in one batch.
        states: The networks' states.
        standby: Bool (B, K), from `choose_standby`.
        levels: Whole numbers (B, K), which are filled in with the level to command for each RRH.
    """
    for b in range(len(levels)):
        read_slot(net, work.scheduler, tunings[b], states, b)
        choose_slots_levels(net, work, tunings[b], standby[b], levels[b])


@routine
def choose_slots_levels(net: NetworkConstants, work: Planner, tuning: Any, standby: Mask, levels: np.ndarray) -> None:
    """Fill in `levels` (K,) for the slot that the scheduler has read. The workspace then holds the reasons."""
    plan_slot(net, work, tuning, standby)
    schedule(net, work.scheduler, tuning, work.all_rrhs, work.flush_set, work.standby)
    for k in range(len(levels)):
        if sleeps_deeply(net, work, tuning, k):
            levels[k] = DEEP
        else:
            levels[k] = awake_level(net, work.scheduler, tuning, k)
