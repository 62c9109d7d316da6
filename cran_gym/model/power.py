"""The power that the RRHs draw, and the level that each is at.

    transmit          Pc_k + radiated power / η_k, and the wake-up power if the RRH was not on in the last slot
    a sleep level     that level's power
    a ramp            its sleep level's power, and the ramp's on top

A ramp starts in the slot of its command, and ignores commands until it is over. Waking ends in micro sleep.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined
from cran_gym.model.outcome import ACTIVE, LEVEL, N_ACTIVE, N_WOKEN, RAMP, RRH_POWER, Outcome
from cran_gym.model.plugin import Plugin, PluginBatch
from cran_gym.model.streams import Streams
from cran_gym.state import LIGHT, MICRO, TRANSMIT, State

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Rrhs(Bundle):
    """The RRHs of B networks. The first three fields are (B, K), and as in `State`."""

    level: np.ndarray
    ramp_slots: np.ndarray
    idle_slots: np.ndarray
    ready: np.ndarray  # bool (B, K): it will transmit in this slot if it is told to
    static_w: np.ndarray  # (K,)
    efficiency: np.ndarray  # (K,)
    wakeup_w: float
    # With an entry for each level:
    sleep_w: np.ndarray
    ramp_length: np.ndarray
    ramp_w: np.ndarray


class Power:
    """The built-in rule. Without sleep levels it is the paper's: on or off at once, and no power while off."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        levels, shape = np.zeros((3, 4)), (size, scenario.n_rrh)
        if scenario.sleep_power_w is not None:
            levels[0, MICRO:], levels[1:, LIGHT:] = scenario.sleep_power_w, (scenario.ramp_slots, scenario.ramp_power_w)
        state = np.zeros(shape, np.int8), np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
        on = scenario.rrh_static_power_w.copy(), scenario.rrh_efficiency.copy(), scenario.wakeup_power_w
        self.rrhs = Rrhs(*state, *on, levels[0].copy(), levels[1].copy(), levels[2].copy())

    def reset(self, streams: Streams) -> None:
        """Put every RRH into micro sleep."""
        rrhs = self.rrhs
        rrhs.level[:], rrhs.ramp_slots[:], rrhs.idle_slots[:], rrhs.ready[:] = MICRO, 0, 0, True

    def take_up(self, state: State) -> None:
        """Go on from a checked batch of states."""
        assert state.active is not None
        self.rrhs.level[:] = np.where(state.active, TRANSMIT, MICRO) if state.level is None else state.level
        self.rrhs.ramp_slots[:] = 0 if state.ramp_slots is None else state.ramp_slots
        self.rrhs.ready[:] = self.rrhs.level < LIGHT

    def revise(self, radiated_w: np.ndarray, outcome: Outcome) -> None:
        """A rule that is written in Python changes the built-in one's outcome here."""


class RrhSlot(NamedTuple):
    """What a user's power model is told of a slot. Each field is (K,)."""

    level: np.ndarray
    ramp_slots: np.ndarray
    woken: np.ndarray
    radiated_w: np.ndarray
    power_w: np.ndarray  # by the built-in rule


class PluginPower(Power):
    """A user's watts, with the scenario's levels and ramps."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        super().__init__(scenario, size)
        assert scenario.power_model is not None
        self._scenario, self._plugin = scenario, Plugin("power", scenario.power_model, "self, slot")

    def reset(self, streams: Streams) -> None:
        super().reset(streams)
        self._models = PluginBatch(self._plugin, self._scenario, streams)

    def revise(self, radiated_w: np.ndarray, outcome: Outcome) -> None:
        rows = outcome.per_rrh.copy()
        woken = (rows[LEVEL] == TRANSMIT) & (self.rrhs.level != TRANSMIT)
        fields = rows[LEVEL].astype(int), rows[RAMP].astype(int), woken, radiated_w.copy(), rows[RRH_POWER]
        slots = [RrhSlot(*each) for each in zip(*fields, strict=True)]
        outcome.per_rrh[RRH_POWER] = self._models.draw_amounts(woken.shape[1:], slots)


def make_power(scenario: "Scenario", size: int) -> Power:
    return (Power if scenario.power_model is None else PluginPower)(scenario, size)


@inlined
def draw_power(
    rrhs: Rrhs, b: int, commands: np.ndarray, radiated_w: np.ndarray, totals: np.ndarray, per_rrh: np.ndarray
) -> None:
    """Fill in the level and the power of env b's RRHs under its `commands` (K,). Nothing changes."""
    n_active = n_woken = 0
    for k in range(len(commands)):
        command, level, ramp = commands[k], rrhs.level[b, k], rrhs.ramp_slots[b, k]
        if ramp == 0 and command < level and rrhs.ramp_length[level] > 0:
            ramp = rrhs.ramp_length[level]
        elif ramp == 0 and command != level:
            level, ramp = command, -int(rrhs.ramp_length[command])
        active = level == TRANSMIT
        woken = active and rrhs.level[b, k] != TRANSMIT
        power_w = rrhs.sleep_w[level] + (ramp != 0) * rrhs.ramp_w[level]
        if active:
            power_w = rrhs.static_w[k] + radiated_w[k] / rrhs.efficiency[k] + woken * rrhs.wakeup_w
        per_rrh[ACTIVE, b, k], per_rrh[RRH_POWER, b, k] = active, power_w
        per_rrh[LEVEL, b, k], per_rrh[RAMP, b, k] = level, ramp
        n_active += active
        n_woken += woken
    totals[N_ACTIVE, b], totals[N_WOKEN, b] = n_active, n_woken


@inlined
def advance_levels(rrhs: Rrhs, b: int, per_rrh: np.ndarray) -> None:
    for k in range(per_rrh.shape[2]):
        ramp = per_rrh[RAMP, b, k]
        rrhs.level[b, k] = MICRO if ramp == 1 else per_rrh[LEVEL, b, k]
        rrhs.ramp_slots[b, k] = ramp - (ramp > 0) + (ramp < 0)
        rrhs.idle_slots[b, k] = 0.0 if per_rrh[ACTIVE, b, k] else rrhs.idle_slots[b, k] + 1.0
        rrhs.ready[b, k] = rrhs.ramp_length[rrhs.level[b, k]] == 0
