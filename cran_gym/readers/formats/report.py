"""What there is to tell about one input: errors that name it, and notes that later become warnings."""

import warnings
from collections.abc import Sequence

import numpy as np

from cran_gym.errors import DataWarning, InputError

MAX_WARNINGS = 10
# A message lists this many lines, and counts the rest.
MAX_LISTED = 5


def warn(*notes: str) -> None:
    """Raise a `DataWarning` for each note. A long run of notes is cut short."""
    if len(notes) > MAX_WARNINGS:
        notes = (*notes[:MAX_WARNINGS], f"There are {len(notes) - MAX_WARNINGS} more warnings like these.")
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)


class Report:
    """Collects the notes on one file or array, and words its errors.

    Notes are kept and not raised at once, because a file is read once and each scenario that uses it must warn again.

    Attributes:
        origin: the name of the file or array in messages.
        noun: what its rows are called in messages, such as "line" or "feature".
        notes: the texts to warn of.
        caveat: something about the whole input that may explain any error in it.
    """

    caveat = ""

    def __init__(self, origin: object, noun: str = "line") -> None:
        self.origin = str(origin)
        self.noun = noun
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        """Keep a text to warn of."""
        self.notes.append(f"{self.origin}: {text}")

    def error(self, cause: str, line: int | None = None) -> InputError:
        """The error to raise for this cause. It names the input, and the line if one is given."""
        place = f", {self.noun} {line}" if line else ""
        caveat = f" Note that {self.caveat}" if self.caveat else ""
        return InputError(f"{self.origin}{place}: {cause}{caveat}")

    def listed(self, numbers: Sequence[int] | np.ndarray, noun: str | None = None) -> str:
        """The numbers in words for a message, such as "line 4" or "lines 4, 7, 8, 9, 12 and 30 more"."""
        plural = "s" if len(numbers) > 1 else ""
        shown = ", ".join(map(str, numbers[:MAX_LISTED]))
        more = f" and {len(numbers) - MAX_LISTED:,} more" if len(numbers) > MAX_LISTED else ""
        return f"{noun or self.noun}{plural} {shown}{more}"

    def indices(self, option: str, chosen: int | Sequence[int] | None, length: int) -> np.ndarray:
        """What an option picks among `length` items, which is all of them if it is not set."""
        if chosen is not None and np.max(chosen) >= length:
            raise self.error(f"`{option}` asks for {np.max(chosen)}, but there are {length}, counted from 0.")
        return np.arange(length) if chosen is None else np.array(chosen)
