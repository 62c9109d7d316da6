"""Telling the user how far a sweep is: a live bar on a terminal, and plain lines in a log."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_LOG_LINES = 10
# A run is named after this long, and again each time that its age doubles. A batch gets this long for each run.
SLOW_S = 20.0

# Takes an agent's label, the run in words, and the seconds that it has taken so far.
OnSlow = Callable[[str, str, float], None]


@contextlib.contextmanager
def watching(on_slow: Callable[[float], None], runs: int) -> Iterator[None]:
    """Call `on_slow` with the seconds that have passed, from another thread, while the body takes long."""
    finished = threading.Event()

    def watch() -> None:
        age_s = 0.0
        while not finished.wait(age_s or runs * SLOW_S):
            age_s += age_s or runs * SLOW_S
            on_slow(age_s)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


class Reporter:
    """Writes to standard error, so that standard output holds only results."""

    def __init__(self, enabled: bool) -> None:
        self._console = Console(stderr=True, quiet=not enabled, markup=False, highlight=False, emoji=False)
        self._longest_s: dict[str, float] = {}

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def slow(self, agent: str, run: str, seconds: float) -> None:
        """Name a run that is slower than any that was named for its agent, so a slow agent does not fill the log."""
        if seconds > self._longest_s.get(agent, 0):
            self._longest_s[agent] = seconds
            self.say(f"Still running after {seconds:g} s: {run}. In evaluate and score, --timeout limits a run.")

    @contextlib.contextmanager
    def counting(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        """Show progress through `total` steps. Yields the function to call with the number of further steps done."""
        columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
        is_live = self._console.is_interactive and not self._console.quiet
        bar = Progress(*columns, console=self._console, disable=not is_live, refresh_per_second=2)
        task = bar.add_task(title, total=total)

        def advance(steps: int) -> None:
            bar.advance(task, steps)
            done = int(bar.tasks[0].completed)
            if not is_live and done * _LOG_LINES // total > (done - steps) * _LOG_LINES // total:
                self.say(f"{title} {done}/{total}, {bar.tasks[0].elapsed:.0f} s")

        with bar if is_live else contextlib.nullcontext():
            yield advance
