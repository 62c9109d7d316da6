"""Telling the user how far a sweep is: a live bar on a terminal, and plain lines in a log."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_LOG_LINES = 10


class Reporter:
    """Writes to standard error, so that standard output holds only results."""

    def __init__(self, enabled: bool) -> None:
        self._console = Console(stderr=True, quiet=not enabled, markup=False, highlight=False, emoji=False)

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    @contextlib.contextmanager
    def counting(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        """Show progress through `total` steps. Yields the function to call after each."""
        columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
        is_live = self._console.is_interactive and not self._console.quiet
        bar = Progress(*columns, console=self._console, disable=not is_live, refresh_per_second=2)
        task = bar.add_task(title, total=total)

        def advance() -> None:
            bar.advance(task)
            done = int(bar.tasks[0].completed)
            if not is_live and done * _LOG_LINES // total > (done - 1) * _LOG_LINES // total:
                self.say(f"{title} {done}/{total}, {bar.tasks[0].elapsed:.0f} s")

        with bar if is_live else contextlib.nullcontext():
            yield advance
