"""The options of `traffic_trace`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_limits import MAX_TRAFFIC_FILES
from cran_gym.scenario.data_options.common import Column, FileName, OptionalColumn, Positive, as_list, as_path_list
from cran_gym.scenario.data_options.tables import TableSpec


class TrafficSpec(TableSpec):
    """The load that is offered over time comes from tables or from an array. A small trace looks like this:

    ```text
    time,ue1,ue2
    2025-03-17 00:00:00,24.9,62.3
    2025-03-17 00:15:00,23.1,55.0
    ```

    Give a column for each UE, a file for each UE, or a `ue_column` that says whose row it is. You may also give a
    single series. It then serves all `n_ue` UEs, and each UE starts at another point of it.

    These are the options of `traffic_trace`. The options of a table apply too.

    - `path`: The file, a list of files, or a pattern such as `ue*.csv`. Give either this or `array`. Default: None.
    - `array`: An array of shape (rows, UEs). Default: None.
    - `columns`: The columns of load, as names, positions or patterns such as `"ue*"`. By default, all columns of
      numbers are taken, if they are named alike or if `n_ue` is their number. Default: detected.
    - `ue_column`: The column whose labels say which UE a row belongs to. Default: None.
    - `ues`: The labels of `ue_column` to keep. Default: all.
    - `unit`: The unit of the load. It is an amount in each row (`bit`, `kbit`, `Mbit`, `byte`, `MB`, `KiB`, …) or a
      rate (`bit/s`, `Mbps`, `kB/s`, `Mbit/slot`, …). **Without a unit, each series is rescaled to its UE's
      `arrival_mbit`.** Default: None.
    - `kind`: What a row is. It is the load of an interval (`"samples"`), a packet with its size (`"packets"`), a packet
      without a size (`"packet_times"`), or a running total (`"counter"`). Default: "samples".
    - `time`: The column of the time, or `false` for none. By default, it is the column of dates, joined with a column
      of times or hours. Failing that, it is the column with a name such as `time`, `timestamp` or `slot`.
      Default: detected.
    - `time_kind`: Whether that column is a `"clock"`, the gap to the next row (`"gap_after"`), or the gap from the
      previous row (`"gap_before"`). By default, its order and its name decide, with a warning if it does not run like a
      clock. Default: detected.
    - `time_format`: A `strptime` format for dates. It is needed if the day and the month can be confused.
      Default: detected.
    - `time_unit`: The unit of times that are plain numbers, which is `d`, `h`, `min`, `s`, `ms`, `us`, `ns` or `slot`.
      By default, it is the unit in the column's name. Failing that, Unix times are told by their size, and other
      numbers are seconds. Default: detected.
    - `interval_s` (s): How long a row lasts. By default, it is the median step of the times, or one slot if there are
      no times. Default: detected.
    - `speedup`: Plays the trace this many times faster, at the same bit rates. Default: real time.
    - `start_s` (s): The time in the trace at which episodes start. Default: drawn from the episode's seed.
    - `gaps`: How missing load is filled in, which is `"interpolate"`, `"hold"`, `"zero"` or `"error"`.
      Default: interpolated.
    - `repeats`: How rows of the same time are combined, which is `"mean"`, `"sum"`, `"last"` or `"error"`.
      Default: averaged.

    ### How a trace is played

    The rows are sorted by time, and each row lasts until the next one. A row's data is spread evenly over that span and
    summed into slots, so no data is lost or made up. No packet noise is added. A packet arrives whole, in the slot of
    its time.

    Each file starts at its own first row, and repeats after its last row. A trace of packets pauses for one slot before
    it repeats. In a trace of under 100 slots, that pause would lower the load noticeably. It is then cut to 1 % of the
    trace's length, or to the mean gap between packets if that is longer.

    Times without a zone count as UTC. A zone's name such as `CET` must be the same in all rows. If there is no time
    column, a warning names any column that may hold times or gaps. Set `time` to that column or to `false` to end the
    warning.

    An episode of the default scenario lasts 2 s. It therefore sees a steady load from a cell's counter that is read
    every few minutes. To play one row a slot, set `speedup` to the length of a row over `slot_s`.

    ### The mean load

    A trace with a `unit` sets `arrival_mbit`. So does a trace of packets without a size, such as a Mahimahi trace,
    whose packets have the scenario's `packet_bits`. Both override a preset's `arrival_mbit`. If you set `arrival_mbit`
    yourself, packets without a size are rescaled to it, and a trace with a unit must agree with it.

    ### Missing and repeated rows

    Load is missing in an empty cell, at a mark such as `-`, `NA`, `NaN`, `null` or `?`, and where a counter restarts.
    It is also missing in a gap, which is a step of more than 1.5 intervals to the next row. The row before a gap lasts
    one interval, and the rest of the step is missing.

    `"interpolate"` fills a missing span from the straight line between its neighbours, taken at the middle of the span.
    `"hold"` keeps the previous value. If over half of a series is missing, you must set `gaps` yourself.

    Rows with the same time are combined as `repeats` says, but packets are all kept. A negative value, or text in place
    of a number, is an error that names the line.

    ### Summary rows

    Spreadsheets often hold rows such as `Total`, `Average`, `Maximum` or `Std dev`. Such rows are left out wherever
    they stand, and a warning gives their lines. The labels are known in about a dozen languages.

    - A label that stands in place of a number or a time marks a summary.
    - In a column of text, the row's numbers and its place decide. A UE called Max and a packet marked "peak" are kept.
    - A closing sum is recognised without a label, and so are the other statistics in its block.
    - A row that remains in doubt is played, and a warning names it.
    """

    path: (
        Annotated[
            tuple[FileName, ...], Field(min_length=1, max_length=MAX_TRAFFIC_FILES), BeforeValidator(as_path_list)
        ]
        | None
    ) = None
    columns: Annotated[tuple[Column, ...], Field(min_length=1), BeforeValidator(as_list)] | None = None
    ue_column: Column | None = None
    ues: Annotated[tuple[int | str, ...], Field(min_length=1), BeforeValidator(as_list)] | None = None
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
