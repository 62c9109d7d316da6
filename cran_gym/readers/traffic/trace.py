"""Traffic files: a column, a file or a label for each UE, in a stated unit or as a shape to rescale."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.cache import CachedReader
from cran_gym.readers.formats.cells import is_missing
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sources import Source, natural_order
from cran_gym.readers.formats.table import POSITION, Cells, Table
from cran_gym.readers.traffic.clock import find_times, note_missing_clock, read_times
from cran_gym.readers.traffic.columns import load_columns
from cran_gym.readers.traffic.load_curves import LoadCurve, Rows, build_curve
from cran_gym.readers.traffic.timestamps import SECONDS
from cran_gym.readers.traffic.traffic_table import TrafficTable
from cran_gym.scenario.data_limits import MAX_TABLE_BYTES, MAX_TRAFFIC_BYTES, MEGABYTE
from cran_gym.scenario.data_options import TrafficSpec
from cran_gym.scenario.limits import MAX_UES

ARRAY = "the array of traffic_trace"
PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_UNIT = re.compile(r"([kmg]i?|t|)(bits?|bytes?|b)(ps|/(?:s|ms|min|h|d|slot))?", re.I)


class Traffic(NamedTuple):
    """A curve for each UE, or one for all. `mbit_per_unit` is None where the curves only give a shape.

    If `counts_packets`, the files give no sizes, and the curves count packets.
    `doubt` is a message for the case that columns were taken as UEs without good reason.
    """

    origin: str
    curves: tuple[LoadCurve, ...]
    mbit_per_unit: float | None
    counts_packets: bool
    doubt: str | None
    notes: tuple[str, ...]


def read_traffic(spec: TrafficSpec, sources: tuple[Source, ...], slot_s: float) -> Traffic:
    """Read the spec's files or array. Without a time column or `interval_s`, a row lasts one slot."""
    mbit_per_unit, is_rate = _parse_unit(spec, slot_s)
    if sum(source.size for source in sources) > MAX_TRAFFIC_BYTES:
        raise InputError(f"traffic_trace: its files are past the limit of {MAX_TRAFFIC_BYTES // MEGABYTE} MB in all.")
    curves: list[LoadCurve] = []
    notes: list[str] = []
    doubts: list[str] = []
    have_sizes = set()
    for rows in _all_rows(spec, sources, slot_s, notes, doubts):
        have_sizes.add(rows.has_sizes)
        if len(have_sizes) > 1:
            raise rows.report.error("some of the files give their packets' sizes, and some do not.")
        if len(curves) == MAX_UES:
            raise rows.report.error(f"more than the limit of {MAX_UES:,} UEs. Choose `columns` or `ues`.")
        with np.errstate(all="ignore"):
            curves.append(build_curve(rows, spec, is_rate, slot_s))
    origin = ", ".join(str(source.path) for source in sources[:3]) + (", …" if len(sources) > 3 else "")
    return Traffic(
        origin=origin or ARRAY,
        curves=tuple(curves),
        mbit_per_unit=mbit_per_unit,
        counts_packets=False in have_sizes,
        doubt=doubts[0] if doubts else None,
        notes=tuple(dict.fromkeys(notes)),
    )


def _parse_unit(spec: TrafficSpec, slot_s: float) -> tuple[float | None, bool]:
    """The Mbit in one unit (in one second of it, for a rate), and whether it is a rate."""
    if spec.unit is None:
        return None, False
    match = _UNIT.fullmatch(spec.unit.replace(" ", ""))
    prefix, amount, per_time = match.groups() if match else (None, None, None)
    # "mb" could be either, but "mbps" means bits to everyone.
    if prefix is None or amount is None or (amount == "b" and not per_time):
        advice = "Use one such as bit, Mbit, byte or MB for a row's amount, or bit/s, kB/s or Mbit/slot for a rate."
        raise InputError(f"traffic_trace.unit: {spec.unit[:60]!r} is no clear unit. {advice}")
    if amount == "B" and per_time == "PS":
        raise InputError(f"traffic_trace.unit: {spec.unit!r} may be bits or bytes. Write bit/s or byte/s.")
    is_bytes = amount == "B" or amount.lower().startswith("byte")
    bits = PREFIXES[prefix.lower()] * (8 if is_bytes else 1)
    if not per_time:
        return bits / 1e6, False
    if spec.kind != "samples":
        raise InputError(f"traffic_trace.unit: with kind {spec.kind!r}, give an amount, not the rate {spec.unit!r}.")
    period = per_time.lower()[1:]
    return bits / 1e6 / (slot_s if period == "slot" else SECONDS[period]), True


def _all_rows(
    spec: TrafficSpec, sources: tuple[Source, ...], slot_s: float, notes: list[str], doubts: list[str]
) -> Iterator[Rows]:
    """Each UE's rows. An input's notes are taken once the caller is done with its rows."""
    if spec.array:
        report = Report(ARRAY)
        yield from _rows_of_array(report, spec.array.values, spec, slot_s)
        notes += report.notes
    for source in sources:
        table = TrafficTable(source, spec)
        yield from _rows_of_table(table, spec, slot_s, doubts, one_ue=len(sources) > 1)
        notes += table.notes


def _rows_of_table(
    table: TrafficTable, spec: TrafficSpec, slot_s: float, doubts: list[str], one_ue: bool
) -> Iterator[Rows]:
    """The rows of each UE in one file. With `one_ue`, the file may have only one column of load."""
    label_columns = [] if spec.ue_column is None else [table.find(spec.ue_column)]
    time_columns = find_times(table, spec, label_columns)
    taken = {*time_columns, *label_columns}
    loads = load_columns(table, spec, taken, doubts, only_one=bool(label_columns) or one_ue)
    if not time_columns and not loads:
        raise table.header_error("found no times of packets. Name their column in the option `time`.")

    cells = table.read([*time_columns, *label_columns, *loads])
    table.note_summaries()
    lines = np.array(cells[(loads or time_columns)[0]].lines)
    groups = _groups(table, cells[label_columns[0]], spec) if label_columns else {"": np.arange(len(lines))}
    # Without a column of load, each row counts as one packet.
    amounts = {column: table.numbers(cells[column]) for column in loads} or {time_columns[0]: np.ones(len(lines))}
    if time_columns:
        time_cells = [cells[column] for column in time_columns]
        seconds, ends_s = read_times(table, time_cells, list(groups.values()), spec, slot_s)
        untimed = np.isnan(seconds)
        if untimed.any():
            table.note(f"left out {table.listed(lines[untimed])}, for want of a time.")
        span_s = float(np.nanmax(seconds))
    elif spec.time is None and spec.interval_s is None:
        note_missing_clock(table, spec, amounts, label_columns)

    for column in loads or time_columns[:1]:
        values = amounts[column]
        for ue, (label, rows) in enumerate(groups.items()):
            name = label or cells[column].name
            if not time_columns:
                yield _evenly_timed(table, name, values[rows], lines[rows], spec, slot_s)
                continue
            timed = rows[~untimed[rows]]
            if not len(timed):
                raise table.error(f"no row of {label!r} has a time.")
            yield Rows(table, name, values[timed], lines[timed], seconds[timed], span_s, ends_s[ue], bool(loads))


def _evenly_timed(
    report: Report, name: str, values: np.ndarray, lines: np.ndarray, spec: TrafficSpec, slot_s: float
) -> Rows:
    """Rows without times, each of which lasts `interval_s` or else one slot."""
    interval_s = spec.interval_s or slot_s
    seconds = np.arange(len(values)) * interval_s
    end_s = None if spec.has_packets else seconds[-1] + interval_s
    return Rows(report, name, values, lines, seconds, span_s=seconds[-1], end_s=end_s)


def _rows_of_array(report: Report, array: np.ndarray, spec: TrafficSpec, slot_s: float) -> Iterator[Rows]:
    """The series of each chosen column of an array (rows, UEs). Its values are loads, or the times of packets."""
    if array.ndim > 2 or np.iscomplexobj(array) or np.isinf(array).any():
        raise report.error(f"expected finite real numbers, with shape (rows, UEs), not {array.shape}.")
    array = array.reshape(len(array), -1)
    lines = np.arange(len(array)) + 1
    for column in spec.columns or range(array.shape[1]):
        if not POSITION.fullmatch(str(column)) or int(column) >= array.shape[1]:
            raise report.error(f"no column {column!r}: there are {array.shape[1]}, counted from 0.")
        name = f"column {column}"
        values = array[:, int(column)]
        if spec.kind == "packet_times" or (spec.has_packets and spec.time_unit):
            # NaN may pad the columns of times to one length.
            known = ~np.isnan(values)
            seconds = values[known] * SECONDS.get(spec.time_unit or "s", slot_s)
            if not known.any() or (np.diff(seconds) < 0).any() or spec.time_kind not in (None, "clock"):
                raise report.error(f"{name} must hold rising times. For gaps, give their cumulative sum.")
            seconds -= seconds[0]
            yield Rows(report, name, np.ones(len(seconds)), lines[known], seconds, seconds[-1], has_sizes=False)
        else:
            yield _evenly_timed(report, name, values, lines, spec, slot_s)


def _groups(table: Table, labels: Cells, spec: TrafficSpec) -> dict[str, np.ndarray]:
    """The rows of each UE, in the order of `ues`, or else of the labels."""
    table.refuse(labels, [*map(is_missing, labels.text)], "does not say which UE this row is for.")
    found: dict[str, list[int]] = {}
    for row, label in enumerate(labels.text):
        found.setdefault(label, []).append(row)
    chosen = [str(label) for label in spec.ues] if spec.ues else sorted(found, key=natural_order)
    for label in chosen:
        if label not in found:
            raise table.error(str(unknown_name("UE", label, (known[:60] for known in list(found)[:50]))))
    return {label: np.array(found[label]) for label in chosen}


load_traffic = CachedReader(read_traffic, MAX_TABLE_BYTES)
