"""Deciding whether a run's queues grow without bound.

A burst raises a queue's peaks, but the queue comes back down. A large V raises its floor, but only for a while.
So the test watches each UE's *floor*, its least backlog over the latest quarter of the run, and when a floor has
risen it plays on to see whether the rise lasts.
"""

import math

import numpy as np

from cran_gym import Scenario

# A queue grows if it keeps back more than this share of what enters it.
GROWTH_SHARE = 0.01
# A suspect run is doubled in length until it is this many times as long, and has at least this many slots.
_LEAST_STRETCH, _LEAST_SLOTS = 4, 1000

_WARMUP_STEP_SLOTS, _MAX_WARMUP_SLOTS = 50, 20_000
_DEADLINE_WARMUP_SLOTS = 250
_FILL_TIMES = 4
# In bit/s/Hz. On the paper's network, settling takes twice as long for each bit beyond this, up to its capacity.
_EASY_RATE, _HARD_RATE = 8.0, 12.0


def default_warmup(scenario: Scenario) -> int:
    """A multiple of 50 slots, in which the queues fill, the first data comes due, and an RRH can sleep and wake."""
    deadlines = scenario.ue_deadline_slots
    longest_deadline = deadlines[np.isfinite(deadlines)].max(initial=0)
    slots = max(
        _fill_slots(scenario) if np.isinf(deadlines).any() else 0,
        longest_deadline + 2 * max(scenario.ramp_slots) * scenario.has_sleep_levels,
        _DEADLINE_WARMUP_SLOTS if scenario.has_deadlines else _WARMUP_STEP_SLOTS,
    )
    return _WARMUP_STEP_SLOTS * math.ceil(min(slots, _MAX_WARMUP_SLOTS) / _WARMUP_STEP_SLOTS)


def can_grow(scenario: Scenario) -> np.ndarray:
    """bool (I,): the queues that neither a deadline nor admission control bounds."""
    return np.isinf(scenario.ue_deadline_slots) & (scenario.admission_mbit is None)


def _fill_slots(scenario: Scenario) -> float:
    """Slots for queues without a deadline to fill from empty. They grow in proportion to V.

    A Lyapunov agent wakes an RRH once backlog × service outweighs V × power, and the arrivals need
    backlog / load slots to get there. Near capacity the last stretch is slower, for power rises steeply with rate.
    """
    load_mbit = float(scenario.ue_arrival_mbit.mean())
    if load_mbit == 0:
        return 0
    rrh_power_w = float(np.mean(scenario.rrh_static_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency))
    backlog_mbit = scenario.V * (rrh_power_w + scenario.wakeup_power_w) / (_EASY_RATE * scenario.mbit_per_rate)
    strain = 2 ** (min(max(load_mbit / scenario.mbit_per_rate, _EASY_RATE), _HARD_RATE) - _EASY_RATE)
    return _FILL_TIMES * strain * backlog_mbit / load_mbit


class GrowthTest:
    """Follows the queues of one run, whose measured slots are `warmup` to `length`. Only those `watched` can fail."""

    def __init__(self, watched: np.ndarray, warmup: int, length: int) -> None:
        self._slot, self._watched, n_ue = 0, watched, len(watched)
        self._marks = [warmup, length]
        while self._marks[-1] < max(_LEAST_STRETCH * length, _LEAST_SLOTS):
            self._marks.append(2 * self._marks[-1])
        self._floor_mbit = np.full((len(self._marks), n_ue), np.inf)
        self._admitted_mbit = np.zeros((len(self._marks), n_ue))
        if warmup == 0:
            self._floor_mbit[0] = 0.0

    def add(self, admitted_mbit: np.ndarray, backlog_mbit: np.ndarray) -> None:
        """Take in the next slots, both arrays (slots, I)."""
        slots = self._slot + np.arange(len(backlog_mbit))
        self._slot += len(slots)
        for index, mark in enumerate(self._marks):
            last_quarter = backlog_mbit[(slots >= 3 * mark // 4) & (slots < mark)]
            self._floor_mbit[index] = np.minimum(self._floor_mbit[index], last_quarter.min(axis=0, initial=np.inf))
            self._admitted_mbit[index] += admitted_mbit[slots < mark].sum(axis=0)

    def slots_needed(self) -> int:
        """How many more slots of the same run it must be given before it can say more. 0 once it has a verdict."""
        return next((mark - self._slot for mark in self._marks if mark > self._slot and self._suspects().any()), 0)

    def is_stable(self) -> bool:
        """The verdict, once no more slots are needed."""
        suspects = self._suspects()
        return not (suspects.any() and (suspects & self._rose(-2, -1)).any())

    def _suspects(self) -> np.ndarray:
        """The queues whose floor has been up at every mark so far."""
        passed = [index for index, mark in enumerate(self._marks) if index and mark <= self._slot]
        return np.all([self._watched, *(self._rose(0, index) for index in passed)], axis=0)

    def _rose(self, earlier: int, later: int) -> np.ndarray:
        rise_mbit = self._floor_mbit[later] - self._floor_mbit[earlier]
        return rise_mbit > GROWTH_SHARE * (self._admitted_mbit[later] - self._admitted_mbit[earlier])
