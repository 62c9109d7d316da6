"""The hand-made rival on the tasks with sleep levels and deadlines."""

import functools
import math
import threading
from typing import Any, ClassVar

import numpy as np

from cran_agents.reference.timers.estimate import Waiting, network_of
from cran_agents.reference.timers.rule import Seen, choose_levels, choose_standby
from cran_agents.reference.timers.sets import Room
from cran_agents.reference.timers.settings import OPTIONS, checked_options
from cran_gym import Scenario, State, decode_observation
from cran_gym.errors import InputError
from cran_gym.state import MICRO, TRANSMIT

_NAMES = (*OPTIONS, "hold")
_RECORD = np.dtype([(name, np.float64) for name in _NAMES])


class Timers:
    """Holds data until it is due or cheap to send, and lets each RRH sleep as deeply as its next start allows.

    An action depends on the observation alone; docs/sleep-tasks.md explains the rule. A scenario takes the defaults
    tuned on `ftp` if all its UEs are patient, on `xr` if all are urgent, and otherwise on `mixed`. Options are shares
    of the scenario's own deadlines, ramps, antennas and powers, so that they carry over. One that would have no effect
    is refused. Below, `*` stands for `urgent` or `patient`.

    - `trust_fading`: weight of a link's present gain against its mean.
    - `crowding`, `least_antennas`: antennas that each other UE takes away, and the least that are left.
    - `standby_airtime`, `standby_exponent`: a UE that is on the air for this share of its deadline costs as much as an
      RRH; the cost grows with this power.
    - `standby_load`: an RRH with this demand on each antenna, in bit/s/Hz, counts twice.
    - `batch_tail`, `batch_fresh`: weight of the slowest UE in a batch's length, and the discount on data that has just
      arrived.
    - `batch_wake`, `batch_late`, `batch_standby`: factors on the energy of a deep sleep's ramps, the price of late data
      and a standby RRH's power.
    - `*_margin`, `*_lead`: share of the estimated rate that is counted on, and the share of the deadline by which an
      RRH wakes early.
    - `own_share`: a UE is an RRH's own if that link has this share of its best link's gain.
    - `full_crowd`: waiting UEs for each antenna at which an RRH is needed at once.
    - `frame_hold`: share of its deadline for which a coming frame is expected to wait.
    - `*_worth`: worth of 1 bit/s/Hz that is in no hurry, as a share of an RRH's full power.
    - `*_slack`, `*_width`: the slack at which that worth has doubled, and in which the rise grows e-fold, as shares of
      the deadline.
    - `spare_price`, `stay_price`: factors on the static power of an RRH that is not on standby, and of one that was on.
    - `hold`: `False` wakes RRHs and sends as soon as any data waits.
    - `light_after`, `deep_after`: idle time before a step down, in ramps of that level. Tuning took both to a slot or
      less.

    Attributes:
        options: the value of every option that plays a part in this scenario.
        tuning: the same as a NumPy record, for `levels`.
    """

    env_id: ClassVar[str] = "CRAN-Sleep-v0"

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        if scenario.deadline_slots is None and scenario.xr_ues < scenario.n_ue:
            raise InputError(
                "timers plans by deadlines, so every UE needs one. Set deadline_slots, or use ftp, xr or mixed."
            )
        self.scenario, self._network = scenario, network_of(scenario)
        urgent = self._network.urgent
        task = "xr" if urgent.all() else "mixed" if urgent.any() else "ftp"
        self.options = checked_options(task, scenario.has_sleep_levels, options)
        self.tuning = np.array(tuple(self.options.get(name, math.nan) for name in _NAMES), _RECORD)
        self._standby_of: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """A level for each RRH, for one observation or a batch, with Stable-Baselines3's signature."""
        seen = decode_observation(observation, self.scenario)
        batch = seen if seen.queues.ndim == 2 else seen.select(None)
        levels = self.levels(batch, self.tuning.repeat(len(batch.queues)))
        return levels if batch is seen else levels[0], None

    def levels(self, states: State, tunings: np.ndarray) -> np.ndarray:
        """The levels (B, K) for a checked batch of states, each with its own record of all options."""
        assert states.mean_gain is not None
        shape = len(states.queues), self.scenario.n_rrh
        if states.level is None:
            was_on = np.zeros(shape, bool) if states.active is None else states.active
            rrhs: Any = np.where(was_on, TRANSMIT, MICRO).astype(np.int8), np.zeros(shape), np.zeros(shape)
        else:
            rrhs = states.level, states.ramp_slots, states.idle_slots
        ues: Any = states.deadline_slots, states.needed_rate, states.quiet_slots
        queue, standby = states.queues / self.scenario.mbit_per_rate, self._standby(states.mean_gain, tunings)
        levels = np.empty(shape, np.int64)
        seen = Seen._make((queue, states.channel, states.mean_gain, *rrhs, *ues, standby))
        choose_levels(self._network, self._room(), tunings, seen, levels)
        return levels

    def _room(self) -> Room:
        return _room(threading.get_ident(), self.scenario.n_ue, self.scenario.n_rrh)

    def _standby(self, mean_gain: np.ndarray, tunings: np.ndarray) -> np.ndarray:
        """Mean gains seldom change, so the last answer is kept."""
        last = self._standby_of
        if last is None or not np.array_equal(last[0], mean_gain) or last[1].tobytes() != tunings.tobytes():
            standby = np.zeros((len(mean_gain), self.scenario.n_rrh), bool)
            if self._network.urgent.any():
                choose_standby(self._network, self._room(), tunings, mean_gain, standby)
            last = self._standby_of = mean_gain.copy(), tunings.copy(), standby
        return last[2]


@functools.lru_cache(maxsize=64)
def _room(thread: int, I: int, K: int) -> Room:
    lists = np.zeros(1, np.int64), np.zeros(I, np.int64)
    waiting = Waiting(*lists, *np.zeros((4, I)), *np.zeros((2, K, I)), *np.zeros((4, I)), *np.zeros((2, K)))
    return Room(waiting, *np.zeros((3, K), bool), *np.zeros((6, K)), *np.zeros((2, I)))
