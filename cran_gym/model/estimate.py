"""The channel as agents see it: ĥ(t) = h(t − delay) + e, with e ~ CN(0, csi_error · the link's mean gain)."""

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.model.fading import Fading
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class Estimator:
    """Measures the channel in each slot and reports it late. Until the delay has passed, it reports slot 0."""

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        self._streams = streams
        self._error_amplitude = math.sqrt(scenario.csi_error)
        self._measurements: deque[np.ndarray] = deque(maxlen=scenario.csi_delay_slots + 1)
        self._perfect = not (scenario.csi_error or scenario.csi_delay_slots)

    def report(self, fading: Fading) -> np.ndarray:
        """Measure the present slot, and return the estimate that is due now."""
        if self._perfect:
            return fading.channel
        measurement = fading.channel.copy()
        if self._error_amplitude:
            self._streams.blend_normal(measurement, 1.0, self._error_amplitude, fading.amplitude())
        self._measurements.append(measurement)
        return self._measurements[0]
