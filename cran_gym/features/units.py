"""Yardsticks from a scenario, which make features and rewards of order 1 on any network."""

from cran_gym.scenario import Scenario

# In bit/s/Hz: what an antenna carries in a slot that is well used.
_GOOD_RATE = 8.0


def full_power_w(scenario: Scenario) -> float:
    """What the average RRH draws at its limit. Never zero."""
    return max(float((scenario.rrh_static_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency).mean()), 1e-9)


def usual_price_w(scenario: Scenario) -> float:
    """Roughly what one more Mbit in a slot costs: an RRH at full power, over what its antennas carry."""
    return full_power_w(scenario) / (scenario.rrh_antennas * _GOOD_RATE * scenario.mbit_per_rate)
