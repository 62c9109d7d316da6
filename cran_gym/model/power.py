"""The power that the RRHs draw, and the sleep level that each is at.

    transmit          Pc_k + radiated power / η_k, and the wake-up power if the RRH was not on in the last slot
    a sleep level     that level's power
    a ramp            its sleep level's power, and the ramp's on top

A ramp is the time that an RRH takes to enter or leave a sleep level. It starts in the slot of its command, and the RRH
ignores commands until it is over. Waking ends in micro sleep. A higher level is a deeper sleep.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import inlined
from cran_gym.model.outcome import ACTIVE, LEVEL, N_ACTIVE, N_WOKEN, RAMP, RRH_POWER, Outcome
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT, State

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Rrhs(Bundle):
    """The state and the constants of the RRHs of B networks."""

    level: np.ndarray = array("B", "K", dtype=np.int8)
    ramp_slots: np.ndarray = array("B", "K")  # left of a ramp: positive while waking, negative while falling asleep
    idle_slots: np.ndarray = array("B", "K")  # since the RRH last transmitted
    ready: np.ndarray = array("B", "K", dtype=np.bool_)  # it will transmit in this slot if it is told to
    static_w: np.ndarray = array("K")  # Pc
    efficiency: np.ndarray = array("K")  # η
    wakeup_w: float
    sleep_w: np.ndarray = array("levels")
    ramp_length: np.ndarray = array("levels")  # slots to enter the level, and as many to leave it
    ramp_w: np.ndarray = array("levels")  # on top of the level's own power


class Power:
    """The built-in power model of `size` networks.

    Without sleep levels it is the paper's: an RRH switches on or off at once, and draws no power while it is off.
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self.rrhs = Rrhs.allocate(
            {"B": size, "K": scenario.n_rrh, "levels": DEEP + 1},
            static_w=scenario.rrh_static_power_w.copy(),
            efficiency=scenario.rrh_efficiency.copy(),
            wakeup_w=scenario.wakeup_power_w,
        )
        if scenario.sleep_power_w is not None:
            self.rrhs.sleep_w[MICRO:] = scenario.sleep_power_w
            self.rrhs.ramp_length[LIGHT:] = scenario.ramp_slots
            self.rrhs.ramp_w[LIGHT:] = scenario.ramp_power_w

    def reset(self, streams: Streams) -> None:
        """Put every RRH into micro sleep."""
        rrhs = self.rrhs
        rrhs.level[:] = MICRO
        rrhs.ramp_slots[:] = 0
        rrhs.idle_slots[:] = 0
        rrhs.ready[:] = True

    def load_state(self, state: State) -> None:
        """Put the RRHs at the levels and in the ramps of a checked batch of states."""
        assert state.active is not None
        self.rrhs.level[:] = np.where(state.active, TRANSMIT, MICRO) if state.level is None else state.level
        self.rrhs.ramp_slots[:] = 0 if state.ramp_slots is None else state.ramp_slots
        self.rrhs.ready[:] = self.rrhs.level < LIGHT

    def revise(self, radiated_w: np.ndarray, outcome: Outcome) -> None:
        """Let a user's model overwrite the RRHs' powers in `outcome`. The built-in model has nothing to change."""


class RrhSlot(NamedTuple):
    """What a user's power model is told of a slot. Each field is (K,)."""

    level: np.ndarray
    ramp_slots: np.ndarray
    woken: np.ndarray
    radiated_w: np.ndarray
    power_w: np.ndarray  # by the built-in rule


class PluginPower(Power):
    """A user's model gives the watts, while levels and ramps follow the built-in rule."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        super().__init__(scenario, size)
        assert scenario.power_model is not None
        self._scenario = scenario
        self._plugin = Plugin("power", scenario.power_model, "self, slot")

    def reset(self, streams: Streams) -> None:
        super().reset(streams)
        self._models = PluginBatch(self._plugin, self._scenario, streams)

    def revise(self, radiated_w: np.ndarray, outcome: Outcome) -> None:
        # The models get copies, so that they can neither change the simulator's arrays nor see them change.
        rows = outcome.per_rrh.copy()
        radiated_w = radiated_w.copy()
        level = rows[LEVEL].astype(int)
        ramp_slots = rows[RAMP].astype(int)
        woken = (level == TRANSMIT) & (self.rrhs.level != TRANSMIT)
        B, K = level.shape
        slots = [
            RrhSlot(level[b], ramp_slots[b], woken[b], radiated_w[b], power_w=rows[RRH_POWER, b]) for b in range(B)
        ]
        outcome.per_rrh[RRH_POWER] = self._models.draw_amounts((K,), slots)


def make_power(scenario: "Scenario", size: int) -> Power:
    """Return the power model of `size` networks: the user's if the scenario has one, and else the built-in one."""
    if scenario.power_model is not None:
        return PluginPower(scenario, size)
    return Power(scenario, size)


@inlined
def draw_power(
    rrhs: Rrhs, b: int, commands: np.ndarray, radiated_w: np.ndarray, totals: np.ndarray, per_rrh: np.ndarray
) -> None:
    """Write the level, ramp and power of env b's RRHs in this slot into the outcome's tables. `rrhs` is not changed.

    `commands` (K,) holds the level that each RRH is told to go to, and `radiated_w` (K,) what it radiates.
    """
    n_active = n_woken = 0
    for k in range(len(commands)):
        command = commands[k]
        level = rrhs.level[b, k]
        ramp = rrhs.ramp_slots[b, k]
        if ramp == 0 and command < level and rrhs.ramp_length[level] > 0:
            # The RRH starts to wake. It counts as being at its sleep level until the ramp is over.
            ramp = rrhs.ramp_length[level]
        elif ramp == 0 and command != level:
            # The RRH is at the new level at once. If that level has a ramp, it starts now.
            level = command
            ramp = -int(rrhs.ramp_length[command])
        active = level == TRANSMIT
        woken = active and rrhs.level[b, k] != TRANSMIT
        power_w = rrhs.sleep_w[level] + (ramp != 0) * rrhs.ramp_w[level]
        if active:
            power_w = rrhs.static_w[k] + radiated_w[k] / rrhs.efficiency[k] + woken * rrhs.wakeup_w
        per_rrh[ACTIVE, b, k] = active
        per_rrh[RRH_POWER, b, k] = power_w
        per_rrh[LEVEL, b, k] = level
        per_rrh[RAMP, b, k] = ramp
        n_active += active
        n_woken += woken
    totals[N_ACTIVE, b] = n_active
    totals[N_WOKEN, b] = n_woken


@inlined
def advance_levels(rrhs: Rrhs, b: int, per_rrh: np.ndarray) -> None:
    """Move env b's RRHs on to the next slot, from the levels and ramps that `draw_power` wrote into `per_rrh`."""
    for k in range(per_rrh.shape[2]):
        ramp = per_rrh[RAMP, b, k]
        has_woken = ramp == 1
        rrhs.level[b, k] = MICRO if has_woken else per_rrh[LEVEL, b, k]
        rrhs.ramp_slots[b, k] = ramp - (ramp > 0) + (ramp < 0)  # One slot nearer to zero.
        rrhs.idle_slots[b, k] = 0.0 if per_rrh[ACTIVE, b, k] else rrhs.idle_slots[b, k] + 1.0
        rrhs.ready[b, k] = rrhs.ramp_length[rrhs.level[b, k]] == 0
