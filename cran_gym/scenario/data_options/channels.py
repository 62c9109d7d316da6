"""The options of `channel_trace`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import DataSpec, FileName, Index, Indices, listed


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

    - **Sionna RT's pair.** `paths.cfr()` and `paths.cir()` return the real and the imaginary part as a pair, which a
      file holds as one more axis of length 2, or as the arrays `arr_0` and `arr_1`. The Sionna presets join the parts.
      That axis may stand first, after the batch or last, and a warning says which was taken if there is a doubt. Real
      numbers without a negative one are not taken for a pair.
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
    - **NetCDF.** Versions 3 and 4 are read, but not CDF-5. `scale_factor`, `add_offset` and `_Unsigned` are applied.
      A value counts as NaN if it equals `_FillValue` or a `missing_value`, if it lies outside `valid_range`,
      `valid_min` or `valid_max`, or if it was never written and so holds its type's default fill. In bytes that
      fill is also an ordinary number, so it counts only if it fills a whole slice, such as a time step. Limits of the
      stored type are in packed units. Others are in unpacked units if they are floats and in packed units if they are
      integers, unless only the other reading fits the values.
    - **HDF5.** The file may have any suffix, and a user block. NetCDF's attributes apply here too. Links, external
      storage and virtual datasets are not followed, since they can lead to other files.
    - **With sites.** `rrh_sites` and `ue_sites` then give only the map and the powers. They must list the trace's RRHs
      and UEs, in its order.
    """

    path: FileName | None = None
    variable: str | None = None
    imaginary: str | None = None
    values: Literal["amplitude", "gain", "gain_db", "loss", "loss_db"] | None = None
    axes: Annotated[tuple[str, ...], BeforeValidator(listed)] | None = None
    rrh_antennas: Annotated[int, Field(ge=1, lt=2**62)] | None = None
    gain_db: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    rrhs: Indices | None = None
    ues: Indices | None = None
    times: Indices | None = None
    subcarrier: Index = 0
    positions: Literal["pool", "time"] = "pool"
    start: Index | None = None
