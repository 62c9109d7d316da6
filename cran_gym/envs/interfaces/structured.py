"""The interface of `CRAN-Structured-v0`, where the agent sets targets and the env forms beams by zero-forcing."""

import numpy as np
from gymnasium import spaces

from cran_gym.envs.actions import levels_of
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.scenario import Scenario


class StructuredInterface(Interface):
    """The action is a switch for each of the K RRHs, and then an entry a for each of the I UEs.

    The beams aim to serve the share clip(1 + a, 0, 1) of that UE's backlog.
    """

    env_id = "CRAN-Structured-v0"
    skips_checks = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.Box(-1.0, 1.0, (scenario.n_rrh + scenario.n_ue,), np.float32)

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        K = self.scenario.n_rrh
        levels = levels_of(actions[:, :K])
        # On one env, np.clip takes several times as long as these two calls.
        shares = np.minimum(np.maximum(1 + actions[:, K:], 0), 1)
        beams = slot.zero_forcing_beams(slot.transmitting(levels), slot.backlog_mbit * shares)
        return levels, beams

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives its switch, and then an entry for each UE."""
        return spaces.Box(-1.0, 1.0, (1 + self.scenario.n_ue,), np.float32)

    def join_rrh_actions(self, rrh_actions: np.ndarray) -> np.ndarray:
        """Each UE's entry is the mean of those that the RRHs gave for it."""
        switches = rrh_actions[:, 0]
        ue_entries = rrh_actions[:, 1:].mean(axis=0)
        return np.concatenate([switches, ue_entries])
