"""Deciding whether a run's queues grow without bound, and how long they take to fill at its start.

A burst raises a queue's peaks, but the queue comes back down. So the test watches each UE's *floor*, which is its least
backlog over the latest quarter of the run. A large V raises the floor too, but only for a while. So when a floor has
risen, the run is played on to see whether the rise lasts. Its length is doubled again and again, until the floor has
come down, or has risen too far for chance, or the longest test is over.

I is the number of UEs.
"""

import math

import numpy as np

from cran_gym import Scenario

# A queue grows if it keeps back more than this share of the data that enters it.
GROWTH_SHARE = 0.01
# No run is called unstable before it has this many slots.
_LEAST_TEST_SLOTS = 1000
# Nor before it is this many times as long as it was meant to be, and as its queues take to fill.
_LEAST_STRETCH = 4
# A slow queue under bursty traffic can stay high for thousands of slots. So the longest test is this many times the
# shortest, within a limit that bounds its cost.
_LONGEST_OVER_SHORTEST = 32
_MAX_TEST_SLOTS = 128_000

# A default warm-up is a multiple of the step. The limit bounds its cost at a huge V.
_WARMUP_STEP_SLOTS = 50
_MAX_WARMUP_SLOTS = 20_000
# The least warm-up with deadlines. It outlasts the deadlines and ramps of all presets, so that they share one warm-up.
_DEADLINE_WARMUP_SLOTS = 250
# Queues approach their steady backlog ever more slowly, so they get this many times the slots that plain arrivals need.
_FILL_MARGIN = 4
# Rates in bit/s/Hz. On the paper's network, the queues take twice as long to settle for each bit of load beyond the
# easy rate, up to the network's capacity at the hard rate.
_EASY_RATE = 8.0
_HARD_RATE = 12.0


def default_warmup(scenario: Scenario) -> int:
    """Return the slots to play before measuring, as a multiple of 50.

    They are enough for the queues to fill, for the first data to come due, and for an RRH to fall asleep and wake.
    """
    deadlines = scenario.ue_deadline_slots
    fill_slots = _fill_slots(scenario) if np.isinf(deadlines).any() else 0
    longest_deadline = deadlines[np.isfinite(deadlines)].max(initial=0)
    sleep_and_wake_slots = 2 * max(scenario.ramp_slots) if scenario.has_sleep_levels else 0
    least_slots = _DEADLINE_WARMUP_SLOTS if scenario.has_deadlines else _WARMUP_STEP_SLOTS
    slots = max(fill_slots, longest_deadline + sleep_and_wake_slots, least_slots)
    return _WARMUP_STEP_SLOTS * math.ceil(min(slots, _MAX_WARMUP_SLOTS) / _WARMUP_STEP_SLOTS)


def can_grow(scenario: Scenario) -> np.ndarray:
    """Return which queues, as bool (I,), are bounded neither by a deadline nor by admission control."""
    return np.isinf(scenario.ue_deadline_slots) & (scenario.admission_mbit is None)


def _fill_slots(scenario: Scenario) -> float:
    """Estimate the slots that queues without a deadline take to fill from empty. They are proportional to V.

    An agent that minimises drift plus V × power wakes an RRH once backlog × service outweighs V × the RRH's power. The
    arrivals need backlog / load slots to get there. Near capacity it takes longer, as power rises steeply with rate.
    """
    load_mbit = float(scenario.ue_arrival_mbit.mean())
    if load_mbit == 0:
        return 0
    rrh_power_w = float(np.mean(scenario.rrh_static_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency))
    service_mbit = _EASY_RATE * scenario.mbit_per_rate
    backlog_mbit = scenario.V * (rrh_power_w + scenario.wakeup_power_w) / service_mbit
    needed_rate = min(max(load_mbit / scenario.mbit_per_rate, _EASY_RATE), _HARD_RATE)
    slowdown = 2 ** (needed_rate - _EASY_RATE)
    return _FILL_MARGIN * slowdown * backlog_mbit / load_mbit


class GrowthTest:
    """Follows the queues of one run, and says whether they are stable.

    It compares their floors at certain slots, called *marks*: the end of the warm-up, the end of the measured slots,
    and then each doubling of that length. Call `add` with further slots until `slots_needed` is 0, and then ask
    `is_stable`.

    Args:
        watched: bool (I,), the queues that can grow without bound.
        warmup: The slots that are played before the measured ones.
        length: The slots of the warm-up and the measured slots together.
        fill_slots: How long a stable queue may take to fill from empty, as `default_warmup` estimates it.
    """

    def __init__(self, watched: np.ndarray, warmup: int, length: int, fill_slots: int = 0) -> None:
        self._watched = watched
        self._slots_seen = 0

        shortest_test = max(_LEAST_TEST_SLOTS, _LEAST_STRETCH * fill_slots)
        self._first_verdict_slot = max(shortest_test, _LEAST_STRETCH * length)
        longest_test = min(_LONGEST_OVER_SHORTEST * shortest_test, _MAX_TEST_SLOTS)
        self._marks = [warmup, length]
        while self._marks[-1] < max(longest_test, self._first_verdict_slot):
            self._marks.append(2 * self._marks[-1])

        # Both are (marks, I): each queue's floor at the mark, and all the data that it has admitted up to the mark.
        self._floor_mbit = np.full((len(self._marks), len(watched)), np.inf)
        self._admitted_mbit = np.zeros((len(self._marks), len(watched)))
        if warmup == 0:
            self._floor_mbit[0] = 0.0  # The queues start empty.

    def add(self, admitted_mbit: np.ndarray, backlog_mbit: np.ndarray) -> None:
        """Take in the next slots: the data that entered each queue, and each queue's backlog, both (slots, I)."""
        first_slot = self._slots_seen
        self._slots_seen += len(backlog_mbit)
        for index, mark in enumerate(self._marks):
            quarter_row = max(3 * mark // 4 - first_slot, 0)
            mark_row = max(mark - first_slot, 0)
            last_quarter_mbit = backlog_mbit[quarter_row:mark_row]
            if len(last_quarter_mbit):
                self._floor_mbit[index] = np.minimum(self._floor_mbit[index], last_quarter_mbit.min(axis=0))
            self._admitted_mbit[index] += admitted_mbit[:mark_row].sum(axis=0)

    def slots_needed(self) -> int:
        """Return the slots from here to the next mark, or 0 if the test already has its verdict."""
        coming_marks = [mark for mark in self._marks if mark > self._slots_seen]
        if coming_marks and self._suspects().any() and self.is_stable():
            return coming_marks[0] - self._slots_seen
        return 0

    def is_stable(self) -> bool:
        """Return False if some queue has been shown to grow. True is final only once `slots_needed` is 0.

        A suspect queue is unstable if its floor rose, in the latest doubling, by more than the longest test allows in
        its last doubling. So a fast rise is called early, and a slow one only after it has lasted.
        """
        latest = self._marks_passed() - 1
        if latest < 1 or self._marks[latest] < self._first_verdict_slot:
            return True
        allowed_share = GROWTH_SHARE * self._marks[-1] / self._marks[latest]
        is_growing = self._suspects() & self._rose(latest - 1, latest, allowed_share)
        return not is_growing.any()

    def _marks_passed(self) -> int:
        return sum(mark <= self._slots_seen for mark in self._marks)

    def _suspects(self) -> np.ndarray:
        """Return the watched queues, as bool (I,), whose floor was well above the warm-up's at every mark since."""
        suspects = self._watched
        for later in range(1, self._marks_passed()):
            suspects = suspects & self._rose(0, later, GROWTH_SHARE)
        return suspects

    def _rose(self, earlier: int, later: int, share: float) -> np.ndarray:
        """Return which floors, as bool (I,), rose by more than `share` of the data admitted between two marks.

        `earlier` and `later` are indices into the marks.
        """
        rise_mbit = self._floor_mbit[later] - self._floor_mbit[earlier]
        admitted_mbit = self._admitted_mbit[later] - self._admitted_mbit[earlier]
        return rise_mbit > share * admitted_mbit
