"""When each row happens: which column tells, and whether it is a clock or holds the gaps between rows."""

import re

import numpy as np

from cran_gym.readers.formats.cells import is_missing, name_key, name_words
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.traffic.columns import is_row_number, named_alike, rises
from cran_gym.readers.traffic.timestamps import names_clock, names_time, names_unit, read_seconds, time_columns
from cran_gym.scenario.data_options import TrafficSpec

GAP_BEFORE_WORDS = {"delta", "dt", "diff", "iat", "ipt", "ipg", "ifi", "inter", "previous", "prev", "last", "between"}
GAP_AFTER_WORDS = {"gap", "gaps", "next", "until", "interval", "duration", "wait", "spacing", "period"}
# A clock may step back this often, where files were joined or rows came late. Gaps fall as often as they rise.
MAX_FALLING_SHARE = 0.2
# Fewer gaps than this may be in order by chance.
ORDERED_ROWS = 8
# Packets and frames seldom come further apart than this.
LONGEST_USUAL_GAP_S = 1
# A column this many times smaller than another is unlikely to be a second UE's load.
UNLIKE_FACTOR = 100
_NAMES_SIZE = re.compile("byte|bit|size|len|load|volume")


def _gap_kind(name: str) -> str | None:
    words = set(name_words(name))
    if words & GAP_BEFORE_WORDS or name_key(name).startswith(("interarrival", "interpacket", "interframe", "delta")):
        return "gap_before"
    return "gap_after" if words & GAP_AFTER_WORDS else None


def find_times(table: Table, spec: TrafficSpec, labels: list[int]) -> list[int]:
    """The columns of the time: none, one, or a date and its time of day. `labels` holds the UEs' column, if any.

    Packets must have a time, so theirs is also looked for under other names, or none.
    """
    if spec.time is not None:
        return [] if spec.time is False else [table.find(spec.time)]
    times = time_columns(table)
    times = [columns for columns in times if not _gap_kind(table.name(columns[0]))] or times
    if len(times) > 1:
        raise table.header_error(f"{table.describe([*np.ravel(times)])} could each be the time. Set the option `time`.")
    if times:
        return times[0]
    if spec.interval_s or not spec.has_packets:
        return []
    return _packet_time_column(table, spec, labels)


def _packet_time_column(table: Table, spec: TrafficSpec, labels: list[int]) -> list[int]:
    """For a table of packets without an obvious clock, a list of the column that holds their times, or an empty one.

    That is the one column whose header speaks of gaps. Failing that, it is the one column that is not a size, if it
    looks like times. `labels` are the columns that tell the UEs apart.
    """
    chosen_as_sizes = {table.find(wanted) for wanted in spec.columns or () if "*" not in str(wanted)}
    numeric = [at for at in table.value_columns if at not in labels and not is_row_number(table, at)]
    candidates = [at for at in numeric if at not in chosen_as_sizes]

    gaps = [at for at in candidates if _gap_kind(table.name(at))]
    if gaps:
        return gaps if len(gaps) == 1 else []
    not_sizes = [at for at in candidates if not _NAMES_SIZE.search(name_key(table.name(at)))]
    is_alone = len(numeric) == 1
    if len(not_sizes) != 1 or not _looks_like_times(table, spec, not_sizes[0], is_alone):
        return []
    if not is_alone:
        table.note(f"{table.describe(not_sizes)} is taken as the time. The option `time` sets that.")
    return not_sizes


def _looks_like_times(table: Table, spec: TrafficSpec, column: int, is_alone: bool) -> bool:
    """Whether a column of numbers holds times and not sizes. `is_alone` says that the table has no other numbers."""
    if spec.time_unit or spec.time_kind or spec.kind == "packet_times" or names_unit(table.name(column)):
        return True
    # Sizes are whole numbers in no order.
    cells = table.sample(column)
    if is_alone:
        return len(cells) >= ORDERED_ROWS and rises(cells)
    return not all(cell.isdecimal() for cell in cells)


def note_missing_clock(table: Table, spec: TrafficSpec, loads: dict[int, np.ndarray], labels: list[int]) -> None:
    """Report that the rows are played as slots, if any column or option may mean otherwise."""
    unused = [at for at in table.value_columns if at not in (*loads, *labels) and not is_row_number(table, at)]
    alike = [at for at in unused if table.names and named_alike(table, [*loads, at]) and not rises(table.sample(at))]
    suspects = [at for at in unused if at not in alike and not _NAMES_SIZE.search(name_key(table.name(at)))]
    if not spec.columns:
        # Gaps may also have been taken for a UE.
        totals = {at: np.nansum(values) for at, values in loads.items()}
        small = 0 if table.names and named_alike(table, [*loads]) else max(totals.values()) / UNLIKE_FACTOR
        suspects += [at for at in loads if _gap_kind(table.name(at)) or 0 < totals[at] < small]
    if suspects or spec.has_packets or spec.time_unit or spec.time_kind:
        reason = f"although {table.describe(suspects)} may hold times or gaps" if suspects else "for want of a time"
        table.note(f"each row counts as one slot, {reason}. Set the option `time` to their column, or to false.")


def read_times(
    table: Table, columns: list[Cells], groups: list[np.ndarray], spec: TrafficSpec, slot_s: float
) -> tuple[np.ndarray, list[float | None]]:
    """Each row's seconds from the earliest, or NaN, and the second at which each UE's rows end.

    `groups` holds the indices of each UE's rows. Only gaps tell the ends, which are None for a clock.
    """
    cells = columns[0]
    seconds, origin_s = read_seconds(table, columns, spec, slot_s)
    values_s = seconds + origin_s
    are_dates = origin_s == np.inf
    if are_dates and spec.time_kind not in (None, "clock"):
        raise table.error(f"{cells.name!r} holds dates, not gaps. Leave out `time_kind`.", cells.lines[0])
    kind = "clock" if are_dates else spec.time_kind or _guess_kind(table, cells, [values_s[at] for at in groups], spec)
    if kind == "clock":
        return seconds, [None] * len(groups)
    ends_s: list[float | None] = []
    for rows in groups:
        if np.ptp(rows) >= len(rows):
            raise table.error(f"the UEs' rows are mixed, so whose gaps {cells.name!r} holds is unclear.")
        # The gap before the first row and the one after the last may be unknown.
        values_s[rows[[0, -1]]] = np.nan_to_num(values_s[rows[[0, -1]]])
        faulty = rows[~(values_s[rows] >= 0)]
        if len(faulty):
            row = faulty[0]
            raise table.error(f"{cells.text[row]!r} in {cells.name!r} is no gap of 0 or more.", cells.lines[row])
        # The trace repeats, so the first of those two gaps is also the second.
        gaps_s = np.roll(values_s[rows], -1 if kind == "gap_before" else 0)
        seconds[rows] = np.append(0, np.cumsum(gaps_s[:-1]))
        ends_s.append(seconds[rows[-1]] + (gaps_s[-1] or gaps_s.mean()))
    return seconds, ends_s


def _guess_kind(table: Table, cells: Cells, series: list[np.ndarray], spec: TrafficSpec) -> str:
    """Go by the order of each UE's values and then by the name. A reading that is in doubt is noted or refused."""
    series = [values[~np.isnan(values)] for values in series]
    steps = np.concatenate([np.diff(values) for values in series])
    rising = int((steps > 0).sum())
    falling = int((steps < 0).sum())
    values = max(series, key=len)
    if not len(steps) or not values.any() or values.min() < 0:
        return "clock"
    named = _gap_kind(cells.name)
    spacing = np.quantile(np.diff(np.sort(values)), [0.25, 0.75])
    is_regular = spacing[0] > 0.7 * spacing[1]
    is_slow = names_time(cells.name) and np.median(values) > LONGEST_USUAL_GAP_S
    if named:
        is_clock = not falling and rising > 0 and (is_regular or rising >= ORDERED_ROWS)
    elif not rising + falling:
        is_clock = len(values) < ORDERED_ROWS
    else:
        # A few gaps may fall throughout by chance.
        is_telling = rising + falling >= ORDERED_ROWS or values.min() == 0 or names_clock(cells.name) or is_slow
        is_steady = min(rising, falling) <= MAX_FALLING_SHARE * (rising + falling)
        is_clock = is_regular or not falling or (is_telling and is_steady)
    if is_clock:
        return "clock"
    advice = (
        'Set the option `time_kind` to "gap_after" (to the next row), "gap_before" (from the last) or "clock" (the '
        "rows are sorted by it)."
    )
    # A few gaps may fill their span by chance, so then the name or the user must also speak of a clock.
    may_be_clock = names_clock(cells.name) or spec.time is not None or len(values) > ORDERED_ROWS**2
    are_distinct = 2 * len(np.unique(values)) > len(values)
    if not named and ((may_be_clock and _fills_its_span(values)) or (is_slow and are_distinct)):
        kind = "clock"
        reading = "the times of shuffled rows"
    elif not named and names_clock(cells.name):
        raise table.error(f"{cells.name!r} is named like a clock, but does not run like one. {advice}", cells.lines[0])
    else:
        unit = "" if spec.time_unit or names_unit(cells.name) else ", in seconds unless `time_unit` is set"
        kind = named or ("gap_after" if values[0] > 0 and not is_missing(cells.text[0]) else "gap_before")
        reading = f"the gaps between rows{unit}"
    table.note(f"{cells.name!r} does not rise steadily, and is taken as {reading} ({kind}). {advice}")
    return kind


def _fills_its_span(values: np.ndarray) -> bool:
    """Whether the values lie evenly from 0 to the largest, as shuffled times do and gaps do not."""
    distance = np.abs(np.sort(values) / values.max() - np.linspace(0, 1, len(values))).max()
    return bool(distance < max(0.15, 0.8 / np.sqrt(len(values))))
