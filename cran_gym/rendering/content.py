"""What a frame shows."""

from typing import NamedTuple

import numpy as np

SHOWN_SLOTS = 200
# Delay is a ratio of means. Over fewer slots it would mostly show the arrivals' noise.
DELAY_WINDOW_SLOTS = 20


class Snapshot(NamedTuple):
    """The network after a slot. Positions are None where a channel trace leaves them unknown."""

    slot: int
    rrh_xy: np.ndarray | None
    ue_xy: np.ndarray | None
    active: np.ndarray
    link_power_w: np.ndarray
    backlog_mbit: np.ndarray
    # As in `State`, and None where the scenario has no sleep levels or no deadlines.
    level: np.ndarray | None = None
    ramp_slots: np.ndarray | None = None
    deadline_slots: np.ndarray | None = None


class History(NamedTuple):
    """The latest slots. Delay is by Little's law over a moving window, and NaN while no data has come."""

    slots: np.ndarray
    power_w: np.ndarray
    delay_slots: np.ndarray
    late_pct: np.ndarray  # of all that was admitted in the episode so far
    peak_backlog_mbit: float
