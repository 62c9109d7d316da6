"""When each row happens: which column tells, and whether it is a clock or holds the gaps between rows."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.cells import is_missing, name_key, name_words
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.traffic.columns import is_row_number, rises
from cran_gym.readers.traffic.timestamps import EPOCH_RANGE_S, names_clock, names_unit, read_seconds, time_columns
from cran_gym.scenario.data_options import TrafficSpec

GAP_BEFORE_WORDS = {"delta", "dt", "diff", "iat", "ipt", "ipg", "ifi", "inter", "previous", "prev", "last", "between"}
GAP_AFTER_WORDS = {"gap", "gaps", "next", "until", "interval", "duration", "wait", "spacing", "period"}
# A clock may step back this often, where files were joined or rows came late. Gaps fall as often as they rise.
MAX_FALLING_SHARE = 0.2
# Fewer gaps than this may be in order by chance.
ORDERED_ROWS = 8
_NAMES_SIZE = re.compile("byte|bit|size|len|load|volume")


class Times(NamedTuple):
    """Seconds from the earliest row, with NaN where none is given. Gaps also tell when each UE's last row ends."""

    seconds: np.ndarray
    ends_s: np.ndarray | None = None


def _gap_kind(name: str) -> str | None:
    words = set(name_words(name))
    if words & GAP_BEFORE_WORDS or name_key(name).startswith(("interarrival", "interpacket", "interframe", "delta")):
        return "gap_before"
    return "gap_after" if words & GAP_AFTER_WORDS else None


def find_times(table: Table, spec: TrafficSpec, labels: list[int]) -> list[int]:
    """The columns of the time. Packets must have one, so theirs is also looked for under other names, or none."""
    found = time_columns(table, spec, is_second_choice=_gap_kind)
    if found or spec.time is False or spec.interval_s or not spec.has_packets:
        return found
    named = {table.find(wanted) for wanted in spec.columns or () if "*" not in str(wanted)}
    numbers = [at for at in table.value_columns if at not in labels and not is_row_number(table, at)]
    free = [at for at in numbers if at not in named]
    found = [at for at in free if _gap_kind(table.name(at))]
    free = [at for at in free if not _NAMES_SIZE.search(name_key(table.name(at)))]
    is_alone = len(numbers) == 1
    if not found and len(free) == 1:
        cells = table.sample(free[0])
        # Sizes are whole numbers in no order.
        has_fractions = not is_alone and not all(cell.isdecimal() for cell in cells)
        is_stated = spec.time_unit or spec.time_kind or spec.kind == "packet_times" or names_unit(table.name(free[0]))
        found = free if is_stated or has_fractions or (is_alone and rises(cells)) else []
    if len(found) != 1:
        return []
    if not (is_alone or _gap_kind(table.name(found[0]))):
        table.notes.append(f"{table.path}: {table.describe(found)} is taken as the time. The option `time` sets that.")
    return found


def note_missing_clock(table: Table, spec: TrafficSpec, used: set[int]) -> None:
    """Report that the rows are played as slots, if the file or the options suggest otherwise."""
    unused = (at for at in table.value_columns if at not in used and not is_row_number(table, at))
    signs = [
        f", although {table.name(at)!r} {'may hold gaps' if _gap_kind(table.name(at)) else 'rises like a time'}"
        for at in unused
        if _gap_kind(table.name(at)) or rises(table.sample(at))
    ]
    if signs or spec.has_packets or spec.time_unit or spec.time_kind:
        table.notes.append(
            f"{table.path}: each row counts as one slot{signs[0] if signs else ', for want of a time'}. Set the option "
            "`time` to the column of times or gaps, or to false."
        )


def read_times(
    table: Table, columns: list[Cells], groups: Iterable[np.ndarray], spec: TrafficSpec, slot_s: float
) -> Times:
    """The time of each row. `groups` holds the rows of each UE."""
    cells, groups = columns[0], list(groups)
    seconds, origin_s = read_seconds(table, columns, spec, slot_s)
    if origin_s >= EPOCH_RANGE_S[0]:
        if spec.time_kind not in (None, "clock"):
            raise table.error(cells.lines[0], f"{cells.name!r} holds dates, not gaps. Leave out `time_kind`.")
        return Times(seconds)
    kind = spec.time_kind or _guess_kind(table, cells, [seconds[rows] + origin_s for rows in groups], spec)
    if kind == "clock":
        return Times(seconds)
    if any(np.ptp(rows) >= len(rows) for rows in groups):
        raise table.error(cells.lines[0], f"the UEs' rows are mixed, so whose gaps {cells.name!r} holds is unclear.")
    ends_s = np.zeros(len(seconds))
    for rows in groups:
        gaps_s = seconds[rows] + origin_s
        # The gap before the first row and the one after the last may be unknown.
        gaps_s[[0, -1]] = np.nan_to_num(gaps_s[[0, -1]])
        for row in rows[~(gaps_s >= 0)][:1]:
            raise table.error(cells.lines[row], f"{cells.text[row]!r} in {cells.name!r} is no gap of 0 or more.")
        # The trace repeats, so the first of those two gaps is also the second.
        gaps_s = np.roll(gaps_s, -1) if kind == "gap_before" else gaps_s
        edges_s = np.append(0, np.cumsum(gaps_s))
        seconds[rows], ends_s[rows] = edges_s[:-1], edges_s[-1] + (0 if gaps_s[-1] else gaps_s.mean())
    return Times(seconds, ends_s)


def _guess_kind(table: Table, cells: Cells, series: list[np.ndarray], spec: TrafficSpec) -> str:
    """Go by the order of each UE's values and then by the name. A reading that is in doubt is noted or refused."""
    series = [values[~np.isnan(values)] for values in series]
    values, steps = max(series, key=len), np.concatenate([np.diff(values) for values in series])
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    if not len(steps) or not values.any() or values.min() < 0:
        return "clock"
    named = _gap_kind(cells.name)
    spacing = np.quantile(np.diff(np.sort(values)), [0.25, 0.75]) if len(values) > 1 else np.zeros(2)
    is_regular = spacing[0] > 0.7 * spacing[1]
    if named:
        is_clock = not falling and rising > 0 and (is_regular or rising >= ORDERED_ROWS)
    elif not rising + falling:
        is_clock = len(values) < ORDERED_ROWS
    elif falling and rising + falling < ORDERED_ROWS and values.min() > 0 and not names_clock(cells.name):
        is_clock = is_regular
    else:
        is_clock = is_regular or min(rising, falling) <= MAX_FALLING_SHARE * (rising + falling)
    if is_clock:
        return "clock"
    choices = '"gap_after" (to the next row), "gap_before" (from the last) or "clock" (the rows are sorted by it)'
    # A few gaps may fill their span by chance, so then the name or the user must also speak of a clock.
    may_be_clock = names_clock(cells.name) or spec.time is not None or len(values) > ORDERED_ROWS**2
    is_shuffled = not named and may_be_clock and _fills_its_span(values)
    if not (named or is_shuffled) and names_clock(cells.name):
        cause = f"{cells.name!r} is named like a clock, but does not run like one."
        raise table.error(cells.lines[0], f"{cause} Set the option `time_kind` to {choices}.")
    if not is_shuffled:
        unit = "" if spec.time_unit or names_unit(cells.name) else ", in seconds unless `time_unit` is set"
        kind = named or ("gap_after" if values[0] > 0 and not is_missing(cells.text[0]) else "gap_before")
        reading = f"the gaps between rows{unit}"
    else:
        kind, reading = "clock", "the times of shuffled rows"
    table.notes.append(
        f"{table.path}: {cells.name!r} does not rise steadily, and is taken as {reading} ({kind}). Set the option "
        f"`time_kind` to {choices}."
    )
    return kind


def _fills_its_span(values: np.ndarray) -> bool:
    """Whether the values lie evenly from 0 to the largest, as shuffled times do and gaps do not."""
    distance = np.abs(np.sort(values) / values.max() - np.linspace(0, 1, len(values))).max()
    return bool(distance < max(0.15, 0.8 / np.sqrt(len(values))))
