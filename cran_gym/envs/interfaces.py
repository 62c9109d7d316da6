"""The ways to act on the network. Each turns a batch of actions into active sets and beamformers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_gym.envs.actions import decode_actions, raw_action_size
from cran_gym.errors import InputError
from cran_gym.model.simulator import Simulator
from cran_gym.scenario import Scenario
from cran_gym.scenario.limits import MAX_DISCRETE_RRHS
from cran_gym.state import as_array, as_switches

_NOT_FINITE = "The action holds NaN or infinity."


class Interface(ABC):
    """An action space and its meaning. `batch` is the shape before one action's own: () or (B,)."""

    space: spaces.Space

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        self._simulator, self._batch = simulator, batch
        self._scenario: Scenario = simulator.scenario

    @abstractmethod
    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        """A new bool `active` (B, K), and complex `beams` (B, I, K·M) that are valid until the next call."""

    def _estimate(self) -> np.ndarray:
        return self._simulator.estimate.reshape(-1, *self._scenario.channel_shape)


class Raw(Interface):
    """The agent gives the beamformers."""

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        I, _, K, M = self._scenario.channel_shape
        self.space = spaces.Box(-1.0, 1.0, (raw_action_size(self._scenario),), np.float32)
        self._shape = (*batch, raw_action_size(self._scenario))
        self._max_power_w = self._scenario.rrh_max_power_w.copy()
        self._scratch, self._pairs = np.empty(2 * K * M), np.empty((simulator.size, I, 2 * K * M))

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        # Policies give float32, which is not worth a copy. Anything else keeps all its digits.
        precision = np.float32 if isinstance(actions, np.ndarray) and actions.dtype == np.float32 else np.float64
        rows = as_array("The action", actions, precision, self._shape).reshape(len(self._pairs), -1)
        active = np.empty((len(rows), len(self._max_power_w)), bool)
        if not decode_actions(rows, self._max_power_w, self._scratch, active, self._pairs):
            raise InputError(_NOT_FINITE)
        return active, self._pairs.view(np.complex128)


class Structured(Interface):
    """The agent picks the RRHs and the share of each backlog to serve."""

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        self.space = spaces.Box(-1.0, 1.0, (self._scenario.n_rrh + self._scenario.n_ue,), np.float32)

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        from cran_gym.beamforming import structured_beamformers

        K, I = self._scenario.n_rrh, self._scenario.n_ue
        rows = as_array("The action", actions, np.float64, (*self._batch, K + I)).reshape(-1, K + I)
        if not np.isfinite(rows).all():
            raise InputError(_NOT_FINITE)
        active = rows[:, :K] > 0
        target_mbit = self._simulator.queues * np.minimum(np.maximum(1 + rows[:, K:], 0), 1)
        beams = structured_beamformers(self._scenario, target_mbit, self._estimate(), active)
        return active, beams.reshape(len(rows), I, -1)


class Activation(Interface):
    """The agent picks the RRHs, with one switch for each."""

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        self.space = spaces.MultiBinary(self._scenario.n_rrh)

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        from cran_gym.beamforming import best_beamformers

        active = self._switches(actions).reshape(-1, self._scenario.n_rrh)
        beams = best_beamformers(self._scenario, self._simulator.queues, self._estimate(), active)
        return active, beams.reshape(len(active), self._scenario.n_ue, -1)

    def _switches(self, actions: Any) -> np.ndarray:
        return as_switches("The action", actions, (*self._batch, self._scenario.n_rrh))


class DiscreteActivation(Activation):
    """The agent picks the RRHs with one number, whose bit k is RRH k."""

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        K = self._scenario.n_rrh
        if K > MAX_DISCRETE_RRHS:
            raise InputError(f"discrete=True makes 2^{K} actions. Its limit is {MAX_DISCRETE_RRHS} RRHs.")
        self.space = spaces.Discrete(2**K)

    def _switches(self, actions: Any) -> np.ndarray:
        K = self._scenario.n_rrh
        numbers = as_array("The action", actions, np.float64, self._batch)
        if not ((numbers >= 0) & (numbers < 2**K) & (numbers == np.floor(numbers))).all():
            raise InputError(f"The action must be a whole number from 0 to {2**K - 1}.")
        return numbers.astype(np.int64).reshape(-1, 1) >> np.arange(K) & 1 == 1


def activation_interface(discrete: bool) -> type[Interface]:
    """The form of the activation interface that the keyword `discrete` asks for."""
    if discrete not in (True, False):
        raise InputError(f"discrete should be True or False; got {discrete!r}.")
    return DiscreteActivation if discrete else Activation
