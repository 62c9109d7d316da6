"""The hand-made rival on the tasks with sleep levels and deadlines."""

import functools
import math
import threading
from typing import Any, ClassVar

import numpy as np

from cran_agents.reference.timers.estimate import Network, Waiting
from cran_agents.reference.timers.rule import Seen, choose_levels, choose_standby
from cran_agents.reference.timers.sets import Room
from cran_agents.reference.timers.settings import OPTIONS, checked_options
from cran_gym import Scenario, State, decode_observation
from cran_gym.errors import InputError
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

# A UE is patient if its deadline has room for this many deep ramps: down, up, and as long again to send. The delay
# of one ramp must also cost less than an RRH at full power.
_PATIENT_RAMPS = 3
# The env's beamformer aims no higher, in bit/s/Hz.
_MOST_RATE = 57.0
_NAMES = (*OPTIONS, "hold")
_RECORD = np.dtype([(name, np.float64) for name in _NAMES])


class Timers:
    """Holds data until it is due or cheap to send, and lets each RRH sleep as deeply as its next start allows.

    docs/sleep-tasks.md explains the rule and its options. An action depends on the observation alone.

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
        self.scenario, self._network = scenario, _network_of(scenario)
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


def _network_of(scenario: Scenario) -> Network:
    ramp, shortest_sleep = np.zeros(DEEP + 1), np.full(DEEP + 1, math.inf)
    sleep_w, trip = np.zeros((2, DEEP + 1))
    if scenario.sleep_power_w is not None:
        sleep_w[MICRO:], ramp[LIGHT:] = scenario.sleep_power_w, scenario.ramp_slots
        trip[LIGHT:] = 2 * ramp[LIGHT:] * scenario.ramp_power_w
        for level in (LIGHT, DEEP):
            pays_after = (trip[level] - trip[MICRO:level]) / (sleep_w[MICRO:level] - sleep_w[level])
            shortest_sleep[level] = max(2 * ramp[level], pays_after.max())

    load, deadline = scenario.ue_arrival_mbit / scenario.mbit_per_rate, scenario.ue_deadline_slots.copy()
    traffic = scenario.traffic if scenario.traffic_trace is None else None
    has_frames = (np.arange(scenario.n_ue) < scenario.xr_ues) | (traffic == "xr")
    frame_slots = 1 / (scenario.frames_per_s * scenario.slot_s)
    file = scenario.file_mbit / scenario.mbit_per_rate if traffic == "ftp" else 0.0
    burst = np.where(has_frames, load * frame_slots, file * (load > 0))
    per_load = 1 / float(load.sum()) if load.any() else 0.0
    full_w = scenario.rrh_extra_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency
    distortion = scenario.rrh_quantisation + scenario.csi_error
    return Network(
        antennas=float(scenario.rrh_antennas),
        rate_cap=min(scenario.rate_cap or math.inf, _MOST_RATE),
        late_price=scenario.loss_price_w * per_load,
        delay_price=scenario.delay_price_w * per_load,
        wakeup_w=scenario.wakeup_power_w,
        deep_trip=float(trip[DEEP]),
        mean_full_w=float(full_w.mean()),
        is_distorted=bool(distortion.any()),
        limit_w=scenario.rrh_beam_limit_w.copy(),
        efficiency=scenario.rrh_beam_efficiency.copy(),
        distortion=distortion,
        static_w=scenario.rrh_static_power_w - sleep_w[DEEP],
        extra_w=scenario.rrh_extra_power_w.copy(),
        full_w=full_w,
        ramp=ramp,
        shortest_sleep=shortest_sleep,
        deadline=deadline,
        period=np.where(has_frames & (load > 0), frame_slots, math.inf),
        load=load,
        demand=np.maximum(load, burst / deadline),
        urgent=(deadline < _PATIENT_RAMPS * ramp[DEEP]) | (scenario.delay_price_w * ramp[DEEP] > full_w.mean()),
    )


@functools.lru_cache(maxsize=64)
def _room(thread: int, I: int, K: int) -> Room:
    lists = np.zeros(1, np.int64), np.zeros(I, np.int64)
    waiting = Waiting(*lists, *np.zeros((4, I)), *np.zeros((2, K, I)), *np.zeros((4, I)), *np.zeros((2, K)))
    return Room(waiting, *np.zeros((3, K), bool), *np.zeros((6, K)), *np.zeros((2, I)))
