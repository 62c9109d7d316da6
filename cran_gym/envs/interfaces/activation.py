"""The interface of `CRAN-Activation-v0`, where the agent picks the RRHs and a solver finds the best beams for them."""

import numpy as np

from cran_gym.envs.interfaces.switches import SwitchInterface
from cran_gym.envs.slot_view import SlotView


class ActivationInterface(SwitchInterface):
    """The action is 1 for each RRH that is to be on."""

    env_id = "CRAN-Activation-v0"
    skips_checks = True

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        switches = self.switches(actions)
        ready = slot.ready
        transmitting = np.logical_and(switches, ready, out=np.empty(ready.shape, bool))
        # An RRH that is on gets level 0, transmit. One that is off gets level 1, micro sleep.
        return np.logical_not(switches).view(np.int8), slot._exact_drift_beams(transmitting)

    def allowed_switches(self, slot: SlotView) -> np.ndarray:
        """An RRH may always be off, and may be on if that can be of use."""
        may_be_on = slot.may_usefully_transmit()
        return np.stack([np.ones_like(may_be_on), may_be_on], axis=-1)
