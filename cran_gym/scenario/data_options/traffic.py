"""The options of `traffic_trace`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_limits import MAX_TRAFFIC_FILES
from cran_gym.scenario.data_options.common import Column, FileName, OptionalColumn, Positive, listed, one_or_many
from cran_gym.scenario.data_options.tables import TableSpec


class TrafficSpec(TableSpec):
    """Offered load over time: CSV files, spreadsheets, Parquet files, or a (rows, UEs) array.

    Spreadsheets and Parquet need the extra `data`: `pip install "cran-gym[data]"`.

    Give a column for each UE, a file for each UE (a list, or a pattern such as `ue*.csv`), or a `ue_column` that says
    whose row it is. A single series serves all `n_ue` UEs, each from a start of its own.

    - `columns`: names, positions or patterns (`"ue*"`). Default: all, if they are named alike or `n_ue` is their
      number.
    - `ue_column`, `ues`: the column of labels, and the labels to keep.
    - `unit`: an amount in each row (`bit`, `kbit`, `Mbit`, `byte`, `MB`, `KiB`, …) or a rate (`bit/s`, `Mbps`, `kB/s`,
      `Mbit/slot`, …). **Without it, each series is rescaled to its UE's `arrival_mbit`**.
    - `kind`: `"samples"` (default); `"packets"`, a row for each packet; `"packet_times"`, the same without sizes; or
      `"counter"`, a running total.
    - `time`: the time column; `false` for none. Default: the column of dates (joined with one of times or hours), or
      one named like `time`, `timestamp` or `slot`.
    - `time_kind`: `"clock"`, or gaps: `"gap_after"` to the next row, `"gap_before"` from the last. Default: judged by
      the column's order and name, with a warning if it does not run like a clock.
    - `time_format`: a `strptime` format, needed where day and month can be confused.
    - `time_unit`: for plain numbers: `d`, `h`, `min`, `s`, `ms`, `us`, `ns` or `slot`. Default: the unit in the
      column's name, else by size for Unix times, else `s`.
    - `interval_s`: how long a row lasts. Default: the median step of the times, or one slot without times.
    - `speedup`: plays the trace this many times faster at the same bit rates (1).
    - `start_s`: where episodes start. Default: drawn from the episode's seed.
    - `gaps`, `repeats`: the rules below.

    Rows are sorted by time, and each lasts from its time until the next row's. Its data is spread evenly over that span
    and summed into slots, so none is lost or made up. No packet noise is added. Each file starts at its own first row,
    and repeats after its last. Times without a zone count as UTC, and a zone's name such as `CET` must be the same in
    all rows. Without a time column, a warning names any column that may hold times or gaps; `time = false` ends it.

    A trace with a `unit` sets `arrival_mbit`. So does one of packets without a size, such as a Mahimahi trace, whose
    packets have the scenario's `packet_bits` (1,500 bytes). Both replace a preset's `arrival_mbit`. If you set that
    field yourself, packets without a size are rescaled to it, and a trace with a unit must agree with it.

    - Gap: more than 1.5 intervals to the next row: the row lasts one interval, and the rest is missing.
    - Missing: a gap, a counter's restart, an empty cell, or a mark such as `-`, `NA`, `NaN`, `null`, `?`: `gaps =
      "interpolate"` (default) uses the straight line between its neighbours, at the middle of the span; or `"hold"`,
      `"zero"`, `"error"`. If over half is missing, `gaps` must be set.
    - A repeated time: `repeats = "mean"` (default), `"sum"`, `"last"` or `"error"`. Packets are all kept.
    - A summary row, such as `Total`, `Average`, `Maximum` or `Std dev`: left out wherever it stands, and a warning
      gives the lines. Such a label marks a summary if it stands in place of a number or a time. In a column of text,
      the row's numbers and its place decide, so a UE called Max and a packet marked "peak" are kept. A closing sum is
      recognised without a label too. A row that remains in doubt is played, and a warning names it.
    - A negative value, or text: an error with the line.

    An episode lasts 2 s, so it sees a steady load from a cell counter that is read every few minutes. Set `speedup` to
    the row's length over `slot_s` to play one row a slot.
    """

    path: (
        Annotated[tuple[FileName, ...], Field(min_length=1, max_length=MAX_TRAFFIC_FILES), BeforeValidator(one_or_many)]
        | None
    ) = None
    columns: Annotated[tuple[Column, ...], Field(min_length=1), BeforeValidator(listed)] | None = None
    ue_column: Column | None = None
    ues: Annotated[tuple[int | str, ...], Field(min_length=1), BeforeValidator(listed)] | None = None
    time: OptionalColumn = None
    time_format: str | None = None
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns", "slot"] | None = None
    time_kind: Literal["clock", "gap_after", "gap_before"] | None = None
    interval_s: Positive | None = None
    unit: str | None = None
    kind: Literal["samples", "packets", "packet_times", "counter"] = "samples"
    gaps: Literal["interpolate", "hold", "zero", "error"] | None = None
    repeats: Literal["mean", "sum", "last", "error"] | None = None
    speedup: Positive | None = None
    start_s: Annotated[float, Field(ge=0, le=1e12)] | None = None

    @property
    def has_packets(self) -> bool:
        """Whether each row is a packet."""
        return self.kind in ("packets", "packet_times")
