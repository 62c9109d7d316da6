"""The data offered to each UE. Each kind's `draw` gives the next slot's, (B, I) in Mbit, valid until the next draw."""

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from cran_gym.compiled.jit import kernel, routine
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams, next_uniform

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# 3GPP's XR model: normal frame sizes and jitter, each with a deviation and a cut-off either side.
_SIZE_DEVIATION, _SIZE_CUT = 0.105, 0.5
_JITTER_S, _JITTER_CUT_S = 0.002, 0.004


class Traffic(Protocol):
    def draw(self) -> np.ndarray: ...


class Poisson:
    """A Poisson count of packets in each slot. With files for packets it is 3GPP's FTP model 3."""

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        self._streams = streams
        self._packet_mbit = scenario.file_mbit if scenario.traffic == "ftp" else scenario.packet_bits / 1e6
        self._mean_packets = np.tile(scenario.ue_arrival_mbit / self._packet_mbit, (len(streams), 1))
        self._arrivals = np.empty_like(self._mean_packets)

    def draw(self) -> np.ndarray:
        self._streams.poisson(self._mean_packets, self._packet_mbit, self._arrivals)
        return self._arrivals


class Bursty(Poisson):
    """Each UE is a two-state Markov chain, started in its steady state: Poisson while on, and silent while off."""

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        packet_streams, self._switch_streams = streams.spawn(2)
        super().__init__(scenario, packet_streams)
        self._burst_packets = self._mean_packets / scenario.traffic_duty
        self._stop_chance, self._start_chance = 1 / scenario.burst_slots, 1 / scenario.idle_slots
        self._on = self._switch_streams.uniform(scenario.n_ue) < scenario.traffic_duty

    def draw(self) -> np.ndarray:
        luck = self._switch_streams.uniform(self._on.shape[1])
        self._on ^= luck < np.where(self._on, self._stop_chance, self._start_chance)
        self._mean_packets = self._burst_packets * self._on
        return super().draw()


class Xr:
    """Video frames at a steady rate, with a random phase, random sizes and jitter, for the first `n_ue` UEs."""

    def __init__(self, scenario: "Scenario", streams: Streams, n_ue: int) -> None:
        self._streams, self._slot_s, self._period_s = streams, scenario.slot_s, 1 / scenario.frames_per_s
        self._frame_mbit = scenario.ue_arrival_mbit[:n_ue] * self._period_s / self._slot_s
        # When each UE's next frame is due without and with its jitter, counted from the start of the coming slot.
        self._planned_s = (streams.uniform(n_ue) - 2) * self._period_s
        self._due_s = self._planned_s.copy()
        self._arrivals = np.empty_like(self._due_s)
        self._play(0.0)  # Frames from before the episode are dropped, so that it starts in the steady state.

    def draw(self) -> np.ndarray:
        return self._play(self._slot_s)

    def _play(self, span_s: float) -> np.ndarray:
        clocks = self._planned_s, self._due_s
        _fill_frames(self._streams.keys, span_s, self._period_s, self._frame_mbit, *clocks, self._arrivals)
        return self._arrivals


class WithXrUes:
    """Any traffic, but XR for the first UEs."""

    def __init__(self, others: Traffic, xr: Xr) -> None:
        self._others, self._xr = others, xr

    def draw(self) -> np.ndarray:
        frames = self._xr.draw()
        return np.concatenate([frames, self._others.draw()[:, frames.shape[1] :]], axis=1)


class PluginTraffic:
    """A user's model, or a trace."""

    def __init__(self, models: PluginBatch, n_ue: int) -> None:
        self._models, self._n_ue = models, n_ue

    def draw(self) -> np.ndarray:
        return self._models.draw_amounts((self._n_ue,))


def traffic_plugin(scenario: "Scenario") -> Plugin | None:
    """The class that makes this scenario's traffic in Python, if one does."""
    if scenario.traffic_trace is not None:
        return Plugin("traffic_trace", "cran_gym.model.traces:TrafficReplay")
    return None if scenario.traffic in ("poisson", "bursty", "ftp", "xr") else Plugin("traffic", scenario.traffic)


def start_traffic(scenario: "Scenario", plugin: Plugin | None, streams: Streams, xr_streams: Streams) -> Traffic:
    """The traffic of a new episode."""
    traffic: Traffic
    if plugin is not None:
        traffic = PluginTraffic(PluginBatch(plugin, scenario, streams), scenario.n_ue)
    elif scenario.traffic == "xr":
        traffic = Xr(scenario, streams, scenario.n_ue)
    else:
        traffic = (Bursty if scenario.traffic == "bursty" else Poisson)(scenario, streams)
    return WithXrUes(traffic, Xr(scenario, xr_streams, scenario.xr_ues)) if scenario.xr_ues else traffic


@kernel
def _fill_frames(
    keys: np.ndarray,
    span_s: float,
    period_s: float,
    frame_mbit: np.ndarray,
    planned_s: np.ndarray,
    due_s: np.ndarray,
    arrivals: np.ndarray,
) -> None:
    for b in range(len(arrivals)):
        for i in range(len(frame_mbit)):
            arrivals[b, i] = 0.0
            while due_s[b, i] < span_s:
                arrivals[b, i] += frame_mbit[i] * (1.0 + _cut_normal(keys, b, _SIZE_DEVIATION, _SIZE_CUT))
                planned_s[b, i] += period_s
                due_s[b, i] = planned_s[b, i] + _cut_normal(keys, b, _JITTER_S, _JITTER_CUT_S)
            planned_s[b, i] -= span_s
            due_s[b, i] -= span_s


@routine
def _cut_normal(keys: np.ndarray, b: int, deviation: float, cut: float) -> float:
    """A normal number with mean 0, drawn again until it lies within ±cut."""
    while True:
        radius = math.sqrt(-2.0 * math.log(next_uniform(keys, b)))
        value = deviation * radius * math.cos(2.0 * math.pi * next_uniform(keys, b))
        if abs(value) <= cut:
            return value
