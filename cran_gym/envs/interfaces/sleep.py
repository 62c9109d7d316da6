"""The interface of `CRAN-Sleep-v0`, where the agent picks sleep levels and the env picks the UEs and their beams."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_gym.compiled.jit import kernel
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.scenario import Scenario
from cran_gym.scheduling.urgency import RATE_MARGIN, set_targets
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT, as_array, as_levels


class SleepInterface(Interface):
    """The action is a level for each RRH. The most urgent UEs are served by regularised zero-forcing."""

    env_id = "CRAN-Sleep-v0"
    skips_checks = True
    default_scenario = "ftp"
    episode_steps = 1250

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.MultiDiscrete([DEEP + 1] * scenario.n_rrh)
        self._constants = scenario.rrh_antennas, RATE_MARGIN * scenario.mbit_per_rate

    def check_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> np.ndarray:
        """Return the actions as int8 levels (B, K), or refuse them with a message that names the four levels."""
        levels = as_levels("The action", actions, (*batch_shape, self.scenario.n_rrh))
        return levels if batch_shape else levels[None]

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        ready = slot.ready
        # A subclass may have other actions, and the kernel checks no bounds.
        levels = as_array("The actions", actions, np.int8, ready.shape)
        aims = slot._zero_forcing
        _serve_most_urgent(
            levels, ready, slot.backlog_mbit, slot.deadline_slots, *self._constants, aims.active, aims.target_mbit
        )
        return levels, slot._zero_forcing_beams()

    def action_masks(self, slot: SlotView) -> np.ndarray:
        """Of the commands that have the same effect only one is allowed, and transmitting only if it can be of use."""
        allowed = np.ones((slot.num_envs, self.scenario.n_rrh, DEEP + 1), bool)
        allowed[..., TRANSMIT] = slot.may_usefully_transmit()
        # Without sleep levels, the three ways to be off are one. From deep sleep, every lighter level means waking.
        allowed[..., LIGHT] = self.scenario.has_sleep_levels & (slot.level != DEEP)
        allowed[..., DEEP] = self.scenario.has_sleep_levels
        # An RRH in a ramp ignores commands. It keeps the one that started the ramp.
        under_way = np.where(slot.ramp_slots > 0, MICRO, slot.level)
        is_in_ramp = slot.ramp_slots != 0
        allowed[is_in_ramp] = under_way[is_in_ramp, None] == np.arange(DEEP + 1)
        return allowed.reshape(slot.num_envs, -1)

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives its own level."""
        return spaces.Discrete(DEEP + 1)


@kernel
def _serve_most_urgent(
    levels: np.ndarray,
    ready: np.ndarray,
    backlog_mbit: np.ndarray,
    slots_left: np.ndarray,
    antennas: int,
    margin_mbit: float,
    transmitting: np.ndarray,
    target_mbit: np.ndarray,
) -> None:
    """Fill in `transmitting` (B, K) and `target_mbit` (B, I), for RRHs that have so many `antennas` each."""
    B, K = levels.shape
    for b in range(B):
        antennas_on = 0
        for k in range(K):
            transmitting[b, k] = levels[b, k] == TRANSMIT and ready[b, k]
            antennas_on += antennas * transmitting[b, k]
        set_targets(backlog_mbit[b], slots_left[b], antennas_on, margin_mbit, target_mbit[b])
