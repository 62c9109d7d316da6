"""The data offered to each UE. Each kind's `draw` gives the next slot's, (B, I) in Mbit, valid until the next draw."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from cran_gym.errors import InputError
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class Traffic(Protocol):
    def draw(self) -> np.ndarray: ...


class Poisson:
    """A Poisson count of packets in each slot."""

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        self._streams = streams
        self._packet_mbit = scenario.packet_bits / 1e6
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


class PluginTraffic:
    """A user's model, or a trace."""

    def __init__(self, models: PluginBatch, n_ue: int) -> None:
        self._models, self._n_ue = models, n_ue

    def draw(self) -> np.ndarray:
        arrivals = self._models.draw(np.float64, (self._n_ue,))
        if arrivals.min() < 0:
            raise InputError(f"{self._models.name} must not be negative.")
        return arrivals


def traffic_plugin(scenario: "Scenario") -> Plugin | None:
    """The class that makes this scenario's traffic in Python, if one does."""
    if scenario.traffic_trace is not None:
        return Plugin("traffic_trace", "cran_gym.model.traces:TrafficReplay")
    return None if scenario.traffic in ("poisson", "bursty") else Plugin("traffic", scenario.traffic)


def start_traffic(scenario: "Scenario", plugin: Plugin | None, streams: Streams) -> Traffic:
    """The traffic of a new episode."""
    if plugin is not None:
        return PluginTraffic(PluginBatch(plugin, scenario, streams), scenario.n_ue)
    return Bursty(scenario, streams) if scenario.traffic == "bursty" else Poisson(scenario, streams)
