"""Telling the user how far a sweep is: a live bar on a terminal, and plain lines in a log."""

import contextlib
import functools
import itertools
import threading
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from cran_agents.benchmark.runs import Runs

# A log gets a line of progress at each tenth of the work.
_LOG_LINES = 10
# A run counts as slow after this long. A batch gets this long for each of its runs.
SLOW_S = 20.0
# Starting the workers and loading compiled code takes less than this.
_QUIET_COMPILING_S = 5.0


@contextlib.contextmanager
def when_slow(on_slow: Callable[[float], None], run_count: int) -> Iterator[None]:
    """While the body computes this many runs, call `on_slow` once it is slow, and again each time its age doubles.

    `on_slow` gets the seconds that have passed, and is called from another thread.
    """
    finished = threading.Event()

    def watch() -> None:
        """Call `on_slow` each time that the wait has doubled, until the work is finished."""
        age_s = 0.0
        wait_s = run_count * SLOW_S
        while not finished.wait(wait_s):
            age_s += wait_s
            on_slow(age_s)
            wait_s = age_s

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


class Reporter:
    """Writes to standard error, so that standard output holds only results. Unless `enabled`, it writes nothing."""

    def __init__(self, enabled: bool) -> None:
        self._console = Console(stderr=True, quiet=not enabled, markup=False, highlight=False, emoji=False)
        self._longest_s: dict[str, float] = {}

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def compiling(self, total: int) -> Callable[[str], None]:
        """Return the function to call with the name of each of `total` parts, once it is compiled.

        With a full cache they are all done in a moment, and nothing is said.
        """
        start = time.monotonic()
        counter = itertools.count(1)

        def note(name: str) -> None:
            done = next(counter)
            elapsed_s = time.monotonic() - start
            if elapsed_s > _QUIET_COMPILING_S:
                self.say(f"Compiled {name} ({done}/{total}), {elapsed_s:.0f} s")

        return note

    def watching(self, runs: Runs) -> contextlib.AbstractContextManager[None]:
        """A context for computing `runs`, which names them if that takes long."""
        return when_slow(functools.partial(self.slow, runs.contender.label, str(runs)), len(runs.seeds))

    def slow(self, agent: str, run: str, seconds: float) -> None:
        """Say that `run` has taken `seconds`, if no run of its agent took as long. So a slow agent fills no log."""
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
            """Move the bar on. Without a terminal, print a line now and then instead."""
            bar.advance(task, steps)
            done = int(bar.tasks[0].completed)
            lines_due = done * _LOG_LINES // total
            lines_written = (done - steps) * _LOG_LINES // total
            if not is_live and lines_due > lines_written:
                self.say(f"{title} {done}/{total}, {bar.tasks[0].elapsed:.0f} s")

        with bar if is_live else contextlib.nullcontext():
            yield advance
