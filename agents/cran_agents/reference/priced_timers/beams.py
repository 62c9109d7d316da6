"""The solver's beams for given RRHs, at a price for each UE's data."""

import numpy as np

from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import Scenario, State
from cran_gym.beamforming import Complex, Mask, Real
from cran_gym.features.units import usual_price_w

# The beams aim this many bit/s/Hz past the backlog. The solver ends slightly short of its aim, and the few bits that it
# left in the queue would keep an RRH awake for another slot, or spoil a frame.
_RATE_MARGIN = 0.03
# The solver needs a price that falls as a queue empties. It falls by this share from the first bit to the last.
_PRICE_FALL = 0.01


class PricedBeams:
    """Gives each UE the rate at which its last bit costs its price in the amplifiers. It allows for channel error."""

    def __init__(self, scenario: Scenario) -> None:
        self._mbit_per_rate = scenario.mbit_per_rate
        # V is only the solver's unit here. This one makes its weights about as large as the backlogs, as it expects.
        self._solver = RobustDrift(scenario.replace(V=_usual_backlog_mbit(scenario) / usual_price_w(scenario)))

    def __call__(self, states: State, transmitting: Mask, prices: Real) -> Complex:
        """The beams (B, I, K, M) in √W. `prices` (B, I) are in watts for 1 bit/s/Hz, and above 0."""
        is_served = (states.queues > 0) & transmitting.any(axis=1, keepdims=True)
        aim_mbit = states.queues + _RATE_MARGIN * self._mbit_per_rate
        price_w = prices / self._mbit_per_rate
        backlog_prices = np.stack([(1 - _PRICE_FALL) * price_w, _PRICE_FALL * price_w / aim_mbit], axis=2)
        aims = State(is_served * aim_mbit, states.channel, mean_gain=states.mean_gain)
        return self._solver.beams_at_prices(aims, transmitting, backlog_prices)


def _usual_backlog_mbit(scenario: Scenario) -> float:
    """What a few well-used slots carry."""
    return 25 * scenario.mbit_per_rate
