"""What there is to tell about one input: errors that name it, and notes that later become warnings."""

from collections.abc import Sequence

import numpy as np

from cran_gym.errors import InputError


class Report:
    """`origin` names the file or array, and `noun` what its rows are counted in.

    `caveat` is something about the whole input that may explain any error in it.
    """

    caveat = ""

    def __init__(self, origin: object, noun: str = "line") -> None:
        self.origin, self.noun = str(origin), noun
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        self.notes.append(f"{self.origin}: {text}")

    def error(self, cause: str, line: int | None = None) -> InputError:
        place = f", {self.noun} {line}" if line else ""
        caveat = f" Note that {self.caveat}" if self.caveat else ""
        return InputError(f"{self.origin}{place}: {cause}{caveat}")

    def listed(self, numbers: Sequence[int] | np.ndarray, noun: str | None = None) -> str:
        """Such as "line 4", or "lines 4, 7, 8, 9, 12 and 30 more"."""
        more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
        return f"{noun or self.noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"

    def indices(self, option: str, chosen: int | Sequence[int] | None, length: int) -> np.ndarray:
        """What an option picks among `length` items, which is all of them if it is not set."""
        if chosen is not None and np.max(chosen) >= length:
            raise self.error(f"`{option}` asks for {np.max(chosen)}, but there are {length}, counted from 0.")
        return np.arange(length) if chosen is None else np.array(chosen)
