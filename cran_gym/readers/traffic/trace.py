"""Traffic files: a column, a file or a label for each UE, in a stated unit or as a shape to rescale."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.cache import CachedReader
from cran_gym.readers.formats.cells import is_missing
from cran_gym.readers.formats.sources import Source, natural_order
from cran_gym.readers.formats.table import POSITION, Cells, Table, list_lines
from cran_gym.readers.traffic.clock import Times, find_times, note_missing_clock, read_times
from cran_gym.readers.traffic.columns import load_columns
from cran_gym.readers.traffic.load_curves import LoadCurve, Rows, build_curve
from cran_gym.readers.traffic.timestamps import SECONDS
from cran_gym.scenario.data_limits import MAX_TABLE_BYTES, MAX_TRAFFIC_BYTES, MEGABYTE
from cran_gym.scenario.data_options import TrafficSpec
from cran_gym.scenario.limits import MAX_UES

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
    kinds = set()
    for rows, row_spec in _all_rows(spec, sources, slot_s, notes, doubts):
        kinds.add(row_spec.kind)
        if len(kinds) > 1:
            raise InputError(f"{rows.path}: some of the files give their packets' sizes, and some do not.")
        if len(curves) == MAX_UES:
            raise InputError(f"{rows.path}: more than the limit of {MAX_UES:,} UEs. Choose `columns` or `ues`.")
        with np.errstate(all="ignore"):
            curve = build_curve(rows, row_spec, is_rate, slot_s, notes)
        if not (np.isfinite(curve.totals[-1]) and 1e-12 <= curve.duration_s <= 1e12):
            raise InputError(f"{rows.path}: the times or values of {rows.name!r} are too large or too small to use.")
        curves.append(curve)
    origin = ", ".join(str(source.path) for source in sources[:3]) + (", …" if len(sources) > 3 else "")
    origin, doubt = origin or "the array of traffic_trace", doubts[0] if doubts else None
    return Traffic(origin, tuple(curves), mbit_per_unit, "packet_times" in kinds, doubt, (*dict.fromkeys(notes),))


def _parse_unit(spec: TrafficSpec, slot_s: float) -> tuple[float | None, bool]:
    """The Mbit in one unit (in one second of it, for a rate), and whether it is a rate."""
    if spec.unit is None:
        return None, False
    match = _UNIT.fullmatch(spec.unit.replace(" ", ""))
    # "mb" could be either, but "mbps" means bits to everyone.
    if not match or (match[2] == "b" and not match[3]):
        raise InputError(
            f"traffic_trace.unit: {spec.unit[:60]!r} is no clear unit. Use one such as bit, Mbit, byte or MB for the "
            "amount in a row, or bit/s, Mbit/s, kB/s or Mbit/slot for a rate."
        )
    if match[2] == "B" and match[3] == "PS":
        raise InputError(f"traffic_trace.unit: {spec.unit!r} may be bits or bytes. Write bit/s or byte/s.")
    bits = PREFIXES[match[1].lower()] * (8 if match[2] == "B" or match[2].lower().startswith("byte") else 1)
    if not match[3]:
        return bits / 1e6, False
    if spec.kind != "samples":
        raise InputError(f"traffic_trace.unit: with kind {spec.kind!r}, give an amount, not the rate {spec.unit!r}.")
    period = match[3].lower()[1:]
    return bits / 1e6 / (slot_s if period == "slot" else SECONDS[period]), True


def _all_rows(
    spec: TrafficSpec, sources: tuple[Source, ...], slot_s: float, notes: list[str], doubts: list[str]
) -> Iterator[tuple[Rows, TrafficSpec]]:
    """Each UE's rows, and the spec with their interval or kind filled in if they have no times or no sizes."""
    untimed = spec.model_copy(update={"interval_s": spec.interval_s or slot_s})
    unsized = spec.model_copy(update={"kind": "packet_times"})
    if spec.array and (spec.kind == "packet_times" or (spec.has_packets and spec.time_unit)):
        yield from ((_as_packet_times(rows, spec, slot_s), unsized) for rows in _rows_of_array(spec, slot_s))
    elif spec.array:
        yield from ((rows, untimed) for rows in _rows_of_array(spec, spec.interval_s or slot_s))
    for source in sources:
        table = Table(source, spec)
        labels = [] if spec.ue_column is None else [table.find(spec.ue_column)]
        clocks = find_times(table, spec, labels)
        loads = load_columns(table, spec, {*clocks, *labels}, doubts, only_one=bool(labels) or len(sources) > 1)
        if not clocks and not loads:
            raise table.error(table.header_line, "found no times of packets. Name their column in the option `time`.")
        if not clocks and spec.time is None and spec.interval_s is None:
            note_missing_clock(table, spec, {*labels, *loads})
        cells = table.read([*clocks, *labels, *loads])
        first = cells[(loads or clocks)[0]]
        groups = _groups(table, cells[labels[0]], spec) if labels else {"": np.arange(len(first.lines))}
        times = read_times(table, [cells[at] for at in clocks], groups.values(), spec, slot_s) if clocks else None
        for column in [cells[at] for at in loads] or [first._replace(text=["1"] * len(first.lines))]:
            for rows in _rows_of_column(table, column, groups, times, spec.interval_s or slot_s):
                yield rows, (spec if clocks else untimed) if loads else unsized
        notes.extend(table.notes)


def _rows_of_array(spec: TrafficSpec, interval_s: float) -> Iterator[Rows]:
    assert spec.array
    origin, values = "the array of traffic_trace", spec.array.values
    if values.ndim > 2 or np.iscomplexobj(values) or np.isinf(values).any():
        raise InputError(f"{origin} must hold finite real numbers, with shape (rows, UEs), not {values.shape}.")
    values = values.reshape(len(values), -1)
    rows = np.arange(len(values))
    for column in spec.columns or range(values.shape[1]):
        if not POSITION.fullmatch(str(column)) or int(column) >= values.shape[1]:
            raise InputError(f"{origin} has no column {column!r}: there are {values.shape[1]}, counted from 0.")
        seconds = rows * interval_s
        yield Rows(origin, f"column {column}", seconds, values[:, int(column)], rows + 1, seconds[-1])


def _as_packet_times(rows: Rows, spec: TrafficSpec, slot_s: float) -> Rows:
    """An array's column of times, which NaN may pad."""
    known = ~np.isnan(rows.values)
    seconds = rows.values[known] * SECONDS.get(spec.time_unit or "s", slot_s)
    if not known.any() or (np.diff(seconds) < 0).any() or spec.time_kind not in (None, "clock"):
        raise InputError(f"{rows.path}: {rows.name} must hold rising times. For gaps, give their cumulative sum.")
    return Rows(rows.path, rows.name, seconds - seconds[0], np.ones(len(seconds)), rows.lines[known], np.ptp(seconds))


def _rows_of_column(
    table: Table, cells: Cells, groups: dict[str, np.ndarray], times: Times | None, interval_s: float
) -> Iterator[Rows]:
    values, lines = table.numbers(cells), np.array(cells.lines)
    if times and (untimed := np.isnan(times.seconds)).any():
        table.notes.append(f"{table.path}: left out {list_lines(lines[untimed])}, for want of a time.")
    span_s = float(np.nanmax(times.seconds)) if times else None
    for label, rows in groups.items():
        rows = rows[~untimed[rows]] if times else rows
        if not len(rows):
            raise InputError(f"{table.path}: no row of {label!r} has a time.")
        own_s = times.seconds[rows] if times else np.arange(len(rows)) * interval_s
        end_s = times.ends_s[rows[0]] if times and times.ends_s is not None else None
        yield Rows(str(table.path), label or cells.name, own_s, values[rows], lines[rows], span_s or own_s[-1], end_s)


def _groups(table: Table, labels: Cells, spec: TrafficSpec) -> dict[str, np.ndarray]:
    """The rows of each UE, in the order of `ues`, or else of the labels."""
    found: dict[str, list[int]] = {}
    for row, label in enumerate(labels.text):
        if is_missing(label):
            raise table.error(labels.lines[row], f"{labels.name!r} does not say which UE this row is for.")
        found.setdefault(label, []).append(row)
    chosen = [str(label) for label in spec.ues] if spec.ues else sorted(found, key=natural_order)
    for label in chosen:
        if label not in found:
            raise InputError(f"{table.path}: {unknown_name('UE', label, (known[:60] for known in list(found)[:50]))}")
    return {label: np.array(found[label]) for label in chosen}


load_traffic = CachedReader(read_traffic, MAX_TABLE_BYTES)
