"""The hand-made rival for networks where waking an RRH costs power."""

import numpy as np

from cran_agents.reference.base import checked_amount
from cran_agents.reference.exact_drift import ExactDrift
from cran_gym import Scenario
from cran_gym.beamforming import (
    Mask,
    Real,
)

# As shares of the wake-up cost, tuned by benchmarks/tune_hysteresis.py.
ON_SHARE, OFF_SHARE = 0.3, 0.3


class Hysteresis(ExactDrift):
    """exact-drift with tuned margins for switching on and off, which spread a wake-up over the slots it serves.

    Args:
        on_margin_w: what waking an RRH is taken to cost, in place of `wakeup_power_w`.
        off_margin_w: what putting one to sleep is taken to cost.

    Both default to shares of `wakeup_power_w`, so without that cost this agent is exact-drift.
    """

    def __init__(self, scenario: Scenario, on_margin_w: float | None = None, off_margin_w: float | None = None) -> None:
        super().__init__(scenario)
        wakeup_w = scenario.wakeup_power_w
        self.on_margin_w = checked_amount("on_margin_w", ON_SHARE * wakeup_w if on_margin_w is None else on_margin_w)
        self.off_margin_w = checked_amount(
            "off_margin_w", OFF_SHARE * wakeup_w if off_margin_w is None else off_margin_w
        )

    def _cost_of_being_on_w(self, was_on: Mask) -> Real:
        return self.scenario.rrh_static_power_w + np.where(was_on, -self.off_margin_w, self.on_margin_w)
