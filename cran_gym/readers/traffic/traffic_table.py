"""A traffic file as a table from which the summary rows are gone."""

import functools
from collections.abc import Iterable, Iterator

from cran_gym.readers.formats.grid import Grid
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table import Table
from cran_gym.readers.formats.table_layout import Row
from cran_gym.readers.traffic.summary_rows import Summaries, find_summaries
from cran_gym.scenario.data_options import TrafficSpec

# A block of statistics is listed in full.
MAX_LISTED_LINES = 20


class _WithoutSummaries(Grid):
    """Another grid, less its summary rows. They are hidden from the layout too, which they can mislead."""

    def __init__(self, whole: Grid) -> None:
        super().__init__(whole.origin, whole.noun, names=whole.names, title=whole.title)
        self._whole = whole
        self.notes = whole.notes
        self.caveat = whole.caveat
        self.length = whole.length
        self.delimiter = whole.delimiter

    @functools.cached_property
    def summaries(self) -> Summaries:
        """Found only when the rows are read, so that a file past a limit is refused before."""
        return find_summaries(self._whole.rows())

    def first_rows(self) -> Iterable[Row]:
        rows = list(self._whole.first_rows())
        left_out = set(find_summaries(rows).lines)
        return [row for row in rows if row.line not in left_out]

    def rows(self) -> Iterator[Row]:
        left_out = set(self.summaries.lines)
        return (row for row in self._whole.rows() if row.line not in left_out)


class TrafficTable(Table):
    """A table without its rows of totals, averages and the like."""

    def __init__(self, source: Source, spec: TrafficSpec) -> None:
        self._data_grid = _WithoutSummaries(Table(source, spec).grid)
        super().__init__(source, spec, self._data_grid)

    def note_summaries(self) -> None:
        """Say which rows were left out, and which were kept in doubt."""
        left_out, doubtful = self._data_grid.summaries
        if len(left_out) > MAX_LISTED_LINES:
            self.note(f"left out summary rows on {self.listed(left_out)}.")
        elif left_out:
            plural = "s" if len(left_out) > 1 else ""
            self.note(f"left out summary rows on {self.noun}{plural} {', '.join(map(str, left_out))}.")
        if doubtful:
            self.note(f"played as data despite a label: {self.listed(doubtful)}. Delete any summary row among those.")
