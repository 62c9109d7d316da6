"""An env's `render`. Recording a slot is cheap, and drawing code is imported only when a frame is asked for."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.rendering.content import DELAY_WINDOW_SLOTS, SHOWN_SLOTS, History, Snapshot

if TYPE_CHECKING:
    from cran_gym.rendering.picture import Picture
    from cran_gym.rendering.window import Window
    from cran_gym.scenario import Scenario

FRAMES_PER_SECOND = 10


class Renderer:
    """Keeps what a frame shows, and draws it as an array ("rgb_array").

    The other modes draw each slot as it comes: into a window ("human"), or onto a list ("rgb_array_list").
    """

    def __init__(self, scenario: "Scenario", mode: str) -> None:
        self._scenario, self._mode = scenario, mode
        self._picture: Picture | None = None
        self._window: Window | None = None
        self.snapshot: Snapshot | None = None
        self._totals: deque[tuple[float, ...]] = deque(maxlen=SHOWN_SLOTS + DELAY_WINDOW_SLOTS)
        self._slot, self._admitted_mbit, self._late_mbit = 0, 0.0, 0.0
        self._frames: list[np.ndarray] = []
        if mode == "human":
            from cran_gym.rendering.window import import_pygame

            import_pygame()

    def reset(self, scenario: "Scenario") -> None:
        """Forget the episode. The next one is of `scenario`."""
        if scenario != self._scenario:
            self._scenario, self._picture = scenario, None
        self.snapshot, self._slot, self._frames = None, 0, []
        self._admitted_mbit = self._late_mbit = 0.0
        self._totals.clear()

    def record(self, snapshot: Snapshot, power_w: float, admitted_mbit: float, late_mbit: float) -> None:
        """Note the network at the start of an episode, or after a slot with these totals."""
        if self.snapshot is not None:
            self._slot += 1
            self._admitted_mbit, self._late_mbit = self._admitted_mbit + admitted_mbit, self._late_mbit + late_mbit
            late_pct, backlog = 100 * self._late_mbit / (self._admitted_mbit or np.nan), snapshot.backlog_mbit
            self._totals.append((power_w, backlog.sum(), admitted_mbit, late_pct, backlog.max()))
        self.snapshot = snapshot._replace(slot=self._slot)
        if self._mode == "human":
            self.render()
        elif self._mode == "rgb_array_list":
            self._frames.append(self._draw(self.snapshot))

    def history(self) -> History:
        """What the two time plots show."""
        if not self._totals:
            return History(np.empty(0), np.empty(0), np.empty(0), np.empty(0), 0.0)
        power_w, backlog, admitted, late_pct, peaks = np.array(self._totals).T
        window = np.ones(DELAY_WINDOW_SLOTS)
        held, came = (np.convolve(values, window)[: len(values)] for values in (backlog, admitted))
        delay_slots = np.divide(held, came, out=np.full(len(held), np.nan), where=came > 0)
        slots = np.arange(self._slot - len(power_w), self._slot) + 1
        shown = slice(-SHOWN_SLOTS, None)
        return History(slots[shown], power_w[shown], delay_slots[shown], late_pct[shown], float(peaks[shown].max()))

    def render(self) -> np.ndarray | list[np.ndarray] | None:
        """The frame as (height, width, 3) bytes, the frames since the last call, or None if it went into the window."""
        if self.snapshot is None:
            from gymnasium.error import ResetNeeded

            raise ResetNeeded("Call reset() before render().")
        if self._mode == "rgb_array":
            return self._draw(self.snapshot)
        if self._mode == "rgb_array_list":
            frames, self._frames = self._frames, []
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
        self._picture = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None, "_window": None}
