from collections import Counter, deque

import numpy as np
import pytest

from cran_agents.benchmark.statistics.fifo import FifoDelays


def column(*mbit):
    return np.array(mbit, float)[:, None]


def test_percentiles_match_a_case_worked_on_paper():
    # Slot      0    1    2    3    4    5
    # served    0   50   30    0   16    4     (before the slot's arrivals)
    # arrives  60   40    0    0    0    0
    # Of the 60, 50 wait 1 slot and 10 wait 2. Of the 40, 20 wait 1, 16 wait 3 and 4 wait 4.
    # So of 100 Mbit, 70 wait at most 1 slot, 80 at most 2, 96 at most 3 and all at most 4.
    delays = FifoDelays(1)
    delays.add(column(60, 40, 0, 0, 0, 0), column(0, 50, 30, 0, 16, 4), np.zeros((6, 1)))
    assert [delays.percentile(p) for p in (50, 70, 71, 80, 81, 95, 96, 99)] == [1, 1, 2, 2, 3, 3, 3, 4]


def test_data_that_is_never_served_counts_with_its_age():
    delays = FifoDelays(2)
    delays.add(np.array([[1.0, 1.0]] + [[1.0, 0.0]] * 9), np.array([[0.0, 0.0]] + [[1.0, 0.0]] * 9), np.zeros((10, 2)))
    assert (delays.percentile(90), delays.percentile(95)) == (1, 10)


def test_data_keeps_its_age_from_the_warm_up_and_what_left_then_does_not_count():
    delays = FifoDelays(1)
    delays.add(column(100, 0, 0), column(0, 99, 0), column(0, 0, 0), measured=False)
    delays.add(column(0), column(1), column(0))
    assert delays.percentile(1) == 3


def test_dropped_data_leaves_the_queue_and_is_never_served():
    # Of the first 10 Mbit, 8 are served after 2 slots and 2 are dropped then. The next 10 are served after 1 slot.
    delays = FifoDelays(1)
    delays.add(column(10, 0, 0, 10, 5), column(0, 0, 8, 0, 10), column(0, 0, 2, 0, 0))
    assert [delays.percentile(p, has_deadline=True) for p in (50, 51, 90, 91)] == [1, 2, 2, np.inf]
    assert (delays.waited_mbit_slots, delays.left_mbit) == (30, 20)


def test_no_data_has_no_percentile():
    delays = FifoDelays(1)
    delays.add(column(0, 0), column(0, 0), column(0, 0))
    assert np.isnan(delays.percentile(95))


@pytest.mark.parametrize("block", [1, 7, 300])
def test_percentiles_equal_those_of_a_queue_of_single_packets(block):
    rng = np.random.default_rng(0)
    arrivals, capacity = rng.poisson(4, (300, 3)), rng.poisson(11, (300, 3)) * (rng.random((300, 3)) < 0.4)
    served, queues, waits = np.zeros((300, 3)), [deque() for _ in range(3)], Counter()
    for slot, ue in np.ndindex(300, 3):
        served[slot, ue] = count = min(capacity[slot, ue], len(queues[ue]))
        waits.update(slot - queues[ue].popleft() for _ in range(count))
        queues[ue].extend([slot] * arrivals[slot, ue])
    waits.update(300 - slot for queue in queues for slot in queue)
    delays = FifoDelays(3)
    for start in range(0, 300, block):
        delays.add(*(0.012 * each[start : start + block] for each in (arrivals, served, 0 * served)))
    for percent in (5, 50, 95, 99, 100):
        assert delays.percentile(percent) == np.percentile(list(waits.elements()), percent, method="inverted_cdf")
