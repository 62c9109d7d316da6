"""The true channel of each slot. Each kind keeps it in `channel`, complex (B, I·N·K·M), over the noise amplitude."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.model.layout import Layout, has_recorded_means
from cran_gym.model.path_loss import LIGHT_MPS
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class Fading(ABC):
    """Small-scale fading on top of a layout's mean gains."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.channel = np.zeros(layout.amplitude.shape, np.complex128)

    @abstractmethod
    def draw(self) -> None:
        """Put the next slot's coefficients in `channel`."""

    def amplitude(self) -> np.ndarray:
        """The root mean square of each coefficient."""
        return self._layout.amplitude

    def mean_gain(self) -> np.ndarray:
        """(B, I, K) each link's mean power gain, over its antennas."""
        return self._layout.mean_gain

    def measured_mean_gain(self, estimate: np.ndarray, error: float) -> np.ndarray:
        """(B, I, K) the mean gains as known to one who has this slot's `estimate`, whose `csi_error` is `error`.

        They are long-term averages, so the error of one slot's estimate does not touch them.
        """
        return self._layout.mean_gain


class Rayleigh(Fading):
    """CN(0, 1), independent between slots and antennas."""

    def __init__(self, layout: Layout, streams: Streams) -> None:
        super().__init__(layout)
        self._streams = streams

    def draw(self) -> None:
        self._streams.blend_normal(self.channel, 0.0, 1.0, self._layout.amplitude)


class GaussMarkov(Fading):
    """g ← ρ·g + √(1 − ρ²)·CN(0, 1), started in its steady state."""

    def __init__(self, layout: Layout, streams: Streams, correlation: float) -> None:
        super().__init__(layout)
        self._streams, self._correlation = streams, correlation
        self._keep = 0.0
        if layout.changes:
            self._fading, self._ones = np.zeros_like(self.channel), np.ones_like(layout.amplitude)

    def draw(self) -> None:
        keep, renewal, self._keep = self._keep, math.sqrt(1 - self._keep**2), self._correlation
        if self._layout.changes:
            self._streams.blend_normal(self._fading, keep, renewal, self._ones)
            np.multiply(self._fading, self._layout.amplitude, out=self.channel)
        else:
            self._streams.blend_normal(self.channel, keep, renewal, self._layout.amplitude)


class PluginFading(Fading):
    """A user's small-scale fading."""

    def __init__(self, layout: Layout, models: PluginBatch, shape: tuple[int, ...]) -> None:
        super().__init__(layout)
        self._models, self._shape = models, shape

    def _coefficients(self) -> np.ndarray:
        return self._models.draw(np.complex128, self._shape).reshape(self.channel.shape)

    def draw(self) -> None:
        np.multiply(self._coefficients(), self._layout.amplitude, out=self.channel)


class RecordedChannel(PluginFading):
    """A trace. It holds path loss and shadowing as well, so the layout plays no part."""

    def draw(self) -> None:
        self.channel = self._coefficients()

    def amplitude(self) -> np.ndarray:
        """A trace states no mean gain. Each link's present gain, averaged over its antennas, stands for it."""
        return (np.sqrt(self.mean_gain())[:, :, None, :, None] + np.zeros(self._shape)).reshape(self.channel.shape)

    def mean_gain(self) -> np.ndarray:
        return self._link_gains(self.channel)

    def measured_mean_gain(self, estimate: np.ndarray, error: float) -> np.ndarray:
        """Here the true gains would give the channel away. The estimate's stand in, less the error's share."""
        return self._link_gains(estimate) / (1 + error)

    def _link_gains(self, channel: np.ndarray) -> np.ndarray:
        return (np.abs(channel.reshape(-1, *self._shape)) ** 2).mean(axis=(2, 4))


def slot_correlation(scenario: "Scenario") -> float:
    """Between one slot and the next: from `coherence_s`, or else Clarke's J₀(2π · Doppler shift · slot length)."""
    if scenario.fading == "correlated":
        return math.exp(-scenario.slot_s / scenario.coherence_s)
    from scipy.special import j0

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_MPS
    return min(float(j0(2 * math.pi * doppler_hz * scenario.slot_s)), 1.0)


def _has_recorded_channel(scenario: "Scenario") -> bool:
    return scenario.channel_trace is not None and not has_recorded_means(scenario)


def fading_plugin(scenario: "Scenario") -> Plugin | None:
    """The class that makes this scenario's channel in Python, if one does."""
    if _has_recorded_channel(scenario):
        return Plugin("channel_trace", "cran_gym.model.traces:ChannelReplay")
    return None if scenario.fading in ("rayleigh", "gauss-markov", "correlated") else Plugin("fading", scenario.fading)


def start_fading(scenario: "Scenario", plugin: Plugin | None, layout: Layout, streams: Streams) -> Fading:
    """The fading of a new episode, before its first `draw`."""
    if plugin is not None:
        kind = RecordedChannel if _has_recorded_channel(scenario) else PluginFading
        return kind(layout, PluginBatch(plugin, scenario, streams), scenario.channel_shape)
    if scenario.fading == "rayleigh":
        return Rayleigh(layout, streams)
    return GaussMarkov(layout, streams, slot_correlation(scenario))
