"""The interface of `CRAN-Activation-v0`, where the agent picks the RRHs and a solver finds the best beams for them."""

import numpy as np
from gymnasium import spaces

from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.scenario.limits import MAX_DISCRETE_RRHS


class ActivationInterface(Interface):
    """The action is 1 for each RRH that is to be on. With `discrete=True` it is one number, whose bit k is RRH k."""

    env_id = "CRAN-Activation-v0"
    skips_checks = True
    variants = ({}, {"discrete": True})

    def __init__(self, scenario: Scenario, discrete: bool = False) -> None:
        super().__init__(scenario)
        K = scenario.n_rrh
        if discrete not in (True, False):
            raise InputError(f"discrete should be True or False; got {discrete!r}.")
        if discrete and K > MAX_DISCRETE_RRHS:
            raise InputError(f"discrete=True makes 2^{K} actions. Its limit is {MAX_DISCRETE_RRHS} RRHs.")
        self.discrete = discrete
        self.action_space = spaces.Discrete(2**K) if discrete else spaces.MultiBinary(K)

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        is_on = _bits(actions, self.scenario.n_rrh) if self.discrete else actions
        # An RRH that is on gets level 0, transmit. One that is off gets level 1, micro sleep.
        levels = (~is_on).astype(np.int8)
        return levels, slot.exact_drift_beams(slot.transmitting(levels))

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives 1 to be on, and 0 to be off."""
        if self.discrete:
            raise InputError("discrete=True does not apply to parallel_env, where each agent has its own switch.")
        return spaces.Discrete(2)


def _bits(numbers: np.ndarray, count: int) -> np.ndarray:
    """Bool (B, count): the binary digits of whole `numbers` (B,), with the lowest digit first."""
    shifted = numbers[:, None] >> np.arange(count)
    return shifted % 2 == 1
