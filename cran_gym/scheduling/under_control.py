"""The slots of `CRAN-Control-v0`: the scheduler runs the RRHs that a controller keeps awake.

`ControlledSlots.decide` gives one slot's levels and targets, and works in every scenario. `ControlledSlots.play` does
the same for a whole period, and also forms the beams and plays the slots, all in one compiled call.
"""

import math
import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming import Complex, Mask, Real, StructuredWorkspace, fill, structured_beams
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.threads import run_in_chunks
from cran_gym.compiled.views import shaped
from cran_gym.model.episode import CompiledParts, advance
from cran_gym.model.outcome import Outcome
from cran_gym.model.queues import Packets, Queues
from cran_gym.model.state_batch import StateBatch
from cran_gym.scheduling.constants import NetworkConstants, network_constants
from cran_gym.scheduling.scheduler import Scheduler, awake_level, read_slot, schedule
from cran_gym.scheduling.settings import SCHEDULER_OPTIONS, UNDER_CONTROL, as_record, defaults_for, nearest_preset
from cran_gym.scheduling.urgency import RATE_MARGIN, set_targets
from cran_gym.state import DEEP

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Fewer envs than this are not worth handing to a thread for a period.
_LEAST_ENVS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class _Workspace(Bundle):
    """One thread's working space, for K RRHs of M antennas and I UEs."""

    net: NetworkConstants
    tuning: np.ndarray  # (1,) the record of the scheduler's options
    scheduler: Scheduler
    standby: Mask = array("K", dtype=bool)  # the RRHs that the urgent UEs count on
    # Only `play` uses the rest.
    zero_forcing: StructuredWorkspace
    levels: np.ndarray = array("K", dtype=np.int8)
    targets: Real = array("I")
    beams: Complex = array("I", "K", "M", dtype=complex)


class ControlledSlots:
    """The scheduler of one scenario, with the options that were tuned for its kind of traffic."""

    def __init__(self, scenario: "Scenario") -> None:
        self._scenario = scenario
        self.constants = network_constants(scenario)
        preset = nearest_preset(self.constants.is_urgent)
        options = defaults_for(preset, SCHEDULER_OPTIONS, self.constants.loses_whole_packets) | UNDER_CONTROL[preset]
        self._tuning = as_record(SCHEDULER_OPTIONS, options).reshape(1)
        self._workspaces: dict[int, _Workspace] = {}

    def decide(self, states: StateBatch, awake: Mask) -> tuple[np.ndarray, Real]:
        """The levels (B, K), and the Mbit that each UE's beam aims to send (B, I), if the RRHs `awake` (B, K) are."""
        levels = np.empty(awake.shape, np.int8)
        targets = np.empty(states.backlog_mbit.shape)
        _decide_all(self._workspace(), states, awake, levels, targets)
        return levels, targets * self._scenario.mbit_per_rate

    def play(self, parts: CompiledParts, queues: Queues, states: StateBatch, awake: Mask, period: Outcome) -> None:
        """Play a period in which the RRHs `awake` (B, K) are, and write each slot's outcome into `period`.

        `states` must hold the simulator's own arrays, so that it follows the slots. UEs must have one antenna.
        """
        size = len(awake)
        slots_played = np.zeros(size, np.int64)

        def play_some(start: int, stop: int) -> None:
            _play(start, stop, self._workspace(), parts, queues.packets, states, awake, slots_played, *period)

        run_in_chunks(play_some, size, _LEAST_ENVS)
        while queues.make_room():
            run_in_chunks(play_some, size, _LEAST_ENVS)

    def _workspace(self) -> _Workspace:
        """The calling thread's."""
        thread = threading.get_ident()
        if thread not in self._workspaces:
            I, _, K, M = self._scenario.channel_shape
            sizes = {"I": I, "K": K, "M": M, "I·I": I * I}
            self._workspaces[thread] = _Workspace.allocate(sizes, net=self.constants, tuning=self._tuning)
        return self._workspaces[thread]


@kernel
def _decide_all(work: _Workspace, states: StateBatch, awake: Mask, levels: np.ndarray, targets: Real) -> None:
    for b in range(len(awake)):
        _decide(work, states, b, awake[b], levels[b], targets[b])


@shared
def _decide(work: _Workspace, states: StateBatch, b: int, awake: Mask, levels: np.ndarray, targets: Real) -> None:
    """Fill in network b's `levels` (K,), and its `targets` (I,) in slots at 1 bit/s/Hz."""
    net = work.net
    scheduler = work.scheduler
    tuning = work.tuning[0]
    read_slot(net, scheduler, tuning, states, b)
    _choose_standby(work, awake)
    schedule(net, scheduler, tuning, awake, awake, work.standby)
    antennas_on = 0.0
    for k in range(len(awake)):
        levels[k] = awake_level(net, scheduler, tuning, k) if awake[k] else DEEP
        antennas_on += scheduler.transmits[k] * net.antennas
    set_targets(scheduler.slot.queue, states.slots_left[b], int(antennas_on), RATE_MARGIN, targets)


@routine
def _choose_standby(work: _Workspace, awake: Mask) -> None:
    """Fill in `work.standby`: of the RRHs that are awake and not still waking, each urgent UE's strongest."""
    slot = work.scheduler.slot
    fill(work.standby, False)
    for i in range(len(slot.queue)):
        best_rrh = -1
        for k in range(len(awake) if work.net.is_urgent[i] else 0):
            is_up = awake[k] and slot.level[k] != DEEP
            if is_up and (best_rrh < 0 or slot.mean_gain[i, k] > slot.mean_gain[i, best_rrh]):
                best_rrh = k
        if best_rrh >= 0:
            work.standby[best_rrh] = True


@kernel
def _play(
    start: int,
    stop: int,
    work: _Workspace,
    parts: CompiledParts,
    packets: Packets | None,
    states: StateBatch,
    awake: Mask,
    slots_played: np.ndarray,
    totals: np.ndarray,
    per_ue: np.ndarray,
    per_rrh: np.ndarray,
) -> None:
    """Play the rest of the period in the envs from `start` to `stop`. One whose packets fill a ring stops early."""
    I, K, M = work.beams.shape
    for b in range(start, stop):
        is_full = False
        while slots_played[b] < len(totals) and not is_full:
            slot = slots_played[b]
            _decide(work, states, b, awake[b], work.levels, work.targets)
            _form_beams(work, shaped(states.channel[b], (I, K, M)))
            outcome = Outcome(totals[slot], per_ue[slot], per_rrh[slot])
            is_full = advance(parts, packets, b, start, None, False, work.levels, work.beams, outcome)
            slots_played[b] += 1


@routine
def _form_beams(work: _Workspace, channel: Complex) -> None:
    """Fill in `work.beams` for the slot that was just decided. This turns `work.targets` into nats."""
    for i in range(len(work.targets)):
        work.targets[i] = min(work.targets[i], work.net.rate_cap) * math.log(2.0)
    structured_beams(work.zero_forcing, work.targets, channel, work.scheduler.transmits, work.net.limit_w, work.beams)
