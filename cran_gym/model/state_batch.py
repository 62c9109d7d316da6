"""A batch of states as kernels receive it. Unlike a `State`, it has every field in every scenario."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.state import MICRO, TRANSMIT, State

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class StateBatch(NamedTuple):
    """B states of a network with K RRHs of M antennas and I UEs of N antennas. `State` explains the fields."""

    backlog_mbit: np.ndarray  # (B, I)
    channel: np.ndarray  # complex (B, I, N, K, M)
    mean_gain: np.ndarray  # (B, I, K)
    level: np.ndarray  # int8 (B, K)
    ramp_slots: np.ndarray  # (B, K)
    idle_slots: np.ndarray  # (B, K)
    slots_left: np.ndarray  # (B, I) `State.deadline_slots`
    needed_rate: np.ndarray  # (B, I)
    quiet_slots: np.ndarray  # (B, I)


def state_batch(states: State, scenario: "Scenario") -> StateBatch:
    """Convert a batch of states that have sleep levels, deadlines or both.

    Without sleep levels, an RRH that was off counts as in micro sleep.
    """
    assert states.mean_gain is not None
    if states.deadline_slots is None:
        slots_left: np.ndarray = np.full(states.queues.shape, math.inf)
        needed_rate: np.ndarray = np.zeros(states.queues.shape)
        quiet_slots: np.ndarray = np.zeros(states.queues.shape)
    else:
        assert states.needed_rate is not None
        assert states.quiet_slots is not None
        slots_left = states.deadline_slots
        needed_rate = states.needed_rate
        quiet_slots = states.quiet_slots
    if states.level is None:
        shape = len(states.queues), scenario.n_rrh
        was_on = np.zeros(shape, bool) if states.active is None else states.active
        level = np.where(was_on, TRANSMIT, MICRO).astype(np.int8)
        ramp_slots: np.ndarray = np.zeros(shape)
        idle_slots: np.ndarray = np.zeros(shape)
    else:
        assert states.ramp_slots is not None
        assert states.idle_slots is not None
        level = states.level
        ramp_slots = states.ramp_slots
        idle_slots = states.idle_slots
    return StateBatch(
        backlog_mbit=states.queues,
        channel=states.channel,
        mean_gain=states.mean_gain,
        level=level,
        ramp_slots=ramp_slots,
        idle_slots=idle_slots,
        slots_left=slots_left,
        needed_rate=needed_rate,
        quiet_slots=quiet_slots,
    )
