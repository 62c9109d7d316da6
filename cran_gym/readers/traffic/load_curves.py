"""One UE's rows as cumulative data over time, from which any slot's arrivals follow without loss."""

from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats.table import list_lines
from cran_gym.scenario.data_options import TrafficSpec

# Clocks jitter, so a row is late only when this many usual intervals have passed.
GAP_FACTOR = 1.5
# Past this share of made-up time, a wrong timestamp is likelier than a gap.
MAX_FILLED_SHARE = 0.5
# No real load rises for this many rows on end.
COUNTER_ROWS = 20
FILL_WORDS = {"interpolate": "interpolated", "hold": "filled with the value before", "zero": "filled with zero"}


class Rows(NamedTuple):
    """One UE's rows: seconds from the file's start (`span_s` at its last row), values with NaN, and lines.

    Where the file gives gaps, every row's length is known, and the last ends at `end_s`.
    """

    path: str
    name: str
    seconds: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    span_s: float
    end_s: float | None = None


class LoadCurve(NamedTuple):
    """`totals[j]` is the data that has arrived by `edges_s[j]`. Both start at 0.

    Between edges, data arrives evenly. If `in_packets`, it arrives at the earlier edge.
    """

    name: str
    edges_s: np.ndarray
    totals: np.ndarray
    in_packets: bool

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def mean_rate(self) -> float:
        return float(self.totals[-1]) / self.duration_s

    def arrivals(self, edges_s: np.ndarray) -> np.ndarray:
        """The data between each two of these rising times. The trace repeats after its end."""
        laps, within_s = np.divmod(edges_s, self.duration_s)
        if self.in_packets:
            # A packet on a slot's edge belongs to the later slot, whichever way the edge was rounded.
            totals = self.totals[np.searchsorted(self.edges_s, within_s - 1e-13 * edges_s - 1e-10)]
        else:
            totals = np.interp(within_s, self.edges_s, self.totals)
        return np.maximum(np.diff(totals) + np.diff(laps) * self.totals[-1], 0)


def build_curve(rows: Rows, spec: TrafficSpec, is_rate: bool, slot_s: float, notes: list[str]) -> LoadCurve:
    """Apply the rules for order, repeats and gaps, and describe each use in `notes`."""
    for row in np.flatnonzero(rows.values < 0)[:1]:
        raise _error(rows, rows.lines[row], f"{rows.values[row]:g} in {rows.name!r} is negative.")
    if np.isnan(rows.values).all():
        raise _error(rows, rows.lines[0], f"{rows.name!r} holds no number.")
    order = np.argsort(rows.seconds, kind="stable")
    rows = rows._replace(seconds=rows.seconds[order], values=rows.values[order], lines=rows.lines[order])
    steps = np.diff(rows.values)
    if (
        spec.kind != "counter"
        and len(steps) > COUNTER_ROWS
        and (steps >= 0).all()
        and (steps > 0).sum() > min(len(steps) / 2, 5 * COUNTER_ROWS)
    ):
        notes.append(
            f'{rows.path}: {rows.name!r} never falls. If it is a running total, set `kind` to "counter"; if each row '
            'is a packet without a size, to "packet_times".'
        )
    if spec.has_packets:
        return _packet_curve(rows, slot_s, notes)
    rows = _without_repeats(rows, spec, notes)
    if spec.kind == "counter":
        rows = _differences(rows)
    if len(rows.seconds) < 2 and not spec.interval_s:
        raise _error(rows, rows.lines[0], f"{rows.name!r} has one time only. Set the option `interval_s`.")
    step_s = spec.interval_s or float(np.quantile(np.diff(rows.seconds), 0.5, method="lower"))
    edges_s, rates, lines = _with_gap_rows(rows, step_s, is_rate, spec.kind == "counter")
    rates = _filled(rows, edges_s, rates, lines, spec, notes)
    return LoadCurve(rows.name, edges_s, np.append(0, np.cumsum(rates * np.diff(edges_s))), in_packets=False)


def _error(rows: Rows, line: int, cause: str) -> InputError:
    return InputError(f"{rows.path}, line {line}: {cause}")


def _packet_curve(rows: Rows, slot_s: float, notes: list[str]) -> LoadCurve:
    if (missing := np.isnan(rows.values)).any():
        notes.append(f"{rows.path}: left out packets without a size on {list_lines(np.sort(rows.lines[missing]))}.")
    edges_s = np.append(rows.seconds, rows.end_s or rows.span_s + slot_s)
    return LoadCurve(rows.name, edges_s, np.append(0, np.cumsum(np.nan_to_num(rows.values))), in_packets=True)


def _without_repeats(rows: Rows, spec: TrafficSpec, notes: list[str]) -> Rows:
    first = np.diff(rows.seconds, prepend=-1) > 0
    if first.all():
        return rows
    repeated = np.sort(rows.lines[~first])
    if spec.repeats == "error":
        raise _error(rows, repeated[0], "this time has been given before.")
    if spec.repeats is None:
        notes.append(
            f"{rows.path}: a time is repeated on {list_lines(repeated)}, and such rows are averaged. The option "
            "`repeats` sets the rule, and `ue_column` tells apart rows of different UEs."
        )
    starts, known = np.flatnonzero(first), ~np.isnan(rows.values)
    counts = np.add.reduceat(known.astype(int), starts)
    if spec.repeats == "last" or spec.kind == "counter":
        values = rows.values[np.maximum.reduceat(np.where(known, np.arange(len(known)), 0), starts)]
    else:
        values = np.add.reduceat(np.nan_to_num(rows.values), starts)
        values = values if spec.repeats == "sum" else values / np.maximum(counts, 1)
    return rows._replace(seconds=rows.seconds[first], values=np.where(counts, values, np.nan), lines=rows.lines[first])


def _differences(rows: Rows) -> Rows:
    """A counter's readings as the rate up to the next one. Where it starts again, and after the last, none is known."""
    known = ~np.isnan(rows.values)
    rates = np.diff(rows.values[known]) / np.diff(rows.seconds[known])
    if not (rates >= 0).any():
        raise _error(rows, rows.lines[0], f"{rows.name!r} never rises from one row to the next, as a counter would.")
    values = np.append(np.where(rates < 0, np.nan, rates), np.nan)
    return rows._replace(seconds=rows.seconds[known], values=values, lines=rows.lines[known])


def _with_gap_rows(rows: Rows, step_s: float, is_rate: bool, is_counter: bool) -> tuple[np.ndarray, ...]:
    """Edges, and between each two a rate and a line. A row lasts until the next, or one step if a gap follows."""
    seconds, rates, lines = rows.seconds, rows.values, rows.lines
    if is_counter:
        end_s, seconds, rates, lines = seconds[-1], seconds[:-1], rates[:-1], lines[:-1]
    else:
        end_s = rows.end_s or rows.span_s + step_s
        lengths_s = np.diff(seconds, append=end_s)
        late = lengths_s > (np.inf if rows.end_s else GAP_FACTOR * step_s)
        rates = rates if is_rate else rates / np.where(late, step_s, lengths_s)
        after = np.flatnonzero(late) + 1
        seconds = np.insert(seconds, after, seconds[late] + step_s)
        rates, lines = np.insert(rates, after, np.nan), np.insert(lines, after, lines[late])
    if seconds[0] > 0:
        seconds, rates, lines = np.append(0, seconds), np.append(np.nan, rates), np.append(lines[0], lines)
    return np.append(seconds, end_s), rates, lines


def _filled(
    rows: Rows, edges_s: np.ndarray, rates: np.ndarray, lines: np.ndarray, spec: TrafficSpec, notes: list[str]
) -> np.ndarray:
    missing = np.isnan(rates)
    if not missing.any():
        return rates
    lengths_s = np.diff(edges_s)
    share, longest = lengths_s[missing].sum() / edges_s[-1], (lengths_s * missing).argmax()
    if spec.gaps == "error":
        raise _error(rows, lines[missing][0], f"{rows.name!r} has no value here, or a gap follows.")
    if spec.gaps is None and share > MAX_FILLED_SHARE:
        raise _error(
            rows,
            lines[longest],
            f"gaps make up {share:.0%} of {rows.name!r}, with {lengths_s[longest]:,.6g} s at this line. Mend the "
            'time, set the option `gaps`, or set `kind` to "packets" if each row is a packet.',
        )
    rule = spec.gaps or "interpolate"
    notes.append(
        f"{rows.path}: {share * 100:.2g} % of {rows.name!r} is missing and {FILL_WORDS[rule]}, at or after "
        f"{list_lines(np.unique(lines[missing]))}."
    )
    if rule == "zero":
        return np.nan_to_num(rates)
    if rule == "hold":
        return rates[np.maximum.accumulate(np.where(missing, missing.argmin(), np.arange(len(rates))))]
    middles_s = edges_s[:-1] + lengths_s / 2
    return np.where(missing, np.interp(middles_s, middles_s[~missing], rates[~missing]), rates)
