"""The true channel of each slot: small-scale fading on top of the layout's mean gains."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined
from cran_gym.compiled.views import reals
from cran_gym.model.layout import Layout, has_recorded_means, link_gains
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams, blend_normal_row
from cran_gym.scenario.urban_loss import LIGHT_MPS

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class FadingDraw(Bundle):
    """What `draw_fading` needs: the arguments of `Streams.blend_normal`, and the streams' keys."""

    keys: np.ndarray
    channel: np.ndarray
    amplitude: np.ndarray
    keep: float
    renewal: float


@inlined
def draw_fading(fading: FadingDraw, b: int) -> None:
    """Do `Fading.draw` for env b, inside a kernel."""
    blend_normal_row(fading.keys, b, fading.channel, fading.keep, fading.renewal, fading.amplitude)


@inlined
def copy_fading(fading: FadingDraw, source: int, b: int) -> None:
    """Give env b the draw that env `source` has just made. Training plays each seed in several envs."""
    fading.keys[b] = fading.keys[source]
    drawn = reals(fading.channel[source])
    copied = reals(fading.channel[b])
    for n in range(len(copied)):
        copied[n] = drawn[n]


class Fading(ABC):
    """The base of all kinds of fading.

    Attributes:
        channel: complex (B, I·N·K·M), the present slot's coefficients over the noise amplitude.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.channel = np.zeros(layout.amplitude.shape, np.complex128)

    @abstractmethod
    def draw(self) -> None:
        """Put the next slot's coefficients in `channel`."""

    def compiled(self) -> FadingDraw | None:
        """Return what a kernel needs for the draws after the first on a fixed layout, or None if they need Python."""
        return None

    def _blending(self, streams: Streams, keep: float) -> FadingDraw:
        """The draw that keeps the share `keep` of each coefficient, and renews the rest."""
        return FadingDraw(
            keys=streams.keys,
            channel=self.channel,
            amplitude=self._layout.amplitude,
            keep=keep,
            renewal=math.sqrt(1 - keep**2),
        )

    def amplitude(self) -> np.ndarray:
        """Return the root mean square of each coefficient, (B, I·N·K·M)."""
        return self._layout.amplitude

    def mean_gain(self) -> np.ndarray:
        """Return each link's mean power gain, averaged over its antennas, (B, I, K)."""
        return self._layout.mean_gain

    def measured_mean_gain(self, estimate: np.ndarray, error: float) -> np.ndarray:
        """Return the mean gains (B, I, K) that agents may be shown with this slot's channel `estimate`.

        `error` is the scenario's `csi_error`. Mean gains are long-term averages, so one slot's error leaves them exact.
        """
        return self._layout.mean_gain


class Rayleigh(Fading):
    """Each coefficient is its amplitude times a CN(0, 1) number, independent between slots and antennas."""

    def __init__(self, layout: Layout, streams: Streams) -> None:
        super().__init__(layout)
        self._streams = streams

    def draw(self) -> None:
        self._streams.blend_normal(self.channel, 0.0, 1.0, self._layout.amplitude)

    def compiled(self) -> FadingDraw:
        return self._blending(self._streams, 0.0)


class GaussMarkov(Fading):
    """Fading with a memory: g ← ρ·g + √(1 − ρ²)·CN(0, 1) in each slot, where ρ is `correlation`."""

    def __init__(self, layout: Layout, streams: Streams, correlation: float) -> None:
        super().__init__(layout)
        self._streams = streams
        self._correlation = correlation
        # The first draw keeps nothing of the past, which starts the process in its steady state.
        self._next_keep = 0.0
        if layout.changes:
            # The amplitudes will change under g, so g needs an array apart from the channel.
            self._fading = np.zeros_like(self.channel)
            self._ones = np.ones_like(layout.amplitude)

    def draw(self) -> None:
        keep = self._next_keep
        renewal = math.sqrt(1 - keep**2)
        self._next_keep = self._correlation
        if self._layout.changes:
            self._streams.blend_normal(self._fading, keep, renewal, self._ones)
            np.multiply(self._fading, self._layout.amplitude, out=self.channel)
        else:
            self._streams.blend_normal(self.channel, keep, renewal, self._layout.amplitude)

    def compiled(self) -> FadingDraw:
        return self._blending(self._streams, self._correlation)


class PluginFading(Fading):
    """A user's small-scale fading, whose models give coefficients of `shape` (I, N, K, M)."""

    def __init__(self, layout: Layout, models: PluginBatch, shape: tuple[int, ...]) -> None:
        super().__init__(layout)
        self._models = models
        self._shape = shape

    def _coefficients(self) -> np.ndarray:
        return self._models.draw(np.complex128, self._shape).reshape(self.channel.shape)

    def draw(self) -> None:
        np.multiply(self._coefficients(), self._layout.amplitude, out=self.channel)


class RecordedChannel(PluginFading):
    """A recorded channel. It includes path loss and shadowing, so the layout's gains play no part."""

    def draw(self) -> None:
        self.channel = self._coefficients()

    def amplitude(self) -> np.ndarray:
        """A trace states no mean gain. Each link's present gain, averaged over its antennas, stands for it."""
        by_link = np.sqrt(self.mean_gain())[:, :, None, :, None]
        by_antenna = by_link + np.zeros(self._shape)
        return by_antenna.reshape(self.channel.shape)

    def mean_gain(self) -> np.ndarray:
        return link_gains(self.channel, self._shape)

    def measured_mean_gain(self, estimate: np.ndarray, error: float) -> np.ndarray:
        """The true gains would give the present channel away. So return the estimate's, less the error's share."""
        return link_gains(estimate, self._shape) / (1 + error)


def slot_correlation(scenario: "Scenario") -> float:
    """Return the fading's correlation ρ between one slot and the next.

    It is exp(−slot length / `coherence_s`) for "correlated" fading, and else Clarke's J₀(2π·Doppler shift·slot length).
    """
    if scenario.fading == "correlated":
        return math.exp(-scenario.slot_s / scenario.coherence_s)
    from scipy.special import j0

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_MPS
    return min(float(j0(2 * math.pi * doppler_hz * scenario.slot_s)), 1.0)


def _has_recorded_channel(scenario: "Scenario") -> bool:
    """Whether `channel_trace` holds whole channels, and not only mean gains."""
    return scenario.channel_trace is not None and not has_recorded_means(scenario)


def fading_plugin(scenario: "Scenario") -> Plugin | None:
    """Return the Python class that makes this scenario's channel, or None if the fading is a built-in one."""
    if _has_recorded_channel(scenario):
        return Plugin("channel_trace", "cran_gym.model.traces:ChannelReplay")
    if scenario.fading in ("rayleigh", "gauss-markov", "correlated"):
        return None
    return Plugin("fading", scenario.fading)


def start_fading(scenario: "Scenario", plugin: Plugin | None, layout: Layout, streams: Streams) -> Fading:
    """Return the fading of a new episode, before its first `draw`. `plugin` is the scenario's `fading_plugin`."""
    if plugin is not None:
        kind = RecordedChannel if _has_recorded_channel(scenario) else PluginFading
        return kind(layout, PluginBatch(plugin, scenario, streams), scenario.channel_shape)
    if scenario.fading == "rayleigh":
        return Rayleigh(layout, streams)
    return GaussMarkov(layout, streams, slot_correlation(scenario))
