"""The base of the interfaces whose action is one switch for each RRH."""

from abc import abstractmethod

import numpy as np
from gymnasium import spaces

from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario
from cran_gym.scenario.limits import MAX_DISCRETE_RRHS


class SwitchInterface(Interface):
    """The action is a 0 or a 1 for each RRH. With `discrete=True` it is one number, whose bit k is switch k."""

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

    def switches(self, actions: np.ndarray) -> np.ndarray:
        """Bool (B, K), from a batch of checked actions."""
        if not self.discrete:
            return actions
        shifted = actions[:, None] >> np.arange(self.scenario.n_rrh)
        return shifted % 2 == 1

    @abstractmethod
    def allowed_switches(self, slot: SlotView) -> np.ndarray:
        """Bool (B, K, 2): whether it makes sense to set each switch to 0, and to 1."""

    def action_masks(self, slot: SlotView) -> np.ndarray:
        allowed = self.allowed_switches(slot)
        if not self.discrete:
            return allowed.reshape(slot.num_envs, -1)
        # Each switch doubles the list of sets: first come those in which it is 0, and then those in which it is 1.
        sets = np.ones((slot.num_envs, 1), bool)
        for k in range(self.scenario.n_rrh):
            sets = np.hstack([sets & allowed[:, k, :1], sets & allowed[:, k, 1:]])
        return sets

    def rrh_action_space(self) -> spaces.Space:
        """An RRH gives its own switch."""
        if self.discrete:
            raise InputError("discrete=True does not apply to parallel_env, where each agent has its own switch.")
        return spaces.Discrete(2)
