"""The options of `rrh_sites`, `ue_sites`, `channel_trace` and `traffic_trace`. Nothing here opens a file."""

import os
import re
from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from cran_gym.errors import unknown_name
from cran_gym.scenario.data_limits import MAX_SELECTED, MAX_TRAFFIC_FILES
from cran_gym.scenario.reading import readers
from cran_gym.scenario.stored_array import StoredArray

DATA_FIELDS = ("rrh_sites", "ue_sites", "channel_trace", "traffic_trace")
PLUGIN_FIELDS = ("fading", "traffic", "power_model", "queue_model")
_CONTROL_CHARACTER = re.compile(r"[\0-\x1f]")
_RANGE = re.compile(r"\d{1,18}:\d{1,18}(:[1-9]\d{0,17})?")


def _absolute(path: Any) -> Any:
    """Paths are fixed at once, so that a later change of folder, or a worker in another, finds the same file."""
    if not isinstance(path, str | os.PathLike):
        return path
    text = os.fspath(path)
    if not text:
        raise ValueError("expected the name of a file")
    if _CONTROL_CHARACTER.search(text):
        raise ValueError(f"{text[:200]!r} holds a control character. Write paths with forward slashes")
    return os.path.abspath(os.path.expanduser(text))


def _listed(value: Any) -> Any:
    """A list may be typed as "a,b,c", and one item stands for a list of one."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [value] if isinstance(value, int | float) else value


def _indices(value: Any) -> Any:
    """Expand the ranges in "0:4,7" or ["0:4", 7]."""
    items = [value] if isinstance(value, range) else _listed(value)
    if not isinstance(items, list | tuple):
        return items
    expanded: list[Any] = []
    for item in items:
        if isinstance(item, str) and _RANGE.fullmatch(item):
            item = range(*map(int, item.split(":")))
        if isinstance(item, bool):
            raise ValueError("expected indices, not true or false")
        expanded.extend(item[: MAX_SELECTED + 1] if isinstance(item, range) else [item])
        if len(expanded) > MAX_SELECTED:
            raise ValueError(f"more than the limit of {MAX_SELECTED:,} indices")
    return expanded


def _distinct(items: tuple) -> tuple:
    if len(set(items)) < len(items):
        raise ValueError("an index is given twice")
    return items


def _tab(value: Any) -> Any:
    return "\t" if isinstance(value, str) and value.lower() in ("tab", "\\t") else value


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike) else value


def _column(value: Any) -> int | str:
    if isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < 2**62:
        return int(value)
    raise ValueError("expected a column's name, or its position counted from 0")


def _one_or_more_columns(value: Any) -> int | str | tuple[int | str, ...]:
    return tuple(map(_column, value)) if isinstance(value, list | tuple) and value else _column(value)


def _joined(value: Any) -> Any:
    items = _listed(value)
    return ",".join(map(str, items)).lower() if isinstance(items, list | tuple) else value


def _optional_column(value: Any) -> bool | str | None:
    # As text, because False == 0 would make the specs for no column and for the first column equal.
    return value if value is None or value is False else str(_column(value))


FileName = Annotated[str, BeforeValidator(_absolute)]
Index = Annotated[int, Field(ge=0, lt=2**62)]
Indices = Annotated[tuple[Index, ...], Field(min_length=1), BeforeValidator(_indices), AfterValidator(_distinct)]
Positive = Annotated[float, Field(ge=1e-12, le=1e12)]
# A header's text, or a position counted from 0.
Column = Annotated[int | str, PlainValidator(_column)]
# One column, or those of the degrees, minutes, seconds and hemisphere.
AngleColumns = Annotated[Any, PlainValidator(_one_or_more_columns)]
# None looks for the column by its usual names, and False does without it.
OptionalColumn = Annotated[bool | str | None, PlainValidator(_optional_column)]


class DataSpec(BaseModel):
    """Where data comes from: a file, or an array in memory. Either may stand for the whole spec."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    array: StoredArray | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        options = as_options(value)
        for name in options:
            if name not in cls.model_fields:
                raise unknown_name("option", name, cls.model_fields)
        if (options.get("path") is None) == (options.get("array") is None):
            raise ValueError("give either a file as `path` or an `array`")
        return options

    def to_dict(self) -> dict[str, Any]:
        """The options that differ from their defaults, as plain JSON values."""
        options = self.model_dump(exclude_defaults=True)
        return {name: list(value) if isinstance(value, tuple) else value for name, value in options.items()}

    def fingerprint(self) -> str:
        """A hash of the options and of the data's content, wherever its files lie."""
        return readers().fingerprint(self)


class TableSpec(DataSpec):
    """What a CSV file may leave ambiguous. Each is detected when it is not given.

    These all read like the clean file:

    - UTF-8, UTF-16 or UTF-32, with a byte-order mark or (but for UTF-32) without; Windows code pages; any line ends
    - commas, semicolons, tabs, bars or spaces; decimal commas; thousands separators
    - names in any letter case; a title, comments (`#`, `%`, `//`) or empty rows; a row of units below the header

    A closing `Total` row or remark is left out, with a warning. Where a file can be read in two ways, as `1.200`
    between semicolons can, the error names the line and the option that settles it: `decimal`, `delimiter` or
    `encoding`. Text that is not Unicode is read as Windows-1252, so set `encoding` to name a column in another code
    page.
    """

    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1), BeforeValidator(_tab)] | None = None
    decimal: Literal[".", ","] | None = None


class SiteSpec(TableSpec):
    """Positions of RRHs or UEs: a CSV or GeoJSON file, or an (n, 2) array of x and y in metres.

    - `nearest`: keep this many sites, those nearest to `near`.
    - `near`: `[latitude, longitude]`, or `[x, y]` in metres. Default: the median site; for UEs, the median of the
      chosen RRHs.
    - `rows`: keep these data rows, in this order.
    - `merge`: keep only the first of the rows that share a position, as a mast's sectors do.
    - `latitude`, `longitude`, or `x`, `y`: the columns, by name or position, if their names are not recognised. An
      angle in several columns is a list: degrees, minutes, seconds, hemisphere.
    - `position`, `order`: the one column that holds both numbers, and what they are: `"lat,lon"`, `"lon,lat"`, or
      `"x,y"` in metres.
    - `max_power_w`, `static_power_w`, `efficiency`: the same for the RRHs' powers; `false` ignores a column.

    - **Positions** are found under names such as `lat`, `LONGITUDE`, `site_lng`, `x_m`, `Y (km)` and `easting`. Angles
      may read `-37.815`, `37.815 S` or `37°48'54"S`, or lie in columns such as `lat_deg`, `lat_min`, `lat_sec` and
      `lat_ns`. A file of two columns without a header is x and y. A row without a position, or at latitude and
      longitude 0, 0, is left out.
    - **One column** may hold WKT (`POINT(144.97 -37.81)`, east first) or a pair (`-37.81, 144.97`). A pair has the
      latitude first, unless its name, its range or square brackets say otherwise.
    - **GeoJSON** gives a row for each point, with its properties as columns. Other shapes are left out, and heights are
      ignored. A `crs`, like WKT's `SRID`, may name degrees, Web Mercator, or a projection, which is taken to be in
      metres.
    - **Powers** are found under names such as `max_power_w`, `tx_power_dbm`, `static_power_w` and `efficiency`. The
      name gives the unit: W, mW, kW, dBm, dBW or %.
    - **Degrees** become metres by an azimuthal equidistant projection about the RRHs' median. Sites may lie up to 250
      km from it, where distances are still within 0.03 % of great-circle ones. RRHs and UEs must both be in degrees or
      both in metres.
    - **The area** is the smallest square around the sites. With `area_m` set, the sites are centred in that square; x
      and y that already lie between 0 and `area_m` stay as they are. UEs without sites of their own are uniform in the
      square.
    - **A pool of UEs:** with `n_ue` below the number of rows, each episode draws that many. `layout_seed` pins the
      draw.
    """

    path: FileName | None = None
    latitude: AngleColumns | None = None
    longitude: AngleColumns | None = None
    x: Column | None = None
    y: Column | None = None
    position: Column | None = None
    order: Annotated[Literal["lat,lon", "lon,lat", "x,y"], BeforeValidator(_joined)] | None = None
    max_power_w: OptionalColumn = None
    static_power_w: OptionalColumn = None
    efficiency: OptionalColumn = None
    rows: Indices | None = None
    merge: bool = False
    nearest: Annotated[int, Field(ge=1)] | None = None
    near: Annotated[tuple[float, float], BeforeValidator(_listed)] | None = None


class ChannelSpec(DataSpec):
    """Complex amplitude gains, or mean gains: an array, or a .npy, .npz, .mat, HDF5 or NetCDF file.

    Complex values are amplitude gains h, with received signal `h @ w` and no conjugate. They are multiplied by
    `gain_db` and divided by the noise amplitude of `noise_dbm`. A slot plays one time step, and the trace repeats after
    its end. Without a time axis, the channel stays the same throughout an episode.

    The sizes that were read are logged at level `INFO`, which `logging.basicConfig(level="INFO")` shows, and
    `scenario.channel_shape` gives those in use.

    - `axes`: a preset, or a name for each axis. Only an array in the order of `cran-gym` needs none.
    - `variable`: the array in a file of several. Default: the only one, or the only complex one.
    - `imaginary`: the array or compound field with its imaginary part. Pairs such as `h_real` and `h_imag`, `H.re` and
      `H.im`, `Hr` and `Hi`, or `I` and `Q` need no option.
    - `values`: what real numbers are: `"amplitude"`, or the mean power `"gain"`, `"gain_db"`, `"loss"` or `"loss_db"`.
      Default: amplitudes, unless their range or name rules that out; a warning says which was taken.
    - `rrh_antennas`: splits one axis of antennas into RRHs of this many neighbours each, before `rrhs` picks.
    - `gain_db`: added to every link's power gain (0).
    - `rrhs`, `ues`, `times`: keep these indices, in this order.
    - `subcarrier`: the one to use (0).
    - `positions`: `"pool"` (default) or `"time"`; see below.
    - `start`: the first time step. Default: drawn from the episode's seed.

    The names of axes:

    - `time`, `ue`, `ue_antenna`, `rrh`, `rrh_antenna`: an absent one has length 1; axes of one name merge, the first
      varying slowest.
    - `position`: places at which a UE was measured or traced.
    - `subcarrier`: one is picked.
    - `path`: summed, which gives the narrowband channel from baseband path coefficients.
    - `complex`: length 2: the real and the imaginary part.
    - `_`: only its first index is used.

    The presets for `axes`:

    - `sionna` (frequency response): [`time` (the batch),] `ue, ue_antenna, rrh, rrh_antenna, time, subcarrier`.
    - `sionna-cir` (path coefficients): [`time` (the batch),] `ue, ue_antenna, rrh, rrh_antenna, path, time`.
    - `deepmimo`: [`rrh`,] `ue, ue_antenna, rrh_antenna, subcarrier` [, `time`].
    - `deepmimo-cir` (time domain): [`rrh`,] `ue, ue_antenna, rrh_antenna, path` [, `time`].
    - `cran-gym`: [`time`,] `ue, ue_antenna, rrh, rrh_antenna`.

    The Sionna presets take the transmitters as RRHs. For an uplink simulation, list the axes with the two sides
    swapped. Five DeepMIMO axes may start with `rrh` or end with `time`; a warning says which was taken and gives the
    `axes` for both.

    - **Mean gains** replace path loss and shadowing, and the scenario's own `fading` applies on top. Without antenna
      axes, the scenario sets the antenna counts. With a time axis, they change from slot to slot.
    - **Positions as a pool.** With `n_ue` below the number of UEs or positions, each episode draws that many from its
      seed. `layout_seed` pins the draw.
    - **Positions as time.** With `positions = "time"`, the `n_ue` UEs (6 unless set) move along the list, evenly
      spaced, one position a slot. If the array has both a `position` and a `ue` axis, `position` simply is the time.
    - **Missing data.** A UE whose channels are all zero or NaN is left out. A coefficient that is NaN at all times
      counts as zero. Any other NaN removes its time step. Infinity counts as NaN.
    - **Scale.** If the median UE's SNR from its best RRH, at full power, is below −10 dB or above 80 dB, a warning
      gives the `gain_db` that brings it to 35 dB. That puts the data into a sensible range; it is no calibration.
    - **MATLAB.** All versions are read, 7.3 too, in MATLAB's axis order. A struct's field is `variable = "run.H"`.
      Cells of equally shaped arrays add leading axes, so `data{b}.user{u}.channel` is `variable = "data.user.channel"`
      with axes `rrh, ue, …`. Strings, tables and other objects are passed over.
    - **NetCDF.** Versions 3 and 4 are read, but not CDF-5. Scales and offsets are applied, and fill values count as
      NaN.
    - **With sites.** `rrh_sites` and `ue_sites` then give only the map and the powers. They must list the trace's RRHs
      and UEs, in its order.
    """

    path: FileName | None = None
    variable: str | None = None
    imaginary: str | None = None
    values: Literal["amplitude", "gain", "gain_db", "loss", "loss_db"] | None = None
    axes: Annotated[tuple[str, ...], BeforeValidator(_listed)] | None = None
    rrh_antennas: Annotated[int, Field(ge=1, lt=2**62)] | None = None
    gain_db: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    rrhs: Indices | None = None
    ues: Indices | None = None
    times: Indices | None = None
    subcarrier: Index = 0
    positions: Literal["pool", "time"] = "pool"
    start: Index | None = None


class TrafficSpec(TableSpec):
    """Offered load over time: CSV files, or a (rows, UEs) array.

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

    Packets without a size, as in a Mahimahi trace, have the scenario's `packet_bits` (1,500 bytes). They set
    `arrival_mbit`, or are rescaled to it if it is given.

    - Gap: more than 1.5 intervals to the next row: the row lasts one interval, and the rest is missing.
    - Missing: a gap, a counter's restart, an empty cell, or a mark such as `-`, `NA`, `NaN`, `null`, `?`: `gaps =
      "interpolate"` (default) uses the straight line between its neighbours, at the middle of the span; or `"hold"`,
      `"zero"`, `"error"`. If over half is missing, `gaps` must be set.
    - A repeated time: `repeats = "mean"` (default), `"sum"`, `"last"` or `"error"`. Packets are all kept.
    - A negative value, or text: an error with the line.

    An episode lasts 2 s, so it sees a steady load from a cell counter that is read every few minutes. Set `speedup` to
    the row's length over `slot_s` to play one row a slot.
    """

    path: (
        Annotated[
            tuple[FileName, ...], Field(min_length=1, max_length=MAX_TRAFFIC_FILES), BeforeValidator(_one_or_many)
        ]
        | None
    ) = None
    columns: Annotated[tuple[Column, ...], Field(min_length=1), BeforeValidator(_listed)] | None = None
    ue_column: Column | None = None
    ues: Annotated[tuple[int | str, ...], Field(min_length=1), BeforeValidator(_listed)] | None = None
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


def as_options(value: Any) -> dict[str, Any]:
    """The dict of options that a path, a list of paths, an array, a dict or a spec stands for."""
    if isinstance(value, DataSpec):
        return {name: getattr(value, name) for name in value.model_fields_set}
    if isinstance(value, Mapping):
        return dict(value)
    first = value[0] if isinstance(value, list | tuple) and value else value
    return {"path" if isinstance(first, str | os.PathLike) else "array": value}


def over_preset(preset: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Like `merge_fields`, but None drops the preset's value, so that the default or a file decides."""
    dropped = {name for name, value in overrides.items() if value is None and name in preset} - {*PLUGIN_FIELDS}
    return {name: value for name, value in merge_fields(preset, overrides).items() if name not in dropped}


def merge_fields(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario fields with `overrides` on top.

    For a data field, a dotted key such as "rrh_sites.nearest" or a dict without a source changes only those options.
    A new path or array replaces the whole spec, whose options described another file.
    """
    merged = dict(base)
    for key, value in sorted(overrides.items(), key=lambda item: "." in item[0]):
        field, dot, option = key.partition(".")
        if field not in DATA_FIELDS:
            merged[key] = value
        elif dot or (isinstance(value, Mapping) and not {"path", "array"} & value.keys()):
            earlier = {} if merged.get(field) is None else as_options(merged[field])
            merged[field] = earlier | ({option: value} if dot else dict(value))
        else:
            merged[field] = value
    return merged
