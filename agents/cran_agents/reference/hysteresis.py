"""The hand-made rival for networks where waking an RRH costs power."""

import numpy as np

from cran_agents.reference.base import checked_amount
from cran_agents.reference.exact_drift import ExactDrift
from cran_gym import Scenario
from cran_gym.beamforming import Mask, Real
from cran_gym.errors import InputError

# Tuned by `python -m benchmarks tune_hysteresis` on the paper's network: the two margins for each wake-up power.
# On another network, all three rows scale with the static power.
_TUNED_MEAN_STATIC_W = 4.5
_WAKEUP_POWERS_W = (0, 3, 10, 30, 100)
_ON_MARGINS_W = (0, 1.5, 8, 12, 12)
_OFF_MARGINS_W = (0, 2, 3, 4, 7)
_OFF_SHARE = 0.9


class Hysteresis(ExactDrift):
    """exact-drift with tuned margins for switching on and off, which spread a wake-up over the slots it serves.

    Args:
        on_margin_w: what waking an RRH is taken to cost, in place of `wakeup_power_w`.
        off_margin_w: what putting one to sleep is taken to cost.
        off_share: the off margin is at most this share of an RRH's static power. It is below 1, so that staying on
            always costs something and an RRH that is not needed sleeps.

    The margins' defaults grow with `wakeup_power_w`. Without that cost this agent is exact-drift.
    """

    def __init__(
        self,
        scenario: Scenario,
        on_margin_w: float | None = None,
        off_margin_w: float | None = None,
        off_share: float = _OFF_SHARE,
    ) -> None:
        super().__init__(scenario)
        on_w, off_w = (_tuned_margin_w(scenario, margins) for margins in (_ON_MARGINS_W, _OFF_MARGINS_W))
        self.on_margin_w = checked_amount("on_margin_w", on_w if on_margin_w is None else on_margin_w)
        self.off_margin_w = checked_amount("off_margin_w", off_w if off_margin_w is None else off_margin_w)
        self.off_share = checked_amount("off_share", off_share)
        if self.off_share >= 1:
            raise InputError(f"off_share must be below 1, or an RRH would never sleep again; got {off_share!r}.")

    def _cost_of_being_on_w(self, was_on: Mask | None) -> Real:
        static_w = self.scenario.rrh_extra_power_w[None]
        staying_w = -np.minimum(self.off_margin_w, self.off_share * static_w)
        return static_w + np.where(False if was_on is None else was_on, staying_w, self.on_margin_w)


def _tuned_margin_w(scenario: Scenario, margins: tuple[float, ...]) -> float:
    scale = scenario.rrh_extra_power_w.mean() / _TUNED_MEAN_STATIC_W
    return float(np.interp(scenario.wakeup_power_w, scale * np.array(_WAKEUP_POWERS_W), scale * np.array(margins)))
