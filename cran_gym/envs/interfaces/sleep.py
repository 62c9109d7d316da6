"""The interface of `CRAN-Sleep-v0`, where the agent picks sleep levels and the env picks the UEs and their beams."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.scenario import Scenario
from cran_gym.state import DEEP, as_levels

# The beams aim this many bit/s/Hz past the backlog. Power control ends slightly short of its aim, and the few bits
# that it left in the queue would keep an RRH awake for another slot.
_RATE_MARGIN = 0.1


class SleepInterface(Interface):
    """The action is a level for each RRH. The most urgent UEs are served by regularised zero-forcing."""

    env_id = "CRAN-Sleep-v0"
    skips_checks = True
    default_scenario = "ftp"
    episode_steps = 1250

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.MultiDiscrete([DEEP + 1] * scenario.n_rrh)
        self._margin_mbit = _RATE_MARGIN * scenario.mbit_per_rate

    def check_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> np.ndarray:
        """Return the actions as int8 levels (B, K), or refuse them with a message that names the four levels."""
        levels = as_levels("The action", actions, (*batch_shape, self.scenario.n_rrh))
        return levels if batch_shape else levels[None]

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        transmitting = slot.transmitting(actions)
        antennas_on = self.scenario.rrh_antennas * transmitting.sum(axis=1)
        target_mbit = _scheduled_ues(slot, antennas_on) * (slot.backlog_mbit + self._margin_mbit)
        return actions, slot.zero_forcing_beams(transmitting, target_mbit)

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives its own level."""
        return spaces.Discrete(DEEP + 1)


def _scheduled_ues(slot: SlotView, antennas_on: np.ndarray) -> np.ndarray:
    """Bool (B, I): the UEs to serve, when each network transmits from `antennas_on` (B,) antennas.

    These are all UEs that have data. Zero-forcing cannot separate more UEs than there are antennas, so a network with
    more of them serves only the most urgent. A network with no antenna on sends nothing, and needs no such choice.
    """
    scheduled = slot.backlog_mbit > 0
    crowded = np.flatnonzero((scheduled.sum(axis=1) > antennas_on) & (antennas_on > 0))
    if len(crowded):
        backlog_mbit = slot.backlog_mbit[crowded]
        # lexsort's last key counts most: UEs with data come first, then the nearest deadline, then the longer queue.
        by_urgency = np.lexsort((-backlog_mbit, slot.deadline_slots[crowded], backlog_mbit == 0))
        ranks = by_urgency.argsort(axis=1)
        scheduled[crowded] = ranks < antennas_on[crowded, None]
    return scheduled
