"""The interface of `CRAN-Structured-v0`, where the agent sets targets and the env forms beams by zero-forcing."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_gym.compiled.jit import kernel
from cran_gym.envs.action_checks import NOT_FINITE
from cran_gym.envs.actions import level_of
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.state import BOX_TYPES, TRANSMIT, as_numbers


class StructuredInterface(Interface):
    """The action is a switch for each of the K RRHs, and then an entry a for each of the I UEs.

    The beams aim to serve the share clip(1 + a, 0, 1) of that UE's backlog.
    """

    env_id = "CRAN-Structured-v0"
    skips_checks = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._action_size = scenario.n_rrh + scenario.n_ue
        self.action_space = spaces.Box(-1.0, 1.0, (self._action_size,), np.float32)

    def check_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> np.ndarray:
        """Check only the shape. `decode` reads every entry anyway, and so finds NaN at no cost."""
        checked = as_numbers("The action", actions, batch_shape + (self.action_space.shape or ()), BOX_TYPES)
        return checked if batch_shape else checked[None]

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        # A subclass may have other actions, and the kernel checks no bounds.
        actions = as_numbers("The actions", actions, (slot.num_envs, self._action_size), BOX_TYPES)
        ready = slot.ready
        levels = np.empty(ready.shape, np.int8)
        aims = slot._zero_forcing
        if not _read_actions(actions, ready, slot.backlog_mbit, levels, aims.active, aims.target_mbit):
            raise InputError(NOT_FINITE)
        return levels, slot._zero_forcing_beams()

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives its switch, and then an entry for each UE."""
        return spaces.Box(-1.0, 1.0, (1 + self.scenario.n_ue,), np.float32)

    def join_rrh_actions(self, rrh_actions: np.ndarray) -> np.ndarray:
        """Each UE's entry is the mean of those that the RRHs gave for it."""
        switches = rrh_actions[:, 0]
        ue_entries = rrh_actions[:, 1:].mean(axis=0)
        return np.concatenate([switches, ue_entries])


@kernel
def _read_actions(
    actions: np.ndarray,
    ready: np.ndarray,
    backlog_mbit: np.ndarray,
    levels: np.ndarray,
    transmitting: np.ndarray,
    target_mbit: np.ndarray,
) -> bool:
    """Fill in `levels` and `transmitting`, both (B, K), and `target_mbit` (B, I). Returns whether all was finite."""
    B, K = levels.shape
    for b in range(B):
        for entry in actions[b]:
            if not abs(entry) < math.inf:
                return False
        for k in range(K):
            levels[b, k] = level_of(actions[b, k])
            transmitting[b, k] = levels[b, k] == TRANSMIT and ready[b, k]
        for i in range(target_mbit.shape[1]):
            target_mbit[b, i] = backlog_mbit[b, i] * min(max(1.0 + actions[b, K + i], 0.0), 1.0)
    return True
