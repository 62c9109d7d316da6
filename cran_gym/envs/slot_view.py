"""An interface's view of the simulator: what is known at the start of a slot, and two ways to form beams from it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.envs.observations import Encoder, Observation
from cran_gym.model.state_batch import StateBatch
from cran_gym.state import TRANSMIT, State, as_array, optional_shapes

if TYPE_CHECKING:
    from cran_gym.beamforming.decisions import DriftSolver
    from cran_gym.beamforming.structured import StructuredMap
    from cran_gym.model.simulator import Simulator


class SlotView:
    """The coming slot of B networks, as far as an agent may know it. The true channel and the arrivals stay hidden.

    The properties give the simulator's own arrays, which must not be changed and hold only until the next step.
    `state()` gives copies.

    Attributes:
        scenario: The scenario that all B networks play.
        num_envs: B, which is 1 for a single env.
    """

    def __init__(self, simulator: "Simulator") -> None:
        self._simulator = simulator
        self.scenario = simulator.scenario
        self.num_envs = simulator.size
        I, N, K, M = self.scenario.channel_shape
        self._channel_shape = (self.num_envs, I, N, K, M)
        self._has_optional_parts = bool(optional_shapes(self.scenario))
        self._shows_active = self.scenario.wakeup_power_w > 0
        self._per_ue_shape = (self.num_envs, I)
        self._per_rrh_shape = (self.num_envs, K)
        self._beams = np.zeros((self.num_envs, I, K, M), np.complex128)

    @property
    def backlog_mbit(self) -> np.ndarray:
        """(B, I) the data that waits in each UE's queue."""
        return self._simulator.queues.backlog

    @property
    def deadline_slots(self) -> np.ndarray:
        """(B, I) the slots that each UE's oldest data has left, this one included. Infinite without a deadline."""
        return self._simulator.queues.slots_left

    @property
    def channel(self) -> np.ndarray:
        """Complex (B, I, N, K, M): the estimate of the channel, divided by the noise amplitude."""
        return self._simulator.estimate.reshape(self._channel_shape)

    @property
    def ready(self) -> np.ndarray:
        """Bool (B, K): the RRHs that can transmit in this slot. One in light or deep sleep, or in a ramp, cannot."""
        return self._simulator.rrhs.ready

    @property
    def level(self) -> np.ndarray:
        """Whole (B, K): each RRH's level, from 0 for transmit to 3 for deep sleep. In a ramp, the ramp's level."""
        return self._simulator.rrhs.level

    @property
    def ramp_slots(self) -> np.ndarray:
        """(B, K) the slots of a ramp that are left: above 0 while waking, and below 0 while falling asleep."""
        return self._simulator.rrhs.ramp_slots

    @property
    def mean_gain(self) -> np.ndarray:
        """(B, I, K) the mean SNR that 1 W from one antenna gives. It needs sleep levels or deadlines."""
        return self._simulator.optional_state()["mean_gain"]

    def live_state(self) -> State:
        """As `state()`, but with the simulator's own arrays."""
        return State(self.backlog_mbit, self.channel, self._simulator.active, **self._simulator.optional_state())

    def state_batch(self) -> StateBatch:
        """`live_state()` as kernels take it. It needs sleep levels or deadlines."""
        return self._simulator.state_batch()

    def may_usefully_transmit(self) -> np.ndarray:
        """Bool (B, K): the RRHs that are ready, if some data waits or if staying on can save a wake-up."""
        has_data = self.backlog_mbit.any(axis=1, keepdims=True)
        saves_wakeup = (self.scenario.wakeup_power_w > 0) & (self.level == TRANSMIT)
        return self.ready & (has_data | saves_wakeup)

    def state(self) -> State:
        """A copy of all that is known, as a batch of states whose channel is the estimate."""
        optional_fields = {name: value.copy() for name, value in self._simulator.optional_state().items()}
        return State(self.backlog_mbit.copy(), self.channel.copy(), self._simulator.active, **optional_fields)

    def observation(self) -> Observation:
        """The standard observations of all B networks, in new arrays."""
        return self._encoded_by(self._encoder)

    @cached_property
    def _encoder(self) -> Encoder:
        """Only an interface with an `observe` of its own needs it, because the env has one for the others."""
        return Encoder(self.scenario, (self.num_envs,))

    def _encoded_by(self, encoder: Encoder) -> Observation:
        simulator = self._simulator
        active = simulator.active if self._shows_active else None
        states = simulator.state_batch() if self._has_optional_parts else None
        return encoder.encode(simulator.queues.backlog, simulator.estimate, active, states)

    def transmitting(self, levels: np.ndarray) -> np.ndarray:
        """Bool (B, K): the RRHs that will transmit if they are told to go to `levels` (B, K)."""
        return (levels == TRANSMIT) & self.ready

    def zero_forcing_beams(self, transmitting: np.ndarray, target_mbit: np.ndarray) -> np.ndarray:
        """Beams by regularised zero-forcing that aim to serve `target_mbit` (B, I), within the power limits.

        Only the RRHs in bool `transmitting` (B, K) take part. The result is complex (B, I, K, M) in √W, and the next
        call for beams overwrites it.
        """
        self._zero_forcing.active[:] = as_array("transmitting", transmitting, np.bool_, self._per_rrh_shape)
        self._zero_forcing.target_mbit[:] = as_array("target_mbit", target_mbit, np.float64, self._per_ue_shape)
        return self._zero_forcing_beams()

    def _zero_forcing_beams(self) -> np.ndarray:
        """`zero_forcing_beams` for cran-gym's own interfaces, which write their aims straight into `_zero_forcing`."""
        return self._zero_forcing.beams(self._simulator.estimate)

    def exact_drift_beams(self, transmitting: np.ndarray) -> np.ndarray:
        """The solver's beams, which minimise the exact drift plus V times the power.

        Only the RRHs in bool `transmitting` (B, K) take part. The result is complex (B, I, K, M) in √W, and the next
        call for beams overwrites it.
        """
        transmitting = as_array("transmitting", transmitting, np.bool_, self._per_rrh_shape)
        return self._exact_drift_beams(transmitting.copy())

    def _exact_drift_beams(self, transmitting: np.ndarray) -> np.ndarray:
        """`exact_drift_beams` for an array that needs no checking, and may be changed."""
        return self._drift_solver.solve(self.backlog_mbit, self.channel, transmitting, self._beams)

    # The solvers are imported on first use, because `CRAN-v0` needs none.

    @cached_property
    def _zero_forcing(self) -> "StructuredMap":
        from cran_gym.beamforming.structured import StructuredMap

        return StructuredMap(self.scenario, self._channel_shape)

    @cached_property
    def _drift_solver(self) -> "DriftSolver":
        from cran_gym.beamforming.decisions import DriftSolver

        return DriftSolver(self.scenario)
