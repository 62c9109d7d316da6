"""Reading a user's data once per process."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from cran_gym.readers.formats.sources import Source, sources_of
from cran_gym.scenario.data_options import DataSpec

Data = TypeVar("Data")
KEPT_SPECS = 8


@dataclass
class _Entry:
    """What was last read for one spec, and from which files. `sources` is None until the first read."""

    sources: tuple[Source, ...] | None = None
    data: Any = None


class CachedReader(Generic[Data]):
    """Wraps `read(spec, sources, *arguments)`, and keeps its results for the latest `KEPT_SPECS` specs.

    A file of more than `max_bytes` is refused before it is read.
    """

    def __init__(self, read: Callable[..., Data], max_bytes: int) -> None:
        self._read = read
        self._max_bytes = max_bytes
        # Gives the same entry for the same spec and arguments, and forgets the entries that were used longest ago.
        self._entry_for: Callable[..., _Entry] = functools.lru_cache(KEPT_SPECS)(lambda *key: _Entry())

    def __call__(self, spec: DataSpec, *arguments: Any) -> Data:
        """The data as last read. Episodes use this, and so never touch the disk."""
        entry = self._entry_for(spec, *arguments)
        return self.fresh(spec, *arguments) if entry.sources is None else entry.data

    def fresh(self, spec: DataSpec, *arguments: Any) -> Data:
        """The data as it is on disk now. A new scenario uses this, and so sees an edited file."""
        sources = sources_of(spec, self._max_bytes)
        entry = self._entry_for(spec, *arguments)
        if entry.sources != sources:
            entry.data = self._read(spec, sources, *arguments)
            entry.sources = sources
        return entry.data
