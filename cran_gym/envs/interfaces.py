"""The ways to act on the network. Each turns a batch of actions into a level for each RRH and beamformers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_gym.envs.actions import decode_actions, levels_of, raw_action_size
from cran_gym.errors import InputError
from cran_gym.model.simulator import Simulator
from cran_gym.scenario import Scenario
from cran_gym.scenario.limits import MAX_DISCRETE_RRHS
from cran_gym.state import DEEP, TRANSMIT, as_array, as_levels, as_switches

_NOT_FINITE = "The action holds NaN or infinity."
# The sleep env aims this many bit/s/Hz past the backlog. Power control ends slightly short of its aim, and the crumb
# that it left would keep an RRH awake for another slot.
_RATE_MARGIN = 0.1


class Interface(ABC):
    """An action space and its meaning. `batch` is the shape before one action's own: () or (B,)."""

    env_id: str
    space: spaces.Space

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        self._simulator, self._batch = simulator, batch
        self._scenario: Scenario = simulator.scenario

    @abstractmethod
    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        """The int8 `commands` (B, K) and complex `beams` (B, I, K·M). They are valid until the next call."""

    def _estimate(self) -> np.ndarray:
        return self._simulator.estimate.reshape(-1, *self._scenario.channel_shape)

    def _transmitting(self, commands: np.ndarray) -> np.ndarray:
        return (commands == TRANSMIT) & self._simulator.rrhs.ready


class Raw(Interface):
    """The agent gives the beamformers."""

    env_id = "CRAN-v0"

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        I, _, K, M = self._scenario.channel_shape
        self.space = spaces.Box(-1.0, 1.0, (raw_action_size(self._scenario),), np.float32)
        self._shape = (*batch, raw_action_size(self._scenario))
        self._limits_w = np.array([self._scenario.rrh_max_power_w, self._scenario.rrh_beam_limit_w])
        self._commands = np.empty((simulator.size, K), np.int8)
        self._scratch, self._pairs = np.empty(2 * K * M), np.empty((simulator.size, I, 2 * K * M))

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        # Policies give float32, which is not worth a copy. Anything else keeps all its digits.
        precision = np.float32 if isinstance(actions, np.ndarray) and actions.dtype == np.float32 else np.float64
        rows = as_array("The action", actions, precision, self._shape).reshape(len(self._pairs), -1)
        if not decode_actions(
            rows, self._limits_w, self._simulator.rrhs.ready, self._scratch, self._commands, self._pairs
        ):
            raise InputError(_NOT_FINITE)
        return self._commands, self._pairs.view(np.complex128)


class _Formed(Interface):
    """The env forms the beams, in an array that it keeps."""

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        I, _, K, M = self._scenario.channel_shape
        self._beams = np.zeros((simulator.size, I, K, M), np.complex128)

    def _aim_at(self, target_mbit: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Beams by regularised zero-forcing."""
        from cran_gym.beamforming import structured_beamformers

        structured_beamformers(self._scenario, target_mbit, self._estimate(), active, self._beams)
        return self._beams.reshape(*target_mbit.shape, -1)


class Structured(_Formed):
    """The agent picks the RRHs and the share of each backlog to serve."""

    env_id = "CRAN-Structured-v0"

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        self.space = spaces.Box(-1.0, 1.0, (self._scenario.n_rrh + self._scenario.n_ue,), np.float32)

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        K, I = self._scenario.n_rrh, self._scenario.n_ue
        rows = as_array("The action", actions, np.float64, (*self._batch, K + I)).reshape(-1, K + I)
        if not np.isfinite(rows).all():
            raise InputError(_NOT_FINITE)
        commands = levels_of(rows[:, :K])
        target_mbit = self._simulator.queues.backlog * np.minimum(np.maximum(1 + rows[:, K:], 0), 1)
        return commands, self._aim_at(target_mbit, self._transmitting(commands))


class Sleep(_Formed):
    """The agent picks each RRH's level. The most urgent UEs are served, no more of them than there are antennas on."""

    env_id = "CRAN-Sleep-v0"

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        self.space = spaces.MultiDiscrete([DEEP + 1] * self._scenario.n_rrh)

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        scenario, queues = self._scenario, self._simulator.queues
        commands = as_levels("The action", actions, (*self._batch, scenario.n_rrh)).reshape(-1, scenario.n_rrh)
        active, served = self._transmitting(commands), queues.backlog > 0
        antennas = scenario.rrh_antennas * active.sum(axis=1)
        if len(crowded := np.flatnonzero((served.sum(axis=1) > antennas) & (antennas > 0))):
            # The nearest deadline comes first, and of equal ones the longer queue.
            backlog = queues.backlog[crowded]
            order = np.lexsort((-backlog, queues.slots_left[crowded], backlog == 0))
            served[crowded] = order.argsort(axis=1) < antennas[crowded, None]
        return commands, self._aim_at(served * (queues.backlog + _RATE_MARGIN * scenario.mbit_per_rate), active)


class Activation(_Formed):
    """The agent picks the RRHs, with one switch for each."""

    env_id = "CRAN-Activation-v0"

    def __init__(self, simulator: Simulator, batch: tuple[int, ...]) -> None:
        super().__init__(simulator, batch)
        self.space = spaces.MultiBinary(self._scenario.n_rrh)

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        from cran_gym.beamforming import best_beamformers

        commands = (~self._switches(actions).reshape(-1, self._scenario.n_rrh)).astype(np.int8)  # Off is micro sleep.
        active = self._transmitting(commands)
        best_beamformers(self._scenario, self._simulator.queues.backlog, self._estimate(), active, out=self._beams)
        return commands, self._beams.reshape(len(active), self._scenario.n_ue, -1)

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
