"""The attributes and checks that the single and the batched Gymnasium env have in common."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorWrapper

from cran_gym.envs.changes import ScenarioFields, changed
from cran_gym.envs.core import Core
from cran_gym.envs.interfaces import Interface, RawInterface
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError
from cran_gym.scenario import Scenario, ScenarioLike, make_scenario
from cran_gym.state import State

watch_wrappers(Wrapper)
watch_wrappers(VectorWrapper)
watch_wrappers(SyncVectorEnv)
watch_wrappers(AsyncVectorEnv)


class EnvBase(ScenarioFields):
    """The base of `CranEnv` and `CranVectorEnv`. On a batch, each array has one more leading axis.

    Attributes:
        interface_type: The interface that the class plays, unless its constructor is given another.
    """

    interface_type: ClassVar[type[Interface]] = RawInterface
    _core: Core

    @property
    def scenario(self) -> Scenario:
        """The scenario that was given last. One that is assigned is played from the next reset on."""
        return self._core.upcoming.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self._core.plan(make_scenario(scenario))

    @property
    def episode_scenario(self) -> Scenario:
        """The scenario of the episode that is being played."""
        return self._core.simulator.scenario

    @property
    def episode_interface(self) -> Interface:
        """The interface of the episode that is being played."""
        return self._core.interface

    @property
    def state(self) -> State:
        """A copy of the true state. Under imperfect CSI its channel is not the one that agents see."""
        return self._core.state()

    @property
    def rrh_positions_m(self) -> np.ndarray | None:
        """(K, 2) x and y of each RRH, or None if a channel trace leaves them unknown."""
        rrh_xy, _ = self._core.positions()
        return rrh_xy

    @property
    def ue_positions_m(self) -> np.ndarray | None:
        """(I, 2) x and y of each UE in the coming slot, or None if a channel trace leaves them unknown."""
        _, ue_xy = self._core.positions()
        return ue_xy

    @property
    def rrh_order(self) -> np.ndarray:
        """(K,) the RRH that each place of an action stands for. It is 0, 1, 2, ... on all but `CRAN-Control-v0`."""
        return self._core.rrh_order()

    @property
    def observation_parts(self) -> dict[str, slice]:
        """Each feature's slice of a compact observation, by its name. Empty if the observation is the full one."""
        return dict(self._core.compact.parts) if self._core.compact else {}

    def last_slots(self) -> list[tuple[Any, dict[str, Any]]]:
        """The unshaped reward and the `info` of each slot of the last step, of which a period has several."""
        return self._core.last_slots()

    def _offer_masks(self) -> None:
        """Give the env the method `action_masks` if its interface has masks, unless a subclass has one of its own.

        Libraries take the presence of that method to mean that there are masks, so other envs must not have it.
        """
        if self._core.interface.has_masks() and not hasattr(self, "action_masks"):
            self.action_masks = self._core.action_masks

    def _plan_reset(self, options: Mapping[str, Any] | None) -> None:
        """Apply the fields that were assigned to wrappers, and then `reset`'s options, which therefore win."""
        self._core.plan(changed(self.scenario, take_from_wrappers(self)))
        self._core.plan(changed(self.scenario, options))


def checked_seed(seed: Any) -> int | None:
    """`seed` as the Python integer that Gymnasium wants, or None. NumPy's integers are accepted too."""
    if seed is None:
        return None
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.")
    return int(seed)
