"""Traffic files: a column, a file or a label for each UE, in a stated unit or as a shape to rescale."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.cache import CachedReader
from cran_gym.readers.formats.cells import is_missing
from cran_gym.readers.formats.sources import Source, natural_order
from cran_gym.readers.formats.table import Cells, Table, list_lines
from cran_gym.readers.traffic.columns import load_columns, note_unused_clock
from cran_gym.readers.traffic.load_curves import LoadCurve, Rows, build_curve
from cran_gym.readers.traffic.timestamps import SECONDS, read_seconds, time_columns
from cran_gym.scenario.data_limits import MAX_TABLE_BYTES, MAX_TRAFFIC_BYTES, MEGABYTE
from cran_gym.scenario.data_options import TrafficSpec
from cran_gym.scenario.limits import MAX_UES

PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_UNIT = re.compile(r"([kmg]i?|t|)(bits?|bytes?|b)(ps|/(?:s|ms|min|h|d|slot))?", re.I)


class Traffic(NamedTuple):
    """A curve for each UE, or one for all. `mbit_per_unit` is None where the curves only give a shape.

    `doubt` is a message for the case that columns were taken as UEs without good reason.
    """

    origin: str
    curves: tuple[LoadCurve, ...]
    mbit_per_unit: float | None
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
    for rows, row_spec in _all_rows(spec, sources, slot_s, notes, doubts):
        if len(curves) == MAX_UES:
            raise InputError(f"{rows.path}: more than the limit of {MAX_UES:,} UEs. Choose `columns` or `ues`.")
        with np.errstate(all="ignore"):
            curve = build_curve(rows, row_spec, is_rate, slot_s, notes)
        if not (np.isfinite(curve.totals[-1]) and 1e-12 <= curve.duration_s <= 1e12):
            raise InputError(f"{rows.path}: the times or values of {rows.name!r} are too large or too small to use.")
        curves.append(curve)
    origin = ", ".join(str(source.path) for source in sources[:3]) + (", …" if len(sources) > 3 else "")
    doubt = doubts[0] if doubts else None
    return Traffic(
        origin or "the array of traffic_trace", tuple(curves), mbit_per_unit, doubt, (*dict.fromkeys(notes),)
    )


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
    """Each UE's rows, and the spec with their interval filled in if they have no times."""
    untimed = spec.model_copy(update={"interval_s": spec.interval_s or slot_s})
    if spec.array:
        yield from ((rows, untimed) for rows in _rows_of_array(spec.array.values, spec, spec.interval_s or slot_s))
    for source in sources:
        table = Table(source, spec)
        times = time_columns(table, spec)
        labels = [] if spec.ue_column is None else [table.find(spec.ue_column)]
        loads = load_columns(table, spec, {*times, *labels}, doubts, only_one=bool(labels) or len(sources) > 1)
        if not times and spec.time is None and spec.interval_s is None:
            note_unused_clock(table, {*labels, *loads})
        cells = table.read([*times, *labels, *loads])
        seconds = read_seconds(table, [cells[column] for column in times], spec, slot_s) if times else None
        groups = _groups(table, cells[labels[0]], spec) if labels else {"": np.arange(len(cells[loads[0]].lines))}
        for column in loads:
            for rows in _rows_of_column(table, cells[column], groups, seconds, spec.interval_s or slot_s):
                yield rows, spec if times else untimed
        notes.extend(table.notes)


def _rows_of_array(values: np.ndarray, spec: TrafficSpec, interval_s: float) -> Iterator[Rows]:
    origin = "the array of traffic_trace"
    if values.ndim > 2 or np.iscomplexobj(values) or np.isinf(values).any():
        raise InputError(f"{origin} must hold finite real numbers, with shape (rows, UEs), not {values.shape}.")
    values = values.reshape(len(values), -1)
    rows = np.arange(len(values))
    for column in spec.columns or range(values.shape[1]):
        if not re.fullmatch(r"[0-9]{1,19}", str(column)) or int(column) >= values.shape[1]:
            raise InputError(f"{origin} has no column {column!r}: there are {values.shape[1]}, counted from 0.")
        seconds = rows * interval_s
        yield Rows(origin, f"column {column}", seconds, values[:, int(column)], rows + 1, seconds[-1])


def _rows_of_column(
    table: Table, cells: Cells, groups: dict[str, np.ndarray], seconds: np.ndarray | None, interval_s: float
) -> Iterator[Rows]:
    values, lines = table.numbers(cells), np.array(cells.lines)
    if seconds is not None and (untimed := np.isnan(seconds)).any():
        table.notes.append(f"{table.path}: left out {list_lines(lines[untimed])}, for want of a time.")
    span_s = None if seconds is None else float(np.nanmax(seconds))
    for label, rows in groups.items():
        rows = rows if seconds is None else rows[~np.isnan(seconds[rows])]
        if not len(rows):
            raise InputError(f"{table.path}: no row of {label!r} has a time.")
        own_s = np.arange(len(rows)) * interval_s if seconds is None else seconds[rows]
        yield Rows(str(table.path), label or cells.name, own_s, values[rows], lines[rows], span_s or own_s[-1])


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
