"""The interface of `CRAN-v0`, where the agent gives the beamformers itself."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_gym.envs.action_checks import NOT_FINITE
from cran_gym.envs.actions import decode_actions, raw_action_size
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.state import BOX_TYPES, as_numbers


class RawInterface(Interface):
    """The action is a switch for each of the K RRHs, and then the beamformers as (I, K, M, 2) in units of √P_k."""

    env_id = "CRAN-v0"
    skips_checks = True
    forms_beams = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._action_size = raw_action_size(scenario)
        self.action_space = spaces.Box(-1.0, 1.0, (self._action_size,), np.float32)
        self._limits_w = np.array([scenario.rrh_max_power_w, scenario.rrh_beam_limit_w])

    def reset(self, slot: SlotView) -> None:
        """Allocate the arrays that `decode` fills in every slot."""
        I, _, K, M = self.scenario.channel_shape
        self._levels = np.empty((slot.num_envs, K), np.int8)
        self._beams = np.empty((slot.num_envs, I, K, M), np.complex128)
        self._scratch = np.empty(2 * K * M)

    def check_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> np.ndarray:
        """Check only the shape. `decode` reads every entry anyway, and so finds NaN at no cost."""
        checked = as_numbers("The action", actions, (*batch_shape, self._action_size), BOX_TYPES)
        return checked if batch_shape else checked[None]

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        is_finite = decode_actions(actions, self._limits_w, slot.ready, self._scratch, self._levels, self._beams)
        if not is_finite:
            raise InputError(NOT_FINITE)
        return self._levels, self._beams

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives its switch, and then its own beamformers as (I, M, 2)."""
        beam_entries = 2 * self.scenario.n_ue * self.scenario.rrh_antennas
        return spaces.Box(-1.0, 1.0, (1 + beam_entries,), np.float32)

    def join_rrh_actions(self, rrh_actions: np.ndarray) -> np.ndarray:
        switches = rrh_actions[:, 0]
        beams_by_rrh = rrh_actions[:, 1:].reshape(self.scenario.n_rrh, self.scenario.n_ue, -1)
        beams_by_ue = beams_by_rrh.swapaxes(0, 1)
        return np.concatenate([switches, beams_by_ue.ravel()])
