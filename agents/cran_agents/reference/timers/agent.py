"""`Timers`, the hand-made agent for the tasks with sleep levels and deadlines."""

import threading
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cran_agents.reference.timers.deep_sleep import Planner, choose_standby, new_planner
from cran_agents.reference.timers.rule import choose_levels
from cran_agents.reference.timers.settings import OPTIONS, chosen_options
from cran_gym import Scenario, State
from cran_gym.envs.decoding import Decoder, StateRoom
from cran_gym.errors import InputError
from cran_gym.model.state_batch import StateBatch, state_batch
from cran_gym.scheduling.constants import network_constants
from cran_gym.scheduling.settings import Option, as_record, defaults_for, nearest_preset


class _KnownStandby(NamedTuple):
    """The standby sets of a batch, and the inputs that they were chosen for."""

    mean_gain: bytes
    tunings: bytes
    standby: np.ndarray  # bool (B, K)


class _Room(NamedTuple):
    """What one thread needs to decide for B observations, kept from one call of `predict` to the next."""

    decoded: StateRoom
    states: StateBatch  # the same arrays
    tunings: np.ndarray  # the agent's `tuning`, B times
    work: Planner


class Timers:
    """Holds data until it is due or cheap to send, and lets each RRH sleep as deeply as its next start allows.

    An action depends on the observation alone. docs/sleep-tasks.md explains the rule. A UE is *urgent* if it cannot
    wait for an RRH in deep sleep, and otherwise *patient*. A scenario takes the defaults that were tuned on `ftp` if
    all its UEs are patient, those of `xr` if all are urgent, and otherwise those of `mixed`. With
    late_unit="packet", it takes those of `xr-frames` and `mixed-frames`.

    The options are relative to the scenario's own deadlines, ramps, antennas and powers, so that they carry over to
    other scenarios. An option that would have no effect is refused. Below, `*` stands for `urgent` or `patient`.

    The estimate of the rates:

    - `trust_fading`: the weight of a link's present gain. Its mean gain has the rest.
    - `crowding`: the antennas that an RRH loses for each other UE that it serves.
    - `least_antennas`: the antennas that are left for a UE, however crowded the RRH is.

    The standby RRHs, which stay out of deep sleep for the urgent UEs:

    - `standby_airtime`: a UE that is on the air for this share of its deadline costs as much as one more RRH.
    - `standby_exponent`: that cost grows with this power of the airtime.
    - `standby_load`: an RRH counts twice if each of its antennas must carry this rate, in bit/s/Hz.

    The flush, in which a set of RRHs empties the patient UEs' queues:

    - `batch_tail`: 0 takes a flush to last as long as the average UE needs, and 1 as long as the slowest.
    - `batch_fresh`: the share by which data that has just arrived counts for less.
    - `batch_wake`: a factor on the energy of the ramps, for an RRH that must leave deep sleep.
    - `batch_late`: a factor on the price of late data.
    - `batch_standby`: a factor on the static power of a standby RRH.

    The timers, which say when each RRH is needed:

    - `*_margin`: the share of the estimated rate that is counted on.
    - `*_lead`: the share of the deadline by which an RRH is ready early.
    - `own_share`: a UE sets an RRH's timer if their link has at least this share of the gain of the UE's best link.
    - `full_crowd`: an RRH is needed at once if this many UEs wait for each of its antennas.
    - `frame_hold`: the share of its deadline for which a coming frame is expected to be held.

    Sending or holding:

    - `*_worth`: the worth of sending at 1 bit/s/Hz when there is no hurry, as a share of an RRH's full power.
    - `*_slack`: the slack at which that worth has doubled, as a share of the deadline.
    - `*_width`: the loss of slack that makes the extra worth grow by the factor e, as a share of the deadline.
    - `spare_price`: a factor on the static power of an RRH that is not on standby.
    - `stay_price`: a factor on the static power of an RRH that transmitted in the last slot.
    - `hold`: `False` wakes RRHs and sends as soon as any data waits.

    Sleeping:

    - `light_after`, `deep_after`: how long an RRH idles before it enters that level, in ramps of the level. The
      defaults come to a slot or less.

    Attributes:
        options: The value of every option that plays a part in this scenario.
        tuning: The same as a NumPy record, for `levels`.
        constants: The scenario in the units of `cran_gym.scheduling`.
    """

    env_id: ClassVar[str] = "CRAN-Sleep-v0"
    option_table: ClassVar[dict[str, Option]] = OPTIONS
    _choose_levels = staticmethod(choose_levels)

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        if scenario.deadline_slots is None and scenario.xr_ues < scenario.n_ue:
            raise InputError(
                "This agent plans by deadlines, so every UE needs one. Set deadline_slots, or use ftp, xr or mixed."
            )
        self.scenario = scenario
        self.constants = network_constants(scenario)
        defaults = self._defaults(nearest_preset(self.constants.is_urgent))
        self.options = chosen_options(self.option_table, defaults, scenario.has_sleep_levels, options)
        self.tuning = as_record(self.option_table, self.options)
        self._known_standby: _KnownStandby | None = None
        self._decoder = Decoder(scenario)
        self._rooms: dict[int, _Room] = {}

    def __getstate__(self) -> dict[str, Any]:
        # In a copy of a room, the views would no longer share their memory.
        return vars(self) | {"_rooms": {}}

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, and None, as in Stable-Baselines3."""
        shown = self._decoder.read(observation)
        room = self._room(shown.batch_shape[0] if shown.batch_shape else 1)
        decoded = self._decoder.fill(room.decoded, shown)
        # Without sleep levels, a `StateBatch` has levels of its own, which follow from the RRHs that were on.
        states = room.states if self.scenario.has_sleep_levels else state_batch(decoded, self.scenario)
        actions = self._actions(decoded, self._levels(room.work, states, room.tunings), room.tunings)
        return (actions if shown.batch_shape else actions[0]), None

    def levels(self, states: State, tunings: np.ndarray) -> np.ndarray:
        """The levels (B, K) for a batch of valid states. `tunings` (B,) has a record like `tuning` for each state."""
        return self._levels(self._room(len(tunings)).work, state_batch(states, self.scenario), tunings)

    def _defaults(self, preset: str) -> dict[str, Any]:
        """The default of each option that plays a part in scenarios whose `nearest_preset` this is."""
        return defaults_for(preset, self.option_table, self.constants.loses_whole_packets)

    def _actions(self, states: State, levels: np.ndarray, tunings: np.ndarray) -> np.ndarray:
        """The env's actions for these commands. The sleep env takes them as they are."""
        return levels

    def _levels(self, work: Planner, states: StateBatch, tunings: np.ndarray) -> np.ndarray:
        standby = self.standby(work, states.mean_gain, tunings)
        levels = np.empty(standby.shape, np.int64)
        self._choose_levels(self.constants, work, tunings, states, standby, levels)
        return levels

    def standby(self, work: Planner, mean_gain: np.ndarray, tunings: np.ndarray) -> np.ndarray:
        """The standby sets, bool (B, K). Mean gains seldom change, so the last answer is kept."""
        known = self._known_standby
        gain_bytes = mean_gain.tobytes()
        tuning_bytes = tunings.tobytes()
        if known and known.mean_gain == gain_bytes and known.tunings == tuning_bytes:
            return known.standby
        standby = np.zeros((len(mean_gain), self.scenario.n_rrh), bool)
        if self.constants.is_urgent.any():
            choose_standby(self.constants, work, tunings, mean_gain, standby)
        self._known_standby = _KnownStandby(mean_gain=gain_bytes, tunings=tuning_bytes, standby=standby)
        return standby

    def _room(self, size: int) -> _Room:
        """The calling thread's room for a batch of this size."""
        thread = threading.get_ident()
        room = self._rooms.get(thread)
        if room is None or len(room.states.level) != size:
            decoded = self._decoder.room((size,))
            work = room.work if room else new_planner(self.scenario.n_ue, self.scenario.n_rrh)
            room = _Room(decoded, state_batch(decoded.state, self.scenario), self.tuning.repeat(size), work)
            self._rooms[thread] = room
        return room
