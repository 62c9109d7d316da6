"""Reading a user's data once per process."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from cran_gym.readers.formats.sources import sources_of
from cran_gym.scenario.data_options import DataSpec

Data = TypeVar("Data")
KEPT_SPECS = 8


class CachedReader(Generic[Data]):
    """Wraps `read(spec, sources, *arguments)`, and keeps the latest few results."""

    def __init__(self, read: Callable[..., Data], max_bytes: int) -> None:
        self._read, self._max_bytes = read, max_bytes
        # For each spec and its arguments, a list that is empty or holds the sources and their data.
        self._kept: Callable[..., list] = functools.lru_cache(KEPT_SPECS)(lambda *key: [])

    def __call__(self, spec: DataSpec, *arguments: Any) -> Data:
        """The data as last read. Episodes use this, and so never touch the disk."""
        return kept[1] if (kept := self._kept(spec, *arguments)) else self.fresh(spec, *arguments)

    def fresh(self, spec: DataSpec, *arguments: Any) -> Data:
        """The data as it is on disk now. A new scenario uses this, and so sees an edited file."""
        sources, kept = sources_of(spec, self._max_bytes), self._kept(spec, *arguments)
        if kept[:1] != [sources]:
            kept[:] = sources, self._read(spec, sources, *arguments)
        return kept[1]
