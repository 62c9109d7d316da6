"""The options of `channel_trace`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import DataSpec, FileName, Index, Indices, as_list


class ChannelSpec(DataSpec):
    """Channels come from an array, or from a `.npy`, `.npz`, `.mat`, HDF5 or NetCDF file.

    For example, a measurement of 64 samples between 6 access points and 2 users has the shape (64, 6, 2). It is read
    with `axes="time,rrh,ue"`.

    Complex values are amplitude gains h. The received signal is `h @ w`, without a conjugate. The values are scaled by
    `gain_db`, and divided by the amplitude of the noise that `noise_dbm` gives. A slot plays one time step, and the
    trace repeats after its end. Without a time axis, the channel stays the same throughout an episode.

    These are the options of `channel_trace`.

    - `path`: The file. Give either this or `array`. Default: None.
    - `array`: The channels as an array. Default: None.
    - `axes`: A name for each axis, or the name of the tool that wrote the array. Both are listed below. Only an `array`
      in the order of `cran-gym` needs none. Default: None.
    - `variable`: The array to read from a file that holds several. By default, it is the only array, or the only
      complex one. Default: detected.
    - `imaginary`: The array or compound field that holds the imaginary part. Pairs such as `h_real` and `h_imag`,
      `H.re` and `H.im`, `Hr` and `Hi`, or `I` and `Q` are found without it. Default: detected.
    - `values`: What real numbers mean. They may be an `"amplitude"`, or a mean power as `"gain"`, `"gain_db"`, `"loss"`
      or `"loss_db"`. By default, they are amplitudes unless their range or their name rules that out, and a warning
      says which was taken. Default: detected.
    - `rrh_antennas`: Splits one axis of antennas into RRHs that each have this many neighbouring antennas. The option
      `rrhs` then picks among those RRHs. Default: None.
    - `gain_db` (dB): A gain that is added to the power gain of every link. Default: 0.
    - `rrhs`: The indices of the RRHs to keep, in this order. Default: all.
    - `ues`: The indices of the UEs to keep, in this order. Default: all.
    - `times`: The indices of the time steps to keep, in this order. Default: all.
    - `subcarrier`: The index of the subcarrier to use. Default: 0.
    - `positions`: Whether a list of positions is a `"pool"` to draw UEs from, or a route that UEs follow in `"time"`.
      Default: "pool".
    - `start` (time steps): The step at which episodes start. Default: drawn from the episode's seed.

    To see the sizes that were read, call `logging.basicConfig(level="INFO")` first. `scenario.channel_shape` gives the
    sizes in use.

    ### The names of axes

    | Name | Meaning |
    |---|---|
    | `time`, `ue`, `ue_antenna`, `rrh`, `rrh_antenna` | The five axes of a trace. An absent one has length 1. |
    | `position` | The places at which a UE was measured or traced. |
    | `subcarrier` | The option `subcarrier` picks one index. |
    | `path` | The axis is summed. This gives the narrowband channel from baseband path coefficients. |
    | `complex` | The axis has length 2, and holds the real and the imaginary part. |
    | `_` | Only the first index is used. |

    Axes that have the same name are merged into one, in which the first varies slowest.

    ### The axes of known tools

    The axes in square brackets may be absent.

    | `axes` | Output | Stands for |
    |---|---|---|
    | `sionna` | frequency response | `[time,] ue, ue_antenna, rrh, rrh_antenna, time, subcarrier` |
    | `sionna-cir` | path coefficients | `[time,] ue, ue_antenna, rrh, rrh_antenna, path, time` |
    | `deepmimo` | frequency response | `[rrh,] ue, ue_antenna, rrh_antenna, subcarrier [, time]` |
    | `deepmimo-cir` | time domain | `[rrh,] ue, ue_antenna, rrh_antenna, path [, time]` |
    | `cran-gym` | this project's order | `[time,] ue, ue_antenna, rrh, rrh_antenna` |

    Sionna's leading axis of examples is played as time, and its transmitters are taken as the RRHs. For an uplink
    simulation, list the axes yourself, with the two sides swapped.

    In Sionna RT, `paths.cfr()` and `paths.cir()` return the real and the imaginary part as a pair. A file holds that
    pair as one more axis of length 2, or as the arrays `arr_0` and `arr_1`, and the reader joins the two parts. The
    extra axis may stand first, last, or after the axis of examples. If there is a doubt, a warning says which was
    taken. An array without any negative number is never taken for a pair.

    A DeepMIMO array of five axes may start with `rrh` or end with `time`. A warning says which was taken, and gives the
    `axes` for both readings.

    ### Mean gains

    Mean gains replace the path loss and the shadowing, and the scenario's own `fading` applies on top of them. If they
    have no antenna axes, the scenario sets the numbers of antennas. If they have a time axis, they change from slot to
    slot.

    ### Positions

    If `n_ue` is below the number of UEs or positions in the trace, each episode draws `n_ue` of them from its seed. Set
    `layout_seed` to draw the same ones each time.

    With `positions="time"`, the UEs move along the list of positions instead, by one position a slot. They start evenly
    spaced, and there are 6 unless you set `n_ue`. If the array has both a `position` axis and a `ue` axis, `position`
    is simply the time.

    With a channel trace, `rrh_sites` and `ue_sites` give only the map and the powers. They must list the trace's RRHs
    and UEs, in the trace's order.

    ### Missing values and scale

    A UE is left out if all its channels are zero or NaN. A coefficient that is NaN at all times counts as zero. Any
    other NaN removes its time step. Infinity counts as NaN.

    The reader checks the SNR that the median UE gets from its best RRH at full power. If that is below −10 dB or above
    80 dB, a warning gives the `gain_db` that brings it to 35 dB. That value only puts the data into a sensible range,
    and is no calibration.

    ### MATLAB files

    All versions are read, including 7.3, and the axes are in MATLAB's order. A struct's field is named as in
    `variable="run.H"`. A cell array of equally shaped arrays adds leading axes. So `data{b}.user{u}.channel` is read
    with `variable="data.user.channel"`, and its axes start with `rrh, ue`. Strings, tables and other objects are passed
    over.

    ### NetCDF and HDF5 files

    NetCDF versions 3 and 4 are read, but CDF-5 is not. The attributes `scale_factor`, `add_offset` and `_Unsigned` are
    applied. A value counts as NaN in three cases:

    - It equals `_FillValue` or a `missing_value`.
    - It lies outside `valid_range`, `valid_min` or `valid_max`. Limits of the variable's own type are in stored units.
      Other limits are in scaled units if they are floats, and in stored units if they are integers, unless only the
      opposite reading fits the values.
    - It was never written, and so holds its type's default fill. In a variable of bytes, that fill is also an ordinary
      number, so it counts only if it fills a whole slice, such as a time step.

    An HDF5 file may have any suffix, and a user block. NetCDF's attributes apply to it too. Links, external storage and
    virtual datasets are not followed, since they can lead to other files.
    """

    path: FileName | None = None
    variable: str | None = None
    imaginary: str | None = None
    values: Literal["amplitude", "gain", "gain_db", "loss", "loss_db"] | None = None
    axes: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    rrh_antennas: Annotated[int, Field(ge=1, lt=2**62)] | None = None
    gain_db: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    rrhs: Indices | None = None
    ues: Indices | None = None
    times: Indices | None = None
    subcarrier: Index = 0
    positions: Literal["pool", "time"] = "pool"
    start: Index | None = None
