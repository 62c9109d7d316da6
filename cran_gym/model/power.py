"""The power that the RRHs draw, and the level that each is at.

    transmit          Pc_k + radiated power / η_k, and the wake-up power if the RRH was not on in the last slot
    a sleep level     that level's power
    a ramp            its sleep level's power, and the ramp's on top

A ramp starts in the slot of its command, and ignores commands until it is over. Waking ends in micro sleep.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.model.outcome import ACTIVE, LEVEL, N_ACTIVE, N_WOKEN, RAMP, RRH_POWER, Outcome
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT, State

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class Power:
    """The RRHs of B networks. Without sleep levels they are the paper's: on or off at once, and drawing nothing if off.

    Attributes:
        level, ramp_slots, idle_slots: (B, K), as in `State`.
        ready: bool (B, K), the RRHs that will transmit in this slot if they are told to.
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self.level = np.full((size, scenario.n_rrh), MICRO, np.int8)
        self.ramp_slots, self.idle_slots = np.zeros((2, *self.level.shape))
        self.ready = np.ones(self.level.shape, bool)
        # The level's power, its ramp's length and its ramp's power, with a column for each level.
        self._levels = np.zeros((3, DEEP + 1))
        if scenario.sleep_power_w is not None:
            self._levels[0, MICRO:], self._levels[1:, LIGHT:] = (
                scenario.sleep_power_w,
                (scenario.ramp_slots, scenario.ramp_power_w),
            )
        self._rrhs = np.array([scenario.rrh_static_power_w, scenario.rrh_efficiency])
        self._wakeup_w = scenario.wakeup_power_w

    def draw(self, commands: np.ndarray, radiated_w: np.ndarray, outcome: Outcome) -> None:
        """Fill in each RRH's level and power under `commands`, int8 (B, K). Nothing changes."""
        constants = self._rrhs, self._levels, self._wakeup_w
        _draw(commands, self.level, self.ramp_slots, radiated_w, *constants, outcome.totals, outcome.per_rrh)

    def advance(self, outcome: Outcome) -> None:
        _advance(outcome.per_rrh, self._levels, self.level, self.ramp_slots, self.idle_slots, self.ready)

    def take_up(self, state: State) -> None:
        """Go on from a checked batch of states."""
        assert state.active is not None
        self.level[:] = np.where(state.active, TRANSMIT, MICRO) if state.level is None else state.level
        self.ramp_slots[:] = 0 if state.ramp_slots is None else state.ramp_slots
        self.ready = self.level < LIGHT


class RrhSlot(NamedTuple):
    """What a user's power model is told of a slot. Each field is (K,)."""

    level: np.ndarray
    ramp_slots: np.ndarray
    woken: np.ndarray
    radiated_w: np.ndarray
    power_w: np.ndarray  # by the built-in model


class PluginPower(Power):
    """A user's watts, with the scenario's levels and ramps."""

    def __init__(self, scenario: "Scenario", size: int, models: PluginBatch) -> None:
        super().__init__(scenario, size)
        self._models = models

    def draw(self, commands: np.ndarray, radiated_w: np.ndarray, outcome: Outcome) -> None:
        super().draw(commands, radiated_w, outcome)
        rows = outcome.per_rrh.copy()
        woken = (rows[LEVEL] == TRANSMIT) & (self.level != TRANSMIT)
        fields = rows[LEVEL].astype(int), rows[RAMP].astype(int), woken, radiated_w.copy(), rows[RRH_POWER]
        slots = [RrhSlot(*each) for each in zip(*fields, strict=True)]
        outcome.per_rrh[RRH_POWER] = self._models.draw_amounts(woken.shape[1:], slots)


def power_plugin(scenario: "Scenario") -> Plugin | None:
    return None if scenario.power_model is None else Plugin("power", scenario.power_model, "self, slot")


def start_power(scenario: "Scenario", plugin: Plugin | None, streams: Streams) -> Power:
    """The RRHs of a new episode, all in micro sleep."""
    if plugin is not None:
        return PluginPower(scenario, len(streams), PluginBatch(plugin, scenario, streams))
    return Power(scenario, len(streams))


@kernel
def _draw(
    commands: np.ndarray,
    levels: np.ndarray,
    ramps: np.ndarray,
    radiated_w: np.ndarray,
    rrh_table: np.ndarray,
    level_table: np.ndarray,
    wakeup_w: float,
    totals: np.ndarray,
    per_rrh: np.ndarray,
) -> None:
    static_w, efficiency = rrh_table[0], rrh_table[1]
    sleep_w, ramp_slots, ramp_w = level_table[0], level_table[1], level_table[2]
    for b in range(len(commands)):
        n_active = n_woken = 0
        for k in range(commands.shape[1]):
            command, level, ramp = commands[b, k], levels[b, k], ramps[b, k]
            if ramp == 0 and command < level and ramp_slots[level] > 0:
                ramp = ramp_slots[level]
            elif ramp == 0 and command != level:
                level, ramp = command, -int(ramp_slots[command])
            active = level == TRANSMIT
            woken = active and levels[b, k] != TRANSMIT
            power_w = sleep_w[level] + (ramp != 0) * ramp_w[level]
            if active:
                power_w = static_w[k] + radiated_w[b, k] / efficiency[k] + woken * wakeup_w
            per_rrh[ACTIVE, b, k], per_rrh[RRH_POWER, b, k] = active, power_w
            per_rrh[LEVEL, b, k], per_rrh[RAMP, b, k] = level, ramp
            n_active += active
            n_woken += woken
        totals[N_ACTIVE, b], totals[N_WOKEN, b] = n_active, n_woken


@kernel
def _advance(
    per_rrh: np.ndarray,
    level_table: np.ndarray,
    levels: np.ndarray,
    ramps: np.ndarray,
    idle: np.ndarray,
    ready: np.ndarray,
) -> None:
    ramp_slots = level_table[1]
    for b in range(len(levels)):
        for k in range(levels.shape[1]):
            ramp = per_rrh[RAMP, b, k]
            levels[b, k] = MICRO if ramp == 1 else per_rrh[LEVEL, b, k]
            ramps[b, k] = ramp - np.sign(ramp)
            idle[b, k] = 0.0 if per_rrh[ACTIVE, b, k] else idle[b, k] + 1.0
            ready[b, k] = ramp_slots[levels[b, k]] == 0
