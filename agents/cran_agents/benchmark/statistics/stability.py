"""Deciding whether a run's queues grow without bound.

A burst raises a queue's peaks, but the queue comes back down. A large V raises its floor, but only for a while.
So the test watches each UE's *floor*, its least backlog over the latest quarter of the run, and when a floor has
risen it plays on to see whether the rise lasts. The run is doubled in length again and again, until the floor has
come down, or has risen too far for chance, or the longest test is over.
"""

import math

import numpy as np

from cran_gym import Scenario

# A queue grows if it keeps back more than this share of what enters it.
GROWTH_SHARE = 0.01
# No run is called unstable before it has this many slots, and this many times its own length and its filling time.
_LEAST_SLOTS = 1000
_LEAST_STRETCH = 4
# A slow queue under bursty traffic can stay high for thousands of slots. The longest test is this many times the
# shortest, within a limit that bounds its cost.
_LONGEST_OVER_SHORTEST = 32
_MAX_TEST_SLOTS = 128_000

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
    """Follows the queues of one run. It looks at their floors at *marks*: after the warm-up, at the run's end, and then
    after each doubling of its length.

    Args:
        watched: bool (I,), the queues that can fail.
        warmup, length: the measured slots are those from `warmup` up to `length`.
        fill_slots: how long a stable queue may take to fill from empty, as `default_warmup` estimates it.
    """

    def __init__(self, watched: np.ndarray, warmup: int, length: int, fill_slots: int = 0) -> None:
        self._watched = watched
        self._slot = 0
        shortest = max(_LEAST_SLOTS, _LEAST_STRETCH * fill_slots)
        self._first_verdict_slot = max(shortest, _LEAST_STRETCH * length)
        longest = max(self._first_verdict_slot, min(_LONGEST_OVER_SHORTEST * shortest, _MAX_TEST_SLOTS))
        self._marks = [warmup, length]
        while self._marks[-1] < longest:
            self._marks.append(2 * self._marks[-1])
        self._floor_mbit = np.full((len(self._marks), len(watched)), np.inf)
        self._admitted_mbit = np.zeros((len(self._marks), len(watched)))
        if warmup == 0:
            self._floor_mbit[0] = 0.0

    def add(self, admitted_mbit: np.ndarray, backlog_mbit: np.ndarray) -> None:
        """Take in the next slots, both arrays (slots, I)."""
        start = self._slot
        self._slot += len(backlog_mbit)
        for index, mark in enumerate(self._marks):
            stop = max(mark - start, 0)
            last_quarter = backlog_mbit[max(3 * mark // 4 - start, 0) : stop]
            if len(last_quarter):
                self._floor_mbit[index] = np.minimum(self._floor_mbit[index], last_quarter.min(axis=0))
            self._admitted_mbit[index] += admitted_mbit[:stop].sum(axis=0)

    def slots_needed(self) -> int:
        """How many more slots of the same run it must be given before it can say more. 0 once it has a verdict."""
        coming = [mark for mark in self._marks if mark > self._slot]
        if coming and self._suspects().any() and self.is_stable():
            return coming[0] - self._slot
        return 0

    def is_stable(self) -> bool:
        """The verdict, once no more slots are needed.

        A suspect is unstable if its floor rose, in the latest doubling, by more than the longest test allows in its
        last doubling. So a fast rise is called early, and a slow one only after it has lasted.
        """
        latest = sum(mark <= self._slot for mark in self._marks) - 1
        if latest < 1 or self._marks[latest] < self._first_verdict_slot:
            return True
        share = GROWTH_SHARE * self._marks[-1] / self._marks[latest]
        return not (self._suspects() & self._rose(latest - 1, latest, share)).any()

    def _suspects(self) -> np.ndarray:
        """bool (I,): the queues whose floor has been above that of the warm-up at every mark so far."""
        passed = [index for index, mark in enumerate(self._marks) if index and mark <= self._slot]
        return np.all([self._watched, *(self._rose(0, index, GROWTH_SHARE) for index in passed)], axis=0)

    def _rose(self, earlier: int, later: int, share: float) -> np.ndarray:
        """bool (I,): the floors that rose between two marks by more than this share of the data admitted meanwhile."""
        rise_mbit = self._floor_mbit[later] - self._floor_mbit[earlier]
        return rise_mbit > share * (self._admitted_mbit[later] - self._admitted_mbit[earlier])
