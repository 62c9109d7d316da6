"""Which rows of a traffic table sum up the others, and so are no traffic.

A word alone does not tell, because a UE may be called Max and a packet may be marked "peak". So a label such as
"Average" makes a summary at once only where it stands in place of a number or a time. Elsewhere, the row's numbers
decide: whether some are absent, whether they are the statistic that is named, and whether they carry on the clock.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.table_layout import Row
from cran_gym.readers.traffic.row_outline import PROFILE_ROWS, Outline, outline_of
from cran_gym.readers.traffic.summary_labels import Label

# Rows with an unknown label are suspected only this near the end, and rows with none only among the very last.
CLOSING_ROWS = 20
MAX_UNLABELLED_ROWS = 6
# A label that comes back is judged once for all its rows, by this many of them.
JUDGED_REPEATS = 20
# What "nearly all" means, for the steps of a clock and the rows of a label.
NEARLY_ALL = 0.8
# A value may equal the sum of fewer rows than this by chance.
MIN_SUMMED_ROWS = 8
# Statistics are shown rounded.
RELATIVE_TOLERANCE = 1e-3
STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    "sum": np.sum,
    "mean": np.mean,
    "max": np.max,
    "min": np.min,
    "count": len,
}


class Summaries(NamedTuple):
    """The `lines` of the summary rows, and the `doubtful` lines, which look somewhat like one but count as data."""

    lines: list[int]
    doubtful: list[int]


def find_summaries(rows: Iterable[Row]) -> Summaries:
    """Judge a table's rows, which are those that are not empty, from its title or header on."""
    outline = outline_of(rows)
    return _Judge(outline).summaries() if outline else Summaries([], [])


class _Judge:
    """Marks the summary rows of a table, going from the surest signs to the weakest."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        count = len(outline.lines)
        self.is_labelled = np.zeros(count, bool)
        for rows in outline.labels.values():
            self.is_labelled[rows] = True
        self.is_summary = np.zeros(count, bool)
        self.is_doubtful = np.zeros(count, bool)
        self.has_values = np.asarray(~np.isnan(outline.numbers).all(axis=1))
        self.follows_empty_row = np.diff(outline.lines, prepend=outline.lines[:1]) > 1
        # Some programs write an empty line after every row.
        if self.follows_empty_row.mean() > 0.5:
            self.follows_empty_row[:] = False
        self.usual_rows = np.flatnonzero(~self.is_labelled & ~outline.has_text & ~outline.is_incomplete)
        self.clocks = self._find_clocks()

    def summaries(self) -> Summaries:
        """Find the rows that sum up others: first by their labels, and then by their values and their place."""
        labels = sorted(self.outline.labels.items(), key=lambda item: item[1][0])
        undecided = []
        for (label, column), rows in labels:
            with_values = [row for row in rows if self.has_values[row]]
            if column in self.outline.columns.values:
                self.is_summary[[row for row in with_values if not self._stands_for_a_row_number(row, column)]] = True
            elif with_values:
                undecided.append((label, with_values))
        for label, rows in undecided:
            self.is_summary[rows] = self._shows_statistic(label, rows)
        self._mark_headings()
        for label, rows in undecided:
            if self.is_summary[rows[0]]:
                continue
            if len(rows) > 1:
                self._judge_repeated_label(label, rows)
            else:
                self._judge_single_label(label, rows[0])
        self._mark_unknown_labels_among_summaries()
        self._mark_rows_outside_a_sum()
        self._mark_closing_rows()
        lines = self.outline.lines
        return Summaries(lines[self.is_summary].tolist(), lines[self.is_doubtful & ~self.is_summary].tolist())

    def _find_clocks(self) -> dict[int, float]:
        """The columns that rise, as times and row numbers do, each with its largest step."""
        clocks = {}
        for column, values in enumerate(self.outline.numbers.T):
            steps = np.diff(values[self.usual_rows])
            if (steps > 0).any() and (steps > 0).sum() >= NEARLY_ALL * (steps != 0).sum():
                # The last steps may lead to summaries without a label.
                earlier = steps[:-MAX_UNLABELLED_ROWS]
                clocks[column] = float(np.nanmax(earlier if (earlier > 0).any() else steps))
        return clocks

    def _carries_on_clock(self, row: int, strictly: bool = False) -> bool:
        """Whether the row has a time, and each of its times lies a usual step from that of a row of data beside it."""
        values = self.outline.numbers
        clocks = [column for column in self.clocks if not np.isnan(values[row, column])]
        following = np.searchsorted(self.usual_rows, row, side="right")
        preceding = np.searchsorted(self.usual_rows, row) - 1
        for neighbour in self.usual_rows[[at for at in (preceding, following) if 0 <= at < len(self.usual_rows)]]:
            steps = (values[row, clocks] - values[neighbour, clocks]) * np.sign(row - neighbour)
            longest = 2 * abs(row - neighbour) * np.array([self.clocks[column] for column in clocks])
            if clocks and ((steps >= 0) & (steps <= longest)).all() and (steps.any() or not strictly):
                return True
        return False

    def _stands_for_a_row_number(self, row: int, column: int) -> bool:
        """Whether the rows above and below leave out just the number that this row would have."""
        at = self.outline.columns.values.index(column)
        if at not in self.clocks or not 0 < row < len(self.outline.lines) - 1:
            return False
        above, _, below = self.outline.numbers[row - 1 : row + 2, at]
        usual_step = np.median(np.diff(self.outline.numbers[self.usual_rows[:PROFILE_ROWS], at]))
        return bool(usual_step == 1 and below - above == 2)

    def _is_statistic(self, shown: np.ndarray, statistic: str, rows: np.ndarray, min_rows: int = 2) -> bool:
        """Whether a number in `shown`, which has one for each column, is that statistic of these rows."""
        for column in np.flatnonzero(~self.outline.is_date & (np.abs(shown) > 0)).tolist():
            values = self.outline.numbers[rows, column]
            values = values[~np.isnan(values)]
            if np.count_nonzero(values) < min_rows:
                continue
            # Any row of data would pass for the mean of a constant, or for the latest time.
            if statistic != "sum" and (column in self.clocks or (statistic != "count" and not np.ptp(values))):
                continue
            # A clock's next time can be the sum of those before, as in 1, 2, 3.
            if column in self.clocks and shown[column] <= values.max() + 2 * self.clocks[column]:
                continue
            if np.isclose(shown[column], STATISTICS[statistic](values), rtol=RELATIVE_TOLERANCE, atol=0):
                return True
        return False

    def _shows_statistic(self, label: Label, rows: list[int]) -> bool:
        """Whether the rows of a label lack values, or hold its statistic of the rows above them or of all."""
        if self.outline.is_incomplete[rows].mean() >= NEARLY_ALL:
            return True
        if label.statistic not in STATISTICS:
            return False
        numbers = self.outline.numbers
        is_single = len(rows) == 1
        is_on_time = is_single and self._carries_on_clock(rows[0], strictly=True)
        # The largest row of the data may well equal the largest of the others.
        if is_on_time and label.statistic in ("max", "min"):
            return False
        # Together, the rows of a total add up to all the others.
        may_cover_all = is_single or label.statistic == "sum"
        if may_cover_all and self._is_statistic(numbers[rows].sum(axis=0), label.statistic, self.usual_rows):
            return True
        if is_on_time:
            return False
        matches = []
        for previous, row in itertools.pairwise([-1, *rows[:JUDGED_REPEATS]]):
            above = np.arange(previous + 1, row)
            blocks = (above[~self.is_labelled[above]], above[~self.is_summary[above]])
            matches.append(any(self._is_statistic(numbers[row], label.statistic, block) for block in blocks))
        return bool(np.mean(matches) >= NEARLY_ALL)

    def _mark_headings(self) -> None:
        """Labels without a number, and the one row of numbers that may stand below them."""
        for row in np.flatnonzero(self.is_labelled & ~self.has_values).tolist():
            is_below_data = np.searchsorted(self.usual_rows, row) >= 2
            below = self.is_labelled[row + 1 : row + 3]
            if not is_below_data or (len(below) == 2 and not below.any()):
                continue
            self.is_summary[row] = True
            if len(below) and not below[0] and not self._carries_on_clock(row + 1, strictly=True):
                self.is_summary[row + 1] = True

    def _judge_repeated_label(self, label: Label, rows: list[int]) -> None:
        """A label that comes back in a column of text names a UE or a type, unless it keeps following summaries."""
        judged = rows[:JUDGED_REPEATS]
        follow = [self.is_summary[row - 1] and not self._carries_on_clock(row, strictly=True) for row in judged]
        self.is_summary[rows] = label.is_plain and np.mean(follow) >= NEARLY_ALL
        self.is_doubtful[rows] = label.is_plain and label.statistic == "sum"

    def _judge_single_label(self, label: Label, row: int) -> None:
        """A label that stands once in a column of text is judged by its row's place."""
        # People mark the largest and the smallest row of their data, but none as a mean or a deviation.
        may_mark_data = not label.is_plain or label.statistic in ("max", "min")
        follows_summary = row > 0 and self.is_summary[row - 1]
        is_beside_label = self.is_labelled[max(row - 1, 0) : row + 2].sum() > 1
        is_at_an_end = len(self.usual_rows) > 0 and not self.usual_rows[0] < row < self.usual_rows[-1]
        opens_a_block = is_beside_label and self.follows_empty_row[row]
        if (label.is_plain and (follows_summary or opens_a_block)) or (is_beside_label and not may_mark_data):
            self.is_summary[row] = True
        elif self._carries_on_clock(row, strictly=is_beside_label):
            self.is_doubtful[row] = not may_mark_data or (label.is_plain and is_beside_label)
        elif label.is_plain:
            is_set_apart = is_beside_label or is_at_an_end or self.follows_empty_row[row]
            self.is_summary[row] = is_set_apart or bool(self.clocks) or not may_mark_data
            self.is_doubtful[row] = True
        else:
            self.is_summary[row] = follows_summary
            self.is_doubtful[row] = is_at_an_end

    def _mark_unknown_labels_among_summaries(self) -> None:
        """Rows with text for a value, such as "P95", that follow a summary and lead to another or to the end."""
        has_unknown_label = self.outline.has_text & self.has_values & ~self.is_labelled
        count = len(has_unknown_label)
        for start in np.flatnonzero(self.is_summary[:-1] & has_unknown_label[1:]) + 1:
            end = start
            while end < count and has_unknown_label[end]:
                end += 1
            if end == count or self.is_summary[end] or not self.has_values[end]:
                self.is_summary[start:end] = True

    def _mark_rows_outside_a_sum(self) -> None:
        """If one of the last rows is exactly the sum of the data, the rows that it leaves out are summaries too."""
        numbers = self.outline.numbers
        count = len(numbers)
        columns = [at for at in range(numbers.shape[1]) if at not in self.clocks and not self.outline.is_date[at]]
        for start in range(count - 1, max(0, count - MAX_UNLABELLED_ROWS - 1), -1):
            data = np.nan_to_num(numbers[:start, columns][~self.is_summary[:start]])
            is_sum = np.isclose(numbers[start:, columns], data.sum(axis=0), rtol=1e-9, atol=0)
            if (is_sum & (np.count_nonzero(data, axis=0) >= MIN_SUMMED_ROWS)).any():
                closing = [row for row in range(start, count) if self.has_values[row]]
                self.is_summary[[row for row in closing if not self._carries_on_clock(row, strictly=True)]] = True
                return

    def _mark_closing_rows(self) -> None:
        """Sums and means at the end that have no label, or one that is not known."""
        outline = self.outline
        count = len(outline.lines)
        is_unusual = self.is_summary | outline.has_text | outline.is_incomplete
        for row in range(max(1, count - CLOSING_ROWS), count):
            if self.is_labelled[row] or self.is_summary[row] or not self.has_values[row]:
                continue
            if self._carries_on_clock(row, strictly=True) and not outline.has_text[row]:
                continue
            is_closing = is_unusual[row + 1 :].all()
            if not is_closing and row < count - MAX_UNLABELLED_ROWS:
                continue
            above = np.flatnonzero(~self.is_summary[:row])
            is_set_apart = self.follows_empty_row[row] or self.is_summary[row - 1]
            if is_set_apart or (is_closing and is_unusual[row]):
                found = any(self._is_statistic(outline.numbers[row], each, above, 3) for each in ("sum", "mean"))
            else:
                found = self._is_statistic(outline.numbers[row], "sum", above, MIN_SUMMED_ROWS)
            has_unknown_label = is_closing and outline.has_text[row]
            self.is_summary[row] = found or (has_unknown_label and is_set_apart)
            self.is_doubtful[row] = has_unknown_label
