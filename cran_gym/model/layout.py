"""Where the RRHs and UEs are, how the UEs move, and the mean gain of each link.

The gains come from the scenario's path loss and shadowing, unless a `channel_trace` of mean gains takes their place.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.model.path_loss import start_path_loss
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


def has_recorded_means(scenario: "Scenario") -> bool:
    """Whether `channel_trace` holds mean gains, rather than whole channels or nothing."""
    if scenario.channel_trace is None:
        return False
    from cran_gym.readers.channels.trace import load_channels

    return load_channels(scenario.channel_trace).are_means


def link_gains(channel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return each link's power gain (B, I, K), averaged over its antennas.

    `channel` is (B, I·N·K·M), and `shape` is (I, N, K, M).
    """
    return (np.abs(channel.reshape(-1, *shape)) ** 2).mean(axis=(2, 4))


class Layout:
    """B networks in the square [0, area_m]².

    UEs go straight at a constant speed and bounce off the edges, which keeps them uniform.

    Attributes:
        rrh_xy, ue_xy: (B, K, 2) and (B, I, 2), in metres.
        amplitude: (B, I·N·K·M), the root mean square of each channel coefficient over the noise amplitude.
        changes: whether `amplitude` can differ from one slot to the next.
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

        self._path_loss = start_path_loss(scenario, self.rrh_xy, self.ue_xy, streams)
        self.changes = bool(self._stride_m or (self._replays and self._replays[0].changes))
        self._shadow = np.zeros((len(streams), scenario.n_ue * scenario.n_rrh), np.complex128)
        self.amplitude = np.empty((len(streams), math.prod(scenario.channel_shape)))
        self._update_gains(shadow_correlation=0.0)

    @cached_property
    def mean_gain(self) -> np.ndarray:
        """Each link's mean power gain, averaged over its antennas, (B, I, K)."""
        return link_gains(self.amplitude, self._scenario.channel_shape)

    def advance(self) -> None:
        """Move the UEs on by one slot, and update the gains if they can change."""
        if self._stride_m:
            side = self._scenario.area_m
            self._unbounded_xy += self._stride_xy
            # Folding the straight path back into the square makes it bounce off the edges.
            self.ue_xy = side - np.abs(self._unbounded_xy % (2 * side) - side)
            self._update_gains(math.exp(-self._stride_m / self._scenario.shadowing_distance_m))
        elif self.changes:
            self._update_gains(shadow_correlation=1.0)

    def _use_sites(self, streams: Streams) -> None:
        """Replace the random positions by those of the user's `rrh_sites` and `ue_sites`, where given."""
        from cran_gym.model.traces import site_positions

        for b, rng in enumerate(streams.generators()):
            rrh_xy, ue_xy = site_positions(self._scenario, rng)
            if rrh_xy is not None:
                self.rrh_xy[b] = rrh_xy
            if ue_xy is not None:
                self.ue_xy[b] = ue_xy

    def _update_gains(self, shadow_correlation: float) -> None:
        """Set `amplitude` for a new slot, whose shadowing has this correlation with that of the last one."""
        vars(self).pop("mean_gain", None)  # Forget the cached value.
        by_antenna = self.amplitude.reshape(-1, *self._scenario.channel_shape)
        if self._replays:
            by_antenna[:] = [replay().real for replay in self._replays]
            return
        if self._path_loss.has_shadowing:
            renewal = math.sqrt(1 - shadow_correlation**2)
            self._shadow_streams.blend_normal(self._shadow, shadow_correlation, renewal, np.ones(self._shadow.shape))
        self._path_loss.fill(self.rrh_xy, self.ue_xy, self._shadow, by_antenna)
