"""Which slots of a run are measured.

An agent that knew this could shift its work out of them: it could empty the queues before the first slot, and stop
sending before the last. So a suite may hide the window, by drawing it from each run's seed.
"""

import hashlib
from typing import NamedTuple


class Window(NamedTuple):
    """So many slots of warm-up, and then so many measured slots."""

    warmup: int
    slots: int

    @property
    def end(self) -> int:
        """The number of slots in all."""
        return self.warmup + self.slots

    def shortest(self) -> "Window":
        """The least warm-up and the fewest slots that `hidden` can give."""
        return Window(self.warmup, max(self.slots // 2, 1))

    def longest(self) -> "Window":
        """The greatest of both."""
        return Window(2 * self.warmup, 2 * self.slots - self.shortest().slots)

    def hidden(self, seed: int) -> "Window":
        """The window of the run on `seed`, whose two parts are evenly spread between `shortest` and `longest`."""
        # Suites rest on these numbers. A hash, unlike NumPy's distributions, is sure to stay as it is.
        digest = hashlib.sha256(f"window {seed}".encode()).digest()
        draws = int.from_bytes(digest[:8]), int.from_bytes(digest[8:16])
        parts = zip(draws, self.shortest(), self.longest(), strict=True)
        return Window(*(least + draw % (most - least + 1) for draw, least, most in parts))

    def hidden_in_words(self) -> tuple[str, str]:
        """The range of the hidden warm-up, and that of the measured slots."""
        warmup, slots = (f"{least} to {most}" for least, most in zip(self.shortest(), self.longest(), strict=True))
        return warmup, slots
