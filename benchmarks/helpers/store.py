"""Keeping scores that take long to measure between the runs of a script."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock, Timeout

from benchmarks.helpers.scripts import ROOT
from cran_gym.files import write_atomically

_LOCKS = ROOT / "results" / "locks"

# A score with its interval and remark, and whatever else was measured with it. It can be written as JSON.
Figures = dict[str, Any]


def figures_of(row: Mapping[str, Any]) -> Figures:
    """The score, interval and remark in a row of `Scores.scores`."""
    return {name: round(row[name], 4) for name in ("score", "score_low", "score_high")} | {"remark": row["remark"]}


def score_text(figures: Figures) -> str:
    """Such as "92.1 ± 0.4", with the longer side of the interval. A dagger marks a score with a charge."""
    side = max(figures["score"] - figures["score_low"], figures["score_high"] - figures["score"])
    return f"{figures['score']:.1f} ± {side:.1f}{'†' if figures['remark'] else ''}"


class Store:
    """A JSON file of figures by name. Several processes may fill it at once, and share the work."""

    def __init__(self, file: Path) -> None:
        self._file = file

    def read(self) -> dict[str, Figures]:
        return json.loads(self._file.read_text(encoding="utf-8")) if self._file.exists() else {}

    def complete(self, measures: Mapping[str, Callable[[], Figures]], quick: bool, again: bool) -> dict[str, Figures]:
        """Measure whatever is missing and is not in the hands of another process, and return all that is stored.

        With `again`, all of `measures` count as missing. With `quick`, they are only printed, and nothing is returned.
        """
        if quick:
            for name, measure in measures.items():
                print(name, score_text(measure()), flush=True)
            return {}
        if again:
            with self._lock("file"):
                self._write({name: figures for name, figures in self.read().items() if name not in measures})
        for name in self._unclaimed(measures):
            figures = measures[name]()
            print(name, score_text(figures), flush=True)
            with self._lock("file"):
                self._write(self.read() | {name: figures})
        return self.read()

    def _write(self, stored: dict[str, Figures]) -> None:
        lines = [f" {json.dumps(name)}: {json.dumps(stored[name])}" for name in sorted(stored)]
        write_atomically(self._file, "{\n" + ",\n".join(lines) + "\n}\n")

    def _unclaimed(self, names: Collection[str]) -> Iterator[str]:
        """The missing names. Each is held for this process until the next is asked for."""
        for name in names:
            try:
                claim = self._lock(name).acquire(timeout=0)
            except Timeout:
                continue
            with claim:
                if name not in self.read():
                    yield name

    def _lock(self, name: str) -> FileLock:
        _LOCKS.mkdir(parents=True, exist_ok=True)
        return FileLock(_LOCKS / f"{self._file.stem}-{quote(name)}.lock")
