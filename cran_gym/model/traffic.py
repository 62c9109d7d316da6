"""The data that arrives for each UE in each slot."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import inlined, kernel, routine
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams, next_uniform, poisson_row

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# In 3GPP's XR model, a frame's size (as a share of the mean) and its jitter are normal, and cut off on both sides.
_SIZE_DEVIATION = 0.105
_SIZE_CUT = 0.5
_JITTER_S = 0.002
_JITTER_CUT_S = 0.004


@dataclass(frozen=True, eq=False, kw_only=True)
class _Frames(Bundle):
    """The video streams of I UEs in B networks. Times count from the start of the coming slot."""

    period_s: float
    mean_mbit: np.ndarray = array("I")  # of one frame
    planned_s: np.ndarray = array("B", "I")  # when the next frame would come without jitter
    due_s: np.ndarray = array("B", "I")  # when it does come
    arrivals: np.ndarray = array("B", "I")  # Mbit, in the slot that was drawn last


@dataclass(frozen=True, eq=False, kw_only=True)
class TrafficDraw(Bundle):
    """What `draw_traffic` needs. The first UEs get frames, and the others packets. Either part may have no UEs."""

    arrivals: np.ndarray  # (B, I), the array that `Traffic.draw` returns
    packet_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    mean_packets: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    packet_mbit: float = 0.0
    frame_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    frames: _Frames = field(default_factory=lambda: _Frames.allocate({"B": 0, "I": 0}, period_s=0.0))
    slot_s: float = 0.0


class Traffic(Protocol):
    """A source of data for the UEs of B networks."""

    def draw(self) -> np.ndarray:
        """Return the next slot's arrivals, (B, I) in Mbit. The next call may overwrite the array."""

    def compiled(self) -> TrafficDraw | None:
        """Return what a kernel needs to do `draw`, or None if that needs Python."""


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

    def compiled(self) -> TrafficDraw | None:
        return TrafficDraw(
            arrivals=self._arrivals,
            packet_keys=self._streams.keys,
            mean_packets=self._mean_packets,
            packet_mbit=self._packet_mbit,
        )


class Bursty(Poisson):
    """Each UE is a two-state Markov chain, started in its steady state: Poisson while on, and silent while off."""

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        packet_streams, self._switch_streams = streams.spawn(2)
        super().__init__(scenario, packet_streams)
        self._burst_packets = self._mean_packets / scenario.traffic_duty
        self._stop_chance = 1 / scenario.burst_slots
        self._start_chance = 1 / scenario.idle_slots
        self._on = self._switch_streams.uniform(scenario.n_ue) < scenario.traffic_duty

    def draw(self) -> np.ndarray:
        switch_chance = np.where(self._on, self._stop_chance, self._start_chance)
        self._on ^= self._switch_streams.uniform(self._on.shape[1]) < switch_chance
        self._mean_packets = self._burst_packets * self._on
        return super().draw()

    def compiled(self) -> None:
        return None


class Xr:
    """Video frames at a steady rate, with a random phase, random sizes and jitter, for the first `n_ue` UEs."""

    def __init__(self, scenario: "Scenario", streams: Streams, n_ue: int) -> None:
        self._streams = streams
        self._slot_s = scenario.slot_s
        period_s = 1 / scenario.frames_per_s
        planned_s = (streams.uniform(n_ue) - 2) * period_s
        self._frames = _Frames.allocate(
            {"B": len(streams), "I": n_ue},
            period_s=period_s,
            mean_mbit=scenario.ue_arrival_mbit[:n_ue] * period_s / scenario.slot_s,
            planned_s=planned_s,
            due_s=planned_s.copy(),
        )
        # Frames from before the episode are dropped, so that it starts in the steady state.
        _play_frames(self._frames, streams.keys, 0.0)

    def draw(self) -> np.ndarray:
        _play_frames(self._frames, self._streams.keys, self._slot_s)
        return self._frames.arrivals

    def compiled(self) -> TrafficDraw:
        return self.added_to(TrafficDraw(arrivals=self._frames.arrivals))

    def added_to(self, others: TrafficDraw) -> TrafficDraw:
        """Return `others`, with these frames for its first UEs."""
        return replace(others, frame_keys=self._streams.keys, frames=self._frames, slot_s=self._slot_s)


class WithXrUes:
    """Any traffic, but XR for the first UEs."""

    def __init__(self, others: Traffic, xr: Xr, shape: tuple[int, int]) -> None:
        self._others = others
        self._xr = xr
        self._arrivals = np.zeros(shape)

    def draw(self) -> np.ndarray:
        frames = self._xr.draw()
        n_xr_ues = frames.shape[1]
        return np.concatenate([frames, self._others.draw()[:, n_xr_ues:]], axis=1, out=self._arrivals)

    def compiled(self) -> TrafficDraw | None:
        others = self._others.compiled()
        if others is None or isinstance(self._others, Xr):  # A kernel plays one set of video streams.
            return None
        return self._xr.added_to(replace(others, arrivals=self._arrivals))


class PluginTraffic:
    """A user's model, or a trace."""

    def __init__(self, models: PluginBatch, n_ue: int) -> None:
        self._models = models
        self._n_ue = n_ue

    def draw(self) -> np.ndarray:
        return self._models.draw_amounts((self._n_ue,))

    def compiled(self) -> None:
        return None


def traffic_plugin(scenario: "Scenario") -> Plugin | None:
    """Return the Python class that makes this scenario's traffic, or None if the traffic is a built-in one."""
    if scenario.traffic_trace is not None:
        return Plugin("traffic_trace", "cran_gym.model.traces:TrafficReplay")
    if scenario.traffic in ("poisson", "bursty", "ftp", "xr"):
        return None
    return Plugin("traffic", scenario.traffic)


def start_traffic(scenario: "Scenario", plugin: Plugin | None, streams: Streams, xr_streams: Streams) -> Traffic:
    """Return the traffic of a new episode. `plugin` is the scenario's `traffic_plugin`."""
    traffic: Traffic
    if plugin is not None:
        traffic = PluginTraffic(PluginBatch(plugin, scenario, streams), scenario.n_ue)
    elif scenario.traffic == "xr":
        traffic = Xr(scenario, streams, scenario.n_ue)
    elif scenario.traffic == "bursty":
        traffic = Bursty(scenario, streams)
    else:
        traffic = Poisson(scenario, streams)
    if scenario.xr_ues:
        return WithXrUes(traffic, Xr(scenario, xr_streams, scenario.xr_ues), (len(streams), scenario.n_ue))
    return traffic


@inlined
def draw_traffic(traffic: TrafficDraw, b: int) -> None:
    """Do `Traffic.draw` for env b, inside a kernel."""
    poisson_row(traffic.packet_keys, b, traffic.mean_packets, traffic.packet_mbit, traffic.arrivals)
    _play_frames_of_env(traffic.frames, traffic.frame_keys, b, traffic.slot_s)
    for i in range(traffic.frames.arrivals.shape[1]):
        traffic.arrivals[b, i] = traffic.frames.arrivals[b, i]


@kernel
def _play_frames(frames: _Frames, keys: np.ndarray, span_s: float) -> None:
    for b in range(len(keys)):
        _play_frames_of_env(frames, keys, b, span_s)


@routine
def _play_frames_of_env(frames: _Frames, keys: np.ndarray, b: int, span_s: float) -> None:
    """Add up env b's frames of the next `span_s` seconds in `frames.arrivals`, and move its clocks on by that time."""
    for i in range(frames.arrivals.shape[1]):
        frames.arrivals[b, i] = 0.0
        while frames.due_s[b, i] < span_s:
            frames.arrivals[b, i] += frames.mean_mbit[i] * (1.0 + _cut_normal(keys, b, _SIZE_DEVIATION, _SIZE_CUT))
            frames.planned_s[b, i] += frames.period_s
            frames.due_s[b, i] = frames.planned_s[b, i] + _cut_normal(keys, b, _JITTER_S, _JITTER_CUT_S)
        frames.planned_s[b, i] -= span_s
        frames.due_s[b, i] -= span_s


@routine
def _cut_normal(keys: np.ndarray, b: int, deviation: float, cut: float) -> float:
    """A normal number with mean 0, drawn again until it lies within ±cut."""
    while True:
        radius = math.sqrt(-2.0 * math.log(next_uniform(keys, b)))
        value = deviation * radius * math.cos(2.0 * math.pi * next_uniform(keys, b))
        if abs(value) <= cut:
            return value
