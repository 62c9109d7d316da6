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


class History(NamedTuple):
    """The latest slots. Delay is by Little's law over a moving window, and NaN while no data has come."""

    slots: np.ndarray
    power_w: np.ndarray
    delay_slots: np.ndarray
    peak_backlog_mbit: float
