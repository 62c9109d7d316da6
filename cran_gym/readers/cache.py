"""Reading a user's data once per process."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from cran_gym.readers.formats.sources import Source, sources_of
from cran_gym.scenario.data_options import DataSpec

Data = TypeVar("Data")
KEPT_SPECS = 8


class CachedReader(Generic[Data]):
    """Wraps `read(spec, sources, *arguments)`, and keeps the latest few results."""

    def __init__(self, read: Callable[..., Data], max_bytes: int) -> None:
        self._read, self._max_bytes = read, max_bytes
        self._kept: dict[tuple, tuple[tuple[Source, ...], Data]] = {}
        self._lock = threading.Lock()

    def __call__(self, spec: DataSpec, *arguments: Any) -> Data:
        """The data as last read. Episodes use this, and so never touch the disk."""
        kept = self._kept.get((spec, *arguments))
        return kept[1] if kept else self.fresh(spec, *arguments)

    def fresh(self, spec: DataSpec, *arguments: Any) -> Data:
        """The data as it is on disk now. A new scenario uses this, and so sees an edited file."""
        key, sources = (spec, *arguments), sources_of(spec, self._max_bytes)
        kept = self._kept.get(key)
        data = kept[1] if kept and kept[0] == sources else self._read(spec, sources, *arguments)
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = sources, data
            if len(self._kept) > KEPT_SPECS:
                del self._kept[next(iter(self._kept))]
        return data
