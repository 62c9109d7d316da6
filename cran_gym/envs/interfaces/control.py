"""The interface of `CRAN-Control-v0`, where the agent says which RRHs stay awake and a scheduler runs the slots."""

from numbers import Integral

import numpy as np

from cran_gym.envs.interfaces.switches import SwitchInterface
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError
from cran_gym.model.outcome import Outcome
from cran_gym.model.simulator import Simulator
from cran_gym.scenario import Scenario
from cran_gym.scenario.limits import MAX_PERIOD_SLOTS
from cran_gym.state import DEEP

_PERIOD_SLOTS = 10


class ControlInterface(SwitchInterface):
    """The action is 1 for each RRH that is to stay out of deep sleep, with the RRHs in order of use."""

    env_id = "CRAN-Control-v0"
    skips_checks = True
    default_scenario = "ftp"
    episode_steps = 125
    observations = ("compact",)

    def __init__(self, scenario: Scenario, discrete: bool = False, period_slots: int = _PERIOD_SLOTS) -> None:
        # The scheduler is imported on first use, because `CRAN-v0` needs none.
        from cran_gym.scheduling.under_control import ControlledSlots

        require_sleep_levels(scenario)
        is_whole = isinstance(period_slots, Integral) and not isinstance(period_slots, bool)
        if not (is_whole and 1 <= period_slots <= MAX_PERIOD_SLOTS):
            raise InputError(f"period_slots must be a whole number from 1 to {MAX_PERIOD_SLOTS}, not {period_slots!r}.")
        super().__init__(scenario, discrete)
        self.period_slots = int(period_slots)
        self._slots = ControlledSlots(scenario)

    def reset(self, slot: SlotView) -> None:
        self.rrh_order = self.order_rrhs(slot)
        self._envs = np.arange(slot.num_envs)[:, None]
        # For each RRH by its index, where its switch lies among the flattened switches of all envs.
        self._switch_of_rrh = self._envs * self.scenario.n_rrh + self.rrh_order.argsort(axis=1)

    def order_rrhs(self, slot: SlotView) -> np.ndarray:
        """The RRHs (B, K) in order of use, which then holds for the whole episode."""
        from cran_gym.scheduling.cover import order_of_use

        order, _ = order_of_use(self._slots.constants, slot.mean_gain)
        return order

    def decode(self, actions: np.ndarray, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        levels, target_mbit = self._slots.decide(slot.state_batch(), self._awake(actions))
        return levels, slot.zero_forcing_beams(slot.transmitting(levels), target_mbit)

    def play_compiled(self, actions: np.ndarray, slot: SlotView, simulator: Simulator, period: Outcome) -> bool:
        parts = simulator.compiled_parts
        if parts is None or self.scenario.ue_antennas > 1:
            return False
        self._slots.play(parts, simulator.queues, slot.state_batch(), self._awake(actions), period)
        return True

    def allowed_switches(self, slot: SlotView) -> np.ndarray:
        """An RRH in a deep ramp that outlasts the period ignores commands, and may only be told what it is doing."""
        assert self.rrh_order is not None
        is_bound = (slot.level == DEEP) & (np.abs(slot.ramp_slots) >= self.period_slots)
        may_sleep = ~(is_bound & (slot.ramp_slots > 0))
        may_be_awake = ~(is_bound & (slot.ramp_slots < 0))
        return np.stack([may_sleep, may_be_awake], axis=-1)[self._envs, self.rrh_order]

    def _awake(self, actions: np.ndarray) -> np.ndarray:
        """Bool (B, K), by the RRHs' own indices."""
        return self.switches(actions).take(self._switch_of_rrh)


def require_sleep_levels(scenario: Scenario) -> None:
    """Refuse a scenario in which there is no deep sleep to plan."""
    if not scenario.has_sleep_levels:
        raise InputError(
            f"{ControlInterface.env_id} needs a scenario with sleep levels, such as ftp, xr or mixed. Without them an "
            "RRH switches at once, so use CRAN-Activation-v0."
        )
