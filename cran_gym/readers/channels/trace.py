"""Measured or ray-traced channels: the choice of sites and users, and what is missing from them."""

import logging
import math
from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.cache import CachedReader
from cran_gym.readers.channels.axes import arrange, axis_names, walks
from cran_gym.readers.channels.quantities import power_gains, quantity_of
from cran_gym.readers.formats.array_files import LoadedArray, read_array
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table import list_lines
from cran_gym.scenario.data_limits import MAX_ARRAY_BYTES, MEGABYTE
from cran_gym.scenario.data_options import ChannelSpec

LINK_AXES = (2, 4)
_log = logging.getLogger(__name__)


class Channels(NamedTuple):
    """`gains` is complex (T, U, N, K, M), finite, and as in the file: `gain_db` is not in it.

    If `are_means`, they are the root mean square of each coefficient, for the scenario's fading to multiply.
    If `walking`, U is 1 and every UE runs through the T positions from a start of its own. `link_db` is (U, K), the
    mean power gain from each RRH, and `peak_db` the largest single gain.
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
        if spec.imaginary:
            raise InputError("channel_trace: `imaginary` names a variable of a file, but an array is given.")
        array = LoadedArray(spec.array.values, "the array of channel_trace")
    else:
        array = read_array(sources[0], spec.variable, spec.imaginary)
    try:
        with np.errstate(all="ignore"):
            return _channels_of(array, spec)
    except MemoryError:
        raise InputError(f"{array.origin}: too large for the memory. Choose `rrhs`, `ues` or `times`.") from None


def _channels_of(array: LoadedArray, spec: ChannelSpec) -> Channels:
    notes: list[str] = []
    names, origin = axis_names(array, spec, notes), array.origin
    quantity = quantity_of(array, np.iscomplexobj(array.values) or "complex" in names, spec, notes)
    if are_means := quantity != "amplitude":
        values = np.sqrt(arrange(array._replace(values=power_gains(array, quantity)), names, spec))
    else:
        values = arrange(array, names, spec)
    times = _chosen(origin, "times", spec.times, values.shape[0])
    ues = _chosen(origin, "ues", spec.ues, values.shape[1])
    rrhs = _chosen(origin, "rrhs", spec.rrhs, values.shape[3])
    _check_size(origin, (len(times), len(ues), values.shape[2], len(rrhs), values.shape[4]))
    for axis, chosen, indices in ((0, spec.times, times), (1, spec.ues, ues), (3, spec.rrhs, rrhs)):
        values = values.take(indices, axis) if chosen else values
    gains = _without_missing(origin, np.array(values, np.complex128, order="C"), (times, ues, rrhs), notes)
    power = gains.real**2 + gains.imag**2
    link_db, peak_db = 10 * np.log10(power.mean(axis=(0, *LINK_AXES))), float(10 * np.log10(power.max()))
    if not math.isfinite(peak_db):
        raise InputError(f"{origin}: its values are too large or too small to be channel gains.")
    _log.info("%s: read %s.", origin, _sizes(gains.shape, are_means))
    if walks(spec):
        gains = gains.swapaxes(0, 1).reshape(-1, 1, *gains.shape[2:])
    if spec.start is not None and spec.start >= len(gains):
        raise InputError(f"{origin}: `start` is {spec.start}, but there are {len(gains)} times, counted from 0.")
    gains.flags.writeable = False
    return Channels(origin, gains, are_means, walks(spec), link_db, peak_db, tuple(notes))


def _chosen(origin: str, option: str, indices: tuple[int, ...] | None, length: int) -> np.ndarray:
    if indices and max(indices) >= length:
        raise InputError(f"{origin}: `{option}` has {max(indices)}, but there are {length}, counted from 0.")
    return np.array(indices) if indices else np.arange(length)


def _check_size(origin: str, shape: tuple[int, ...]) -> None:
    if 16 * math.prod(shape) > MAX_ARRAY_BYTES:
        raise InputError(
            f"{origin}: {math.prod(shape):,} coefficients of 16 bytes are past the limit of "
            f"{MAX_ARRAY_BYTES // MEGABYTE:,} MB. Choose some with the options `rrhs`, `ues` or `times`."
        )


def _sizes(shape: tuple[int, ...], are_means: bool) -> str:
    nouns = ("time", "UE", "antenna", "RRH", "antenna")
    times, ues, ue_antennas, rrhs, rrh_antennas = (
        f"{count:,} {noun}{'s' * (count > 1)}" for count, noun in zip(shape, nouns, strict=True)
    )
    if are_means and shape[2] == shape[4] == 1:
        return f"mean gains for {rrhs}, {ues} and {times}"
    return (
        f"{'mean gains' if are_means else 'channels'} for {rrhs} of {rrh_antennas}, {ues} of {ue_antennas} and {times}"
    )


def _without_missing(origin: str, gains: np.ndarray, labels: tuple[np.ndarray, ...], notes: list[str]) -> np.ndarray:
    """Apply the rules for NaN and for uncovered UEs, and describe each use in `notes`. Infinity counts as NaN."""
    times, ues, rrhs = labels
    missing = ~np.isfinite(gains)
    gains[missing] = 0
    covered = gains.any(axis=(0, 2, 3, 4))
    if not covered.any():
        raise InputError(f"{origin}: every chosen channel is zero or NaN.")
    if not covered.all():
        notes.append(
            f"{origin}: left out {(~covered).sum():,} of {len(ues):,} UEs that no chosen RRH reaches, their channels "
            f"being all zero or NaN: {list_lines(ues[~covered], 'UE')}."
        )
        gains, missing = gains[:, covered], missing[:, covered]
    never = missing.all(axis=0)
    if never.any():
        notes.append(
            f"{origin}: {never.sum():,} of {never.size:,} coefficients are NaN at all times and count as zero, "
            f"from {list_lines(rrhs[never.any(axis=(0, 1, 3))], 'RRH')}."
        )
    broken = (missing & ~never).any(axis=(1, 2, 3, 4))
    if broken.all() or not (gains := gains[~broken] if broken.any() else gains).any():
        worst = rrhs[missing.sum(axis=(0, 1, 2, 4)).argmax()]
        raise InputError(
            f"{origin}: every time with a signal has a NaN, most of them from RRH {worst}. Leave those out with the "
            "options `rrhs` and `ues`, or fill them in."
        )
    if broken.any():
        listed = list_lines(times[broken], "time")
        notes.append(f"{origin}: left out {broken.sum():,} of {len(times):,} times that have a NaN: {listed}.")
    return gains


load_channels = CachedReader(read_channels, MAX_ARRAY_BYTES)
