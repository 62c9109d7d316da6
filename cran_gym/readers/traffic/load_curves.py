"""One UE's rows as cumulative data over time, from which any slot's arrivals follow without loss."""

from typing import NamedTuple

import numpy as np

from cran_gym.readers.formats.report import Report
from cran_gym.scenario.data_options import TrafficSpec

# Clocks jitter, so a row is late only when this many usual intervals have passed.
GAP_FACTOR = 1.5
# Past this share of made-up time, a wrong timestamp is likelier than a gap.
MAX_FILLED_SHARE = 0.5
# No real load rises for this many rows on end.
COUNTER_ROWS = 20
# The pause between two laps of a trace of packets may take this share of the trace's length.
MAX_PAUSE_SHARE = 0.01
FILL_WORDS = {"interpolate": "interpolated", "hold": "filled with the value before", "zero": "filled with zero"}


class Rows(NamedTuple):
    """One UE's rows, under the `name` of its column or label. Each array has shape (rows,).

    - `values`: in the file's unit, with NaN where one is missing.
    - `lines`: where each row stands in the file.
    - `seconds`: each row's time from the file's start. The file's last row, of any UE, is at `span_s`.
    - `end_s`: when the last row ends. This is known only if the file gives gaps, or no times.
    - `has_sizes`: false if the rows are packets without a size, whose values are all 1.
    """

    report: Report
    name: str
    values: np.ndarray
    lines: np.ndarray
    seconds: np.ndarray
    span_s: float
    end_s: float | None = None
    has_sizes: bool = True

    def take(self, index: np.ndarray) -> "Rows":
        """The rows that an array of indices or a mask picks."""
        return self._replace(seconds=self.seconds[index], values=self.values[index], lines=self.lines[index])


class LoadCurve(NamedTuple):
    """`totals[j]` is the data that has arrived by `edges_s[j]`, in the file's unit. Both start at 0.

    Between edges, data arrives evenly. If `in_packets`, it arrives at the earlier edge.
    """

    name: str
    edges_s: np.ndarray
    totals: np.ndarray
    in_packets: bool

    @property
    def duration_s(self) -> float:
        """How long the trace plays before it repeats."""
        return float(self.edges_s[-1])

    @property
    def mean_rate(self) -> float:
        """The mean load, in the file's unit per second."""
        return float(self.totals[-1]) / self.duration_s

    def arrivals(self, edges_s: np.ndarray) -> np.ndarray:
        """The (n,) amounts, in the file's unit, between (n + 1,) rising times. The trace repeats after its end."""
        laps, within_s = np.divmod(edges_s, self.duration_s)
        if self.in_packets:
            # A packet on a slot's edge belongs to the later slot, whichever way the edge was rounded.
            totals = self.totals[np.searchsorted(self.edges_s, within_s - 1e-13 * edges_s - 1e-10)]
        else:
            totals = np.interp(within_s, self.edges_s, self.totals)
        return np.maximum(np.diff(totals) + np.diff(laps) * self.totals[-1], 0)


def build_curve(rows: Rows, spec: TrafficSpec, is_rate: bool, slot_s: float) -> LoadCurve:
    """One UE's curve, after the rules for order, repeats and gaps. Each use of a rule is noted.

    `is_rate` says that the values are rates rather than each row's amount.
    """
    report = rows.report
    name = rows.name
    negative = np.flatnonzero(rows.values < 0)
    if len(negative):
        raise report.error(f"{rows.values[negative[0]]:g} in {name!r} is negative.", rows.lines[negative[0]])
    missing = np.isnan(rows.values)
    if missing.all():
        raise report.error(f"{name!r} holds no number.", rows.lines[0])
    if spec.has_packets and missing.any():
        report.note(f"left out packets without a size on {report.listed(rows.lines[missing])}.")
    rows = rows.take(np.argsort(rows.seconds, kind="stable"))
    if spec.kind != "counter" and _looks_like_a_counter(rows.values):
        advice = 'set `kind` to "counter"; if each row is a packet without a size, to "packet_times"'
        report.note(f"{name!r} never falls. If it is a running total, {advice}.")
    if spec.has_packets:
        edges_s = np.append(rows.seconds, rows.end_s or rows.span_s + _pause_s(rows, slot_s))
        amounts = np.nan_to_num(rows.values)
    else:
        rows = _without_repeats(rows, spec)
        rows = _differences(rows) if spec.kind == "counter" else _with_gap_rows(rows, spec, is_rate)
        edges_s, rates = _filled(rows, spec)
        amounts = rates * np.diff(edges_s)
    curve = LoadCurve(name, edges_s, np.append(0, np.cumsum(amounts)), spec.has_packets)
    if not (np.isfinite(curve.totals[-1]) and 1e-12 <= curve.duration_s <= 1e12):
        raise report.error(f"the times or values of {name!r} are too large or too small to use.")
    return curve


def _looks_like_a_counter(values: np.ndarray) -> bool:
    """Whether a long series never falls, and rises too often to be a load that steps up now and then."""
    steps = np.diff(values)
    if len(steps) <= COUNTER_ROWS or not (steps >= 0).all():
        return False
    return bool((steps > 0).sum() > min(len(steps) / 2, 5 * COUNTER_ROWS))


def _pause_s(rows: Rows, slot_s: float) -> float:
    """The time from a trace's last packet until its first comes again, which the file does not tell.

    It is one slot, so that the two do not arrive together. In a short trace, a whole slot would lower the load and make
    it depend on the slot's length. The pause is then cut to a small share of the trace, or to the packets' mean gap.
    """
    if rows.span_s == 0:
        return slot_s
    mean_gap_s = rows.span_s / max(len(rows.seconds) - 1, 1)
    return min(slot_s, max(MAX_PAUSE_SHARE * rows.span_s, mean_gap_s))


def _without_repeats(rows: Rows, spec: TrafficSpec) -> Rows:
    """The sorted rows, with those of one time combined as the option `repeats` says."""
    first = np.diff(rows.seconds, prepend=-1) > 0
    if first.all():
        return rows
    import pandas as pd

    repeated = np.sort(rows.lines[~first])
    if spec.repeats == "error":
        raise rows.report.error("this time has been given before.", repeated[0])
    if spec.repeats is None:
        advice = "The option `repeats` sets the rule, and `ue_column` tells apart rows of different UEs."
        rows.report.note(f"a time is repeated on {rows.report.listed(repeated)}, and such rows are averaged. {advice}")
    rule = "last" if spec.kind == "counter" else spec.repeats or "mean"
    same_time = pd.Series(rows.values).groupby(rows.seconds)
    # The sum of missing values would otherwise be 0.
    values = same_time.agg(rule).where(same_time.count() > 0)
    return rows.take(first)._replace(values=values.to_numpy())


def _differences(rows: Rows) -> Rows:
    """A counter's readings as the rate up to the next one. Where it starts again, none is known."""
    rows = rows.take(~np.isnan(rows.values))
    rates = np.diff(rows.values) / np.diff(rows.seconds)
    if not (rates >= 0).any():
        raise rows.report.error(f"{rows.name!r} never rises from row to row, as a counter would.", rows.lines[0])
    all_but_last = rows.take(np.arange(len(rates)))
    return all_but_last._replace(values=np.where(rates < 0, np.nan, rates), end_s=rows.seconds[-1])


def _with_gap_rows(rows: Rows, spec: TrafficSpec, is_rate: bool) -> Rows:
    """Rows of rates. A row lasts until the next, or one step if a gap follows, which becomes a row without a value."""
    if len(rows.seconds) < 2 and not (spec.interval_s or rows.end_s):
        raise rows.report.error(f"{rows.name!r} has one time only. Set the option `interval_s`.", rows.lines[0])
    if rows.end_s:
        # The file gave each row's length, so no step is a gap.
        step_s = np.inf
    elif spec.interval_s:
        step_s = spec.interval_s
    else:
        step_s = np.quantile(np.diff(rows.seconds), 0.5, method="lower")
    end_s = rows.end_s or rows.span_s + step_s
    lengths_s = np.diff(rows.seconds, append=end_s)
    late = lengths_s > GAP_FACTOR * step_s
    rates = rows.values if is_rate else rows.values / np.where(late, step_s, lengths_s)
    after_late = np.flatnonzero(late) + 1
    return rows._replace(
        seconds=np.insert(rows.seconds, after_late, rows.seconds[late] + step_s),
        values=np.insert(rates, after_late, np.nan),
        lines=np.repeat(rows.lines, 1 + late),
        end_s=end_s,
    )


def _filled(rows: Rows, spec: TrafficSpec) -> tuple[np.ndarray, np.ndarray]:
    """The (n + 1,) edges in seconds from time 0, and the (n,) rates between them, with missing ones filled in."""
    report = rows.report
    edges_s = np.r_[rows.seconds, rows.end_s]
    rates = rows.values
    lines = rows.lines
    if edges_s[0] > 0:
        # This UE starts later than the file does.
        edges_s = np.append(0, edges_s)
        rates = np.append(np.nan, rates)
        lines = np.append(lines[0], lines)
    missing = np.isnan(rates)
    if not missing.any():
        return edges_s, rates
    lengths_s = np.diff(edges_s)
    share = lengths_s[missing].sum() / edges_s[-1]
    longest = (lengths_s * missing).argmax()
    if spec.gaps == "error":
        raise report.error(f"{rows.name!r} has no value here, or a gap follows.", lines[missing][0])
    if spec.gaps is None and share > MAX_FILLED_SHARE:
        cause = f"gaps make up {share:.0%} of {rows.name!r}, with {lengths_s[longest]:,.6g} s at this line."
        advice = 'Mend the time, set the option `gaps`, or set `kind` to "packets" if each row is a packet.'
        raise report.error(f"{cause} {advice}", lines[longest])
    rule = spec.gaps or "interpolate"
    where = report.listed(np.unique(lines[missing]))
    report.note(f"{share * 100:.2g} % of {rows.name!r} is missing and {FILL_WORDS[rule]}, at or after {where}.")
    if rule == "hold":
        # A gap at the very start takes the first known value.
        first_known = missing.argmin()
        last_known = np.maximum.accumulate(np.where(missing, first_known, np.arange(len(rates))))
        return edges_s, rates[last_known]
    middles_s = edges_s[:-1] + lengths_s / 2
    fill = 0 if rule == "zero" else np.interp(middles_s, middles_s[~missing], rates[~missing])
    return edges_s, np.where(missing, fill, rates)
