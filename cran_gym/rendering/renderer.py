"""An env's `render`. Recording a slot is cheap, and drawing code is imported only when a frame is asked for."""

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cran_gym.rendering.content import DELAY_WINDOW_SLOTS, SHOWN_SLOTS, History, Snapshot

if TYPE_CHECKING:
    from cran_gym.rendering.picture import Picture
    from cran_gym.rendering.window import Window
    from cran_gym.scenario import Scenario

FRAMES_PER_SECOND = 10


class _SlotTotals(NamedTuple):
    """What the time plots need of one slot."""

    power_w: float
    backlog_mbit: float
    admitted_mbit: float
    late_pct: float  # of all the data that the episode has admitted so far
    longest_queue_mbit: float


class Renderer:
    """Keeps what a frame shows, and draws it as an array ("rgb_array").

    The other modes draw each slot as it comes: into a window ("human"), or onto a list ("rgb_array_list").
    """

    def __init__(self, scenario: "Scenario", mode: str) -> None:
        self._scenario = scenario
        self._mode = mode
        self._picture: Picture | None = None
        self._window: Window | None = None
        self.snapshot: Snapshot | None = None
        self._totals: deque[_SlotTotals] = deque(maxlen=SHOWN_SLOTS + DELAY_WINDOW_SLOTS)
        self._slot = 0
        self._admitted_mbit = 0.0
        self._late_mbit = 0.0
        self._frames: list[np.ndarray] = []
        if mode == "human":
            from cran_gym.rendering.window import import_pygame

            import_pygame()

    def reset(self, scenario: "Scenario") -> None:
        """Forget the episode. The next one is of `scenario`."""
        if scenario != self._scenario:
            self._scenario = scenario
            self._picture = None
        self.snapshot = None
        self._slot = 0
        self._frames = []
        self._admitted_mbit = 0.0
        self._late_mbit = 0.0
        self._totals.clear()

    def record(self, snapshot: Snapshot, power_w: float, admitted_mbit: float, late_mbit: float) -> None:
        """Note the network at the start of an episode, or after a slot with these totals."""
        if self.snapshot is not None:
            self._slot += 1
            self._admitted_mbit += admitted_mbit
            self._late_mbit += late_mbit
            totals = _SlotTotals(
                power_w=power_w,
                backlog_mbit=snapshot.backlog_mbit.sum(),
                admitted_mbit=admitted_mbit,
                late_pct=100 * self._late_mbit / (self._admitted_mbit or np.nan),
                longest_queue_mbit=snapshot.backlog_mbit.max(),
            )
            self._totals.append(totals)
        self.snapshot = snapshot._replace(slot=self._slot)
        if self._mode == "human":
            self.render()
        elif self._mode == "rgb_array_list":
            self._frames.append(self._draw(self.snapshot))

    def history(self) -> History:
        """What the two time plots show."""
        # By Little's law, the delay over a window is the data held in it divided by the data that came.
        held = _window_sums([totals.backlog_mbit for totals in self._totals])
        came = _window_sums([totals.admitted_mbit for totals in self._totals])
        delay_slots = np.divide(held, came, out=np.full(len(held), np.nan), where=came > 0)
        shown = list(self._totals)[-SHOWN_SLOTS:]
        return History(
            slots=np.arange(self._slot - len(shown), self._slot) + 1,
            power_w=np.array([totals.power_w for totals in shown]),
            delay_slots=delay_slots[-SHOWN_SLOTS:],
            late_pct=np.array([totals.late_pct for totals in shown]),
            peak_backlog_mbit=float(max((totals.longest_queue_mbit for totals in shown), default=0.0)),
        )

    def render(self) -> np.ndarray | list[np.ndarray] | None:
        """The frame as (height, width, 3) bytes, the frames since the last call, or None if it went into the window."""
        if self.snapshot is None:
            from gymnasium.error import ResetNeeded

            raise ResetNeeded("Call reset() before render().")
        if self._mode == "rgb_array":
            return self._draw(self.snapshot)
        if self._mode == "rgb_array_list":
            frames = self._frames
            self._frames = []
            return frames
        if self._window is None:
            from cran_gym.rendering.window import Window

            self._window = Window(FRAMES_PER_SECOND)
        if self._window.is_open:
            self._window.show(self._draw(self.snapshot))
        return None

    def _draw(self, snapshot: Snapshot) -> np.ndarray:
        if self._picture is None:
            from cran_gym.rendering.picture import Picture

            self._picture = Picture(self._scenario)
        return self._picture.draw(snapshot, self.history())

    def close(self) -> None:
        """Release the figure and the window. A later `render` makes new ones."""
        if self._window is not None:
            self._window.close()
        self._picture = None
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None, "_window": None}


def _window_sums(values: list[float]) -> np.ndarray:
    """For each slot, the sum of the values in the window that ends with it."""
    return np.convolve(values, np.ones(DELAY_WINDOW_SLOTS))[: len(values)] if values else np.empty(0)
