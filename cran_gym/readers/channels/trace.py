"""Measured or ray-traced channels: the choice of sites and users, and what is missing from them."""

import logging
import math
from typing import NamedTuple

import numpy as np

from cran_gym.readers.cache import CachedReader
from cran_gym.readers.channels.axes import arrange, axis_names, preset_of, walks
from cran_gym.readers.channels.quantities import power_gains, quantity_of
from cran_gym.readers.channels.sionna import SIONNA_AXES, SIONNA_FORMS
from cran_gym.readers.formats.array_files import LoadedArray, read_array
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sources import Source
from cran_gym.scenario.data_limits import MAX_ARRAY_BYTES, MEGABYTE
from cran_gym.scenario.data_options import ChannelSpec

ANTENNA_AXES = (2, 4)
_log = logging.getLogger(__name__)


class Channels(NamedTuple):
    """A channel trace of T times, U UEs with N antennas each, and K RRHs with M antennas each.

    - `origin`: the file and its variable, for messages.
    - `gains`: (T, U, N, K, M), finite complex amplitude gains as in the file. `gain_db` is not in them.
    - `are_means`: whether they are the root mean square of each coefficient, for the scenario's fading to multiply.
    - `walking`: whether U is 1, and every UE runs through the T positions from a start of its own.
    - `link_db`: (U, K), the mean power gain from each RRH, in dB.
    - `peak_db`: the largest single power gain, in dB.
    - `notes`: what to warn of.
    """

    origin: str
    gains: np.ndarray
    are_means: bool
    walking: bool
    link_db: np.ndarray
    peak_db: float
    notes: tuple[str, ...]


def read_channels(spec: ChannelSpec, sources: tuple[Source, ...]) -> Channels:
    """The chosen part of the array, without uncovered UEs and without times that have a NaN."""
    if spec.array:
        array = LoadedArray(spec.array.values, "the array of channel_trace")
    else:
        min_axes = SIONNA_AXES if preset_of(spec) in SIONNA_FORMS else 0
        array = read_array(sources[0], spec.variable, spec.imaginary, min_axes)
    report = Report(array.origin)
    if spec.array and spec.imaginary:
        raise report.error("`imaginary` names a variable of a file, so leave it out.")
    try:
        with np.errstate(all="ignore"):
            return _channels_of(array, spec, report)
    except MemoryError:
        raise report.error("too large for the memory. Choose `rrhs`, `ues` or `times`.") from None


def _channels_of(array: LoadedArray, spec: ChannelSpec, report: Report) -> Channels:
    """Turn a file's array into channels: name and order its axes, convert its unit, and keep what the options pick."""
    names = axis_names(array, spec, report)
    is_complex = np.iscomplexobj(array.values) or "complex" in names
    quantity = quantity_of(array, is_complex, spec, report)
    are_means = quantity != "amplitude"
    if are_means:
        powers = power_gains(array.values.astype(float), quantity, report)
        values = np.sqrt(arrange(powers, names, spec, report))
    else:
        values = arrange(array.values, names, spec, report)

    T, U, N, K, M = values.shape
    times = report.indices("times", spec.times, T)
    ues = report.indices("ues", spec.ues, U)
    rrhs = report.indices("rrhs", spec.rrhs, K)
    count = len(times) * len(ues) * N * len(rrhs) * M
    if 16 * count > MAX_ARRAY_BYTES:
        cause = f"{count:,} coefficients of 16 bytes are past the limit of {MAX_ARRAY_BYTES // MEGABYTE:,} MB."
        raise report.error(f"{cause} Choose some with the options `rrhs`, `ues` or `times`.")
    for axis, chosen in ((0, spec.times), (1, spec.ues), (3, spec.rrhs)):
        if chosen:
            values = values.take(chosen, axis)
    gains = _without_missing(np.array(values, np.complex128, order="C"), times, ues, rrhs, report)

    power = gains.real**2 + gains.imag**2
    link_db = 10 * np.log10(power.mean(axis=(0, *ANTENNA_AXES)))
    peak_db = float(10 * np.log10(power.max()))
    if not math.isfinite(peak_db):
        raise report.error("its values are too large or too small to be channel gains.")
    _log.info("%s: read %s.", report.origin, _sizes(gains.shape, are_means))
    walking = walks(names, spec)
    if walking:
        gains = gains.swapaxes(0, 1).reshape(-1, 1, *gains.shape[2:])
    report.indices("start", spec.start, len(gains))
    gains.flags.writeable = False
    return Channels(report.origin, gains, are_means, walking, link_db, peak_db, tuple(report.notes))


def _sizes(shape: tuple[int, ...], are_means: bool) -> str:
    nouns = ("time", "UE", "antenna", "RRH", "antenna")
    T, U, N, K, M = (f"{count:,} {noun}{'s' if count > 1 else ''}" for count, noun in zip(shape, nouns, strict=True))
    if are_means and shape[2] == shape[4] == 1:
        return f"mean gains for {K}, {U} and {T}"
    return f"{'mean gains' if are_means else 'channels'} for {K} of {M}, {U} of {N} and {T}"


def _without_missing(
    gains: np.ndarray, times: np.ndarray, ues: np.ndarray, rrhs: np.ndarray, report: Report
) -> np.ndarray:
    """Apply the rules for NaN and for uncovered UEs, and note each use. Infinity counts as NaN.

    `times`, `ues` and `rrhs` are the indices that these have in the file.
    """
    missing = ~np.isfinite(gains)
    gains[missing] = 0
    covered = gains.any(axis=(0, 2, 3, 4))
    if not covered.any():
        raise report.error("every chosen channel is zero or NaN.")
    if not covered.all():
        cause = f"that no chosen RRH reaches, being all zero or NaN: {report.listed(ues[~covered], 'UE')}"
        report.note(f"left out {(~covered).sum():,} of {len(ues):,} UEs {cause}.")
        gains = gains[:, covered]
        missing = missing[:, covered]
    never = missing.all(axis=0)
    if never.any():
        dead = report.listed(rrhs[never.any(axis=(0, 1, 3))], "RRH")
        report.note(f"{never.sum():,} of {never.size:,} coefficients are NaN throughout and act as zero, from {dead}.")
    broken = (missing & ~never).any(axis=(1, 2, 3, 4))
    if broken.any():
        gains = gains[~broken]
        listed = report.listed(times[broken], "time")
        report.note(f"left out {broken.sum():,} of {len(times):,} times that have a NaN: {listed}.")
    if not gains.any():
        worst_rrh = rrhs[missing.sum(axis=(0, 1, 2, 4)).argmax()]
        cause = f"every time with a signal has a NaN, most from RRH {worst_rrh}."
        raise report.error(f"{cause} Leave those out with the options `rrhs` and `ues`, or fill them in.")
    return gains


load_channels = CachedReader(read_channels, MAX_ARRAY_BYTES)
