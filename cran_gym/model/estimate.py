"""The channel as agents see it: ĥ(t) = h(t − delay) + e, with e ~ CN(0, csi_error · the link's mean gain)."""

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.model.fading import Fading
from cran_gym.model.streams import Streams
from cran_gym.state import optional_shapes

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# The channel estimate of one slot, complex (B, I·N·K·M), and the links' mean gains (B, I, K) in that slot.
# The gains are None unless the observations show them.
Measurement = tuple[np.ndarray, np.ndarray | None]


class Estimator:
    """Measures the channel in each slot, and reports each measurement `csi_delay_slots` later.

    Until that delay has passed, it reports slot 0. All that agents learn of the channel passes through this class.
    """

    def __init__(self, scenario: "Scenario", streams: Streams) -> None:
        self._streams = streams
        self._error = scenario.csi_error
        self.is_perfect = not (scenario.csi_error or scenario.csi_delay_slots)
        self._shows_mean_gain = "mean_gain" in optional_shapes(scenario)
        self._measurements: deque[Measurement] = deque(maxlen=scenario.csi_delay_slots + 1)

    def report(self, fading: Fading) -> Measurement:
        """Measure the present slot, and return the measurement that is due now."""
        channel = fading.channel if self.is_perfect else fading.channel.copy()
        if self._error:
            self._streams.blend_normal(channel, 1.0, math.sqrt(self._error), fading.amplitude())
        mean_gain = fading.measured_mean_gain(channel, self._error) if self._shows_mean_gain else None
        self._measurements.append((channel, mean_gain))
        return self._measurements[0]
