"""Where the RRHs and UEs are, how the UEs move, and the mean gain of each link:

gain in dB = gain at 1 km − 10·exponent·log10(max(d, least distance) / 1 km) + shadowing

A `channel_trace` of mean gains takes the place of that law.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

_NEPERS_PER_DB = math.log(10) / 20


class _PathLoss(NamedTuple):
    log_amplitude_1km: float
    exponent: float
    min_distance_m: float
    # What multiplies the real part of a CN(0, 1) number to give the shadowing's log-amplitude.
    shadowing: float


def has_recorded_means(scenario: "Scenario") -> bool:
    """Whether `channel_trace` holds mean gains, rather than whole channels or nothing."""
    if scenario.channel_trace is None:
        return False
    from cran_gym.readers.channels.trace import load_channels

    return load_channels(scenario.channel_trace).are_means


class Layout:
    """B networks in the square [0, area_m]².

    UEs go straight at a constant speed and bounce off the edges, which keeps them uniform.

    Attributes:
        rrh_xy, ue_xy: (B, K, 2) and (B, I, 2), in metres.
        amplitude: (B, I·N·K·M), the root mean square of each channel coefficient over the noise amplitude.
    """

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        self._scenario = scenario
        rrh_streams, ue_streams, heading_streams, self._shadow_streams, site_streams = streams.spawn(5)
        self.rrh_xy = scenario.area_m * rrh_streams.uniform(scenario.n_rrh, 2)
        self.ue_xy = scenario.area_m * ue_streams.uniform(scenario.n_ue, 2)
        if scenario.rrh_sites is not None or scenario.ue_sites is not None:
            self._use_sites(site_streams)
        self._replays = []
        if has_recorded_means(scenario):
            from cran_gym.model.traces import ChannelReplay

            self._replays = [ChannelReplay(scenario, rng) for rng in streams.generators()]

        self._stride_m = scenario.speed_mps * scenario.slot_s
        if self._stride_m:
            heading = 2 * np.pi * heading_streams.uniform(scenario.n_ue)
            self._stride_xy = self._stride_m * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
            self._unbounded_xy = self.ue_xy.copy()

        self._path_loss = _PathLoss(
            scenario.gain_1km_db * _NEPERS_PER_DB,
            scenario.path_loss_exponent,
            scenario.min_distance_m,
            scenario.shadowing_db * _NEPERS_PER_DB * math.sqrt(2),
        )
        self._shadow = np.zeros((len(streams), scenario.n_ue * scenario.n_rrh), np.complex128)
        self.amplitude = np.empty((len(streams), math.prod(scenario.channel_shape)))
        self._update_gains(shadow_correlation=0.0)

    def advance(self) -> None:
        """Move on by one slot."""
        if self._stride_m:
            side = self._scenario.area_m
            self._unbounded_xy += self._stride_xy
            self.ue_xy = side - np.abs(self._unbounded_xy % (2 * side) - side)
            self._update_gains(math.exp(-self._stride_m / self._scenario.shadowing_distance_m))
        elif self._replays and self._replays[0].changes:
            self._update_gains(shadow_correlation=1.0)

    def _use_sites(self, streams: Streams) -> None:
        from cran_gym.model.traces import site_positions

        for b, rng in enumerate(streams.generators()):
            for positions, given in zip((self.rrh_xy, self.ue_xy), site_positions(self._scenario, rng), strict=True):
                if given is not None:
                    positions[b] = given

    def _update_gains(self, shadow_correlation: float) -> None:
        by_antenna = self.amplitude.reshape(-1, *self._scenario.channel_shape)
        if self._replays:
            by_antenna[:] = [replay().real for replay in self._replays]
            return
        if self._scenario.shadowing_db:
            renewal = math.sqrt(1 - shadow_correlation**2)
            self._shadow_streams.blend_normal(self._shadow, shadow_correlation, renewal, np.ones(self._shadow.shape))
        _fill_amplitudes(self.rrh_xy, self.ue_xy, self._shadow, self._path_loss, by_antenna)


@kernel
def _fill_amplitudes(
    rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, law: _PathLoss, amplitude: np.ndarray
) -> None:
    B, I, N, K, M = amplitude.shape
    for b in range(B):
        for i in range(I):
            for k in range(K):
                dx, dy = ue_xy[b, i, 0] - rrh_xy[b, k, 0], ue_xy[b, i, 1] - rrh_xy[b, k, 1]
                distance_km = max(math.sqrt(dx * dx + dy * dy), law.min_distance_m) / 1000
                mean = law.log_amplitude_1km - law.exponent / 2 * math.log(distance_km)
                link = math.exp(mean + law.shadowing * shadow[b, i * K + k].real)
                for antenna in range(N * M):
                    amplitude[b, i, antenna // M, k, antenna % M] = link
