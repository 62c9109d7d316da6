"""An episode played from the user's data: sites, recorded channels and recorded traffic.

Each takes its random choices from `rng` when the episode starts. A trace repeats after its end.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.channels.trace import Channels, load_channels
from cran_gym.readers.sites.site_map import load_site_map
from cran_gym.readers.traffic.trace import Traffic, load_traffic

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Arrivals are worked out this many slots at a time, because a call to NumPy costs more than the work for one slot.
BLOCK_SLOTS = 256


def site_positions(scenario: "Scenario", rng: np.random.Generator) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return the user's positions of the RRHs (K, 2) and of the UEs (I, 2), in metres, or None where none are given."""
    rrh_xy, ue_xy, _ = load_site_map(scenario.rrh_sites, scenario.ue_sites, scenario.area_m)
    _check_unchanged("rrh_sites", rrh_xy is None or len(rrh_xy) == scenario.n_rrh)
    _check_unchanged("ue_sites", ue_xy is None or len(ue_xy) >= scenario.n_ue)
    if ue_xy is not None:
        ue_xy = ue_xy[_from_pool(len(ue_xy), scenario.n_ue, rng)]
    return rrh_xy, ue_xy


def _from_pool(size: int, n_ue: int, rng: np.random.Generator) -> np.ndarray:
    """Return the indices of `n_ue` UEs out of `size`: all of them in their order, or else a random choice."""
    return np.arange(size) if size == n_ue else rng.choice(size, n_ue, replace=False)


def _check_unchanged(field: str, still_fits: bool) -> None:
    """Raise an error if the data of this field no longer fits the scenario, as it did when that was made."""
    if not still_fits:
        raise InputError(f"{field}: the file has changed since the scenario was made. Make the scenario again.")


class _Replay:
    """The base of a model that plays a file, whose content it keeps in the cached property `_data`."""

    def __getstate__(self) -> dict[str, Any]:
        # A copy of an env finds the data in the process's cache, and need not carry it along.
        return {name: value for name, value in vars(self).items() if name != "_data"}


class ChannelReplay(_Replay):
    """Each call gives the next slot's channel, (I, N, K, M) over the noise amplitude.

    A trace of mean gains gives the root mean square instead, with length 1 for antennas that it does not tell apart.
    """

    def __init__(self, scenario: "Scenario", rng: np.random.Generator) -> None:
        assert scenario.channel_trace is not None
        self._spec = scenario.channel_trace
        self._shape = scenario.channel_shape
        self._scale = 10 ** ((self._spec.gain_db + 30 - scenario.noise_dbm) / 20)
        n_times, pool_size = self._data.gains.shape[:2]
        n_ue = scenario.n_ue
        start = int(rng.integers(n_times)) if self._spec.start is None else self._spec.start
        if self._data.walking:
            # The trace follows one moving UE. Every UE of the env plays it, from evenly spread starts.
            self._ues = np.zeros(n_ue, int)
            self._times = start + np.arange(n_ue) * n_times // n_ue
        else:
            # Which UEs there are is part of the layout, although `rng` is the fading's.
            layout_rng = rng if scenario.layout_seed is None else np.random.default_rng(scenario.layout_seed)
            self._ues = _from_pool(pool_size, n_ue, layout_rng)
            self._times = np.full(n_ue, start)

    @cached_property
    def _data(self) -> Channels:
        """The trace's channels, after a check that its file still fits the scenario."""
        data = load_channels(self._spec)
        I, N, K, M = self._shape
        _, pool_size, ue_antennas, n_rrh, rrh_antennas = data.gains.shape
        enough_ues = data.walking or pool_size >= I
        # One mean gain may stand for all the antennas of a UE or of an RRH.
        ue_antennas_fit = ue_antennas == N or (ue_antennas == 1 and data.are_means)
        rrh_antennas_fit = rrh_antennas == M or (rrh_antennas == 1 and data.are_means)
        _check_unchanged("channel_trace", enough_ues and ue_antennas_fit and rrh_antennas_fit and n_rrh == K)
        return data

    @property
    def changes(self) -> bool:
        """Whether one slot can differ from the next."""
        return len(self._data.gains) > 1

    def __call__(self) -> np.ndarray:
        gains = self._data.gains
        channel = gains[self._times % len(gains), self._ues] * self._scale
        self._times += 1
        return channel


class TrafficReplay(_Replay):
    """Each call gives the next slot's arrivals, (I,) in Mbit.

    UEs with a curve each share one start, which keeps what they have in common. UEs that share a curve start apart.
    """

    def __init__(self, scenario: "Scenario", rng: np.random.Generator) -> None:
        assert scenario.traffic_trace is not None
        self._spec = scenario.traffic_trace
        self._slot_s = scenario.slot_s
        self._means_mbit = scenario.ue_arrival_mbit
        self._stride_s = scenario.slot_s * (self._spec.speedup or 1)
        curves = self._data.curves
        n_ue = scenario.n_ue
        duration_s = max(curve.duration_s for curve in curves)
        share_a_curve = len(curves) == 1
        # Each UE starts at the origin plus its fraction of the trace's duration.
        if self._spec.start_s is None:
            origin_s = 0.0
            fractions = rng.random(n_ue) if share_a_curve else np.full(n_ue, rng.random())
        else:
            origin_s = self._spec.start_s
            fractions = np.arange(n_ue) / n_ue if share_a_curve else np.zeros(n_ue)
        # The offsets are whole slots, so that rows which last one slot are played as they are.
        self._starts_s = origin_s + np.floor(fractions * duration_s / self._stride_s + 1e-9) * self._stride_s
        self._slot = 0
        self._block = np.empty((0, n_ue))

    @cached_property
    def _data(self) -> Traffic:
        """The trace's channels, after a check that its file still fits the scenario."""
        data = load_traffic(self._spec, self._slot_s)
        _check_unchanged("traffic_trace", len(data.curves) in (1, len(self._means_mbit)))
        return data

    def __call__(self) -> np.ndarray:
        row = self._slot % BLOCK_SLOTS
        if row == 0:
            self._block = self._next_block()
        self._slot += 1
        return self._block[row]

    def _next_block(self) -> np.ndarray:
        """Return the next arrivals in Mbit, (BLOCK_SLOTS, I). Each curve is scaled to its UE's mean load."""
        curves = self._data.curves
        elapsed_s = (self._slot + np.arange(BLOCK_SLOTS + 1)) * self._stride_s
        block = np.zeros((BLOCK_SLOTS, len(self._starts_s)))
        for ue, (start_s, mean_mbit) in enumerate(zip(self._starts_s, self._means_mbit, strict=True)):
            curve = curves[ue % len(curves)]
            # If the trace has a unit, the mean load came from this curve, and the scaling changes nothing.
            if curve.mean_rate:
                block[:, ue] = curve.arrivals(start_s + elapsed_s) / (curve.mean_rate * self._stride_s) * mean_mbit
        return block
