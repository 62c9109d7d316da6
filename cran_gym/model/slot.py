"""What a decision does in one slot: the links carry data, the queues move, power is drawn, and all is priced.

    cost_w = p + delay_price_w · Σ Q'_i / Σ a_i + loss_price_w · Σ (late_i + refused_i) / Σ a_i

for mean loads a. With reward="cost" the reward is −cost_w. With reward="drift" it is

    −(½ Σ (Q'_i² − Q_i²) + V·p + θ · Σ refused_i + V · loss_price_w · Σ late_i / Σ a_i)

where θ is admission_mbit. With reward="bound", Σ Q_i (admitted_i − μ_i) stands for the drift.
With late_unit="packet", late_i in these two equations is the whole packet of which any part was dropped.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined, kernel
from cran_gym.compiled.shared import shared
from cran_gym.compiled.threads import LEAST_ENVS, run_on_ranges
from cran_gym.compiled.views import shaped
from cran_gym.model.links import Links, make_links, measure_links
from cran_gym.model.outcome import (
    ADMITTED,
    BACKLOG,
    COST,
    DRIFT,
    LATE,
    LOST,
    POWER,
    RATES,
    REFUSED,
    REWARD,
    RRH_POWER,
    SERVED,
    Outcome,
    blank_outcome,
)
from cran_gym.model.power import Rrhs, advance_levels, draw_power, make_power
from cran_gym.model.queues import Buffers, make_queues, serve, spoiled_mbit

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Networks(Bundle):
    """The links, queues and RRHs of B networks, and the prices in their cost and reward."""

    links: Links
    buffers: Buffers
    rrhs: Rrhs
    V: float
    w_per_queued_mbit: float  # delay_price_w / Σ a_i
    w_per_lost_mbit: float  # loss_price_w / Σ a_i
    refusal_price: float  # θ, or 0 if all data is admitted
    bound_reward: bool  # reward="bound"
    cost_reward: bool  # reward="cost"


class EnvSlot(NamedTuple):
    """One env's row of each array that `SlotModel.play` takes."""

    channel: np.ndarray
    arrivals: np.ndarray
    commands: np.ndarray
    beams: np.ndarray


class SlotModel:
    """The parts of B networks that a decision acts on. Reset `power` and `queues` before the first slot."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        I, N, K, _ = scenario.channel_shape
        self.power = make_power(scenario, size)
        self.queues = make_queues(scenario, size)
        self._n_ue = I
        self._n_rrh = K
        self.multi_antenna = True if N > 1 else None  # As `rates.slot_sinrs` takes it.
        self.has_plugins = scenario.power_model is not None or scenario.queue_model is not None
        # Without any load, queued and lost data cost nothing.
        load_mbit = scenario.ue_arrival_mbit.sum() or np.inf
        self.networks = Networks(
            links=make_links(scenario, size),
            buffers=self.queues.buffers,
            rrhs=self.power.rrhs,
            V=scenario.V,
            w_per_queued_mbit=scenario.delay_price_w / load_mbit,
            w_per_lost_mbit=scenario.loss_price_w / load_mbit,
            refusal_price=scenario.admission_mbit or 0.0,
            bound_reward=scenario.reward == "bound",
            cost_reward=scenario.reward == "cost",
        )

    def play(
        self,
        channel: np.ndarray,
        arrivals: np.ndarray,
        commands: np.ndarray,
        beams: np.ndarray,
        keep: bool,
        out: Outcome | None = None,
    ) -> Outcome:
        """Play one slot of every network, and return what happened.

        Args:
            channel: The true channel, complex (B, I·N·K·M).
            arrivals: (B, I), in Mbit.
            commands: The level that each RRH is told to go to, int8 (B, K).
            beams: Complex (B, I, K, M), in √W. They must keep to the power limits, and be zero on every RRH that is
                not both ready and told to transmit.
            keep: Whether the queues and the RRHs move on to the next slot. If False, nothing changes.
            out: The tables to write into. By default they are new ones.
        """
        size = len(beams)
        outcome = out or blank_outcome(size, self._n_ue, self._n_rrh)
        totals, per_ue, per_rrh = outcome
        networks = self.networks
        # A user's model may revise the outcome, so the networks move on only after that.
        keep_at_once = keep and not self.has_plugins
        # Numba takes plain arrays faster than a named tuple of them.
        slots = channel, arrivals, commands, beams, totals, per_ue, per_rrh
        run_on_ranges(_play, size, LEAST_ENVS, networks, self.multi_antenna, keep_at_once, *slots)
        if self.has_plugins:
            self.queues.revise(outcome)
            self.power.revise(networks.links.radiated_w, outcome)
            _settle_all(networks, keep, totals, per_ue, per_rrh)
        if keep:
            self.queues.age(outcome)
        return outcome


@kernel
def _play(
    start: int,
    stop: int,
    networks: Networks,
    multi_antenna: bool | None,
    keep: bool,
    channel: np.ndarray,
    arrivals: np.ndarray,
    commands: np.ndarray,
    beams: np.ndarray,
    totals: np.ndarray,
    per_ue: np.ndarray,
    per_rrh: np.ndarray,
) -> None:
    """Do `SlotModel.play` by the built-in rules, for the envs from `start` to `stop`."""
    outcome = Outcome(totals, per_ue, per_rrh)
    for b in range(start, stop):
        slot = EnvSlot(channel[b], arrivals[b], commands[b], beams[b])
        play_slot(networks, b, start, multi_antenna, keep, slot, outcome)


@shared
def play_slot(
    networks: Networks, b: int, row: int, multi_antenna: bool | None, keep: bool, slot: EnvSlot, outcome: Outcome
) -> None:
    """Do `SlotModel.play` by the built-in rules for env b. `row` and `multi_antenna` are as in `measure_links`."""
    totals, per_ue, per_rrh = outcome
    # This tells the compiler that b is not negative, which spares that test at every index.
    b = b if b > 0 else 0
    I, K, M = slot.beams.shape
    channel = shaped(slot.channel, (I, len(slot.channel) // (I * K * M), K * M))
    measure_links(networks.links, b, row, channel, shaped(slot.beams, (I, K * M)), multi_antenna, per_ue)
    serve(networks.buffers, b, slot.arrivals, per_ue)
    draw_power(networks.rrhs, b, slot.commands, networks.links.radiated_w[b], totals, per_rrh)
    _settle(networks, b, keep, totals, per_ue, per_rrh)


@kernel
def _settle_all(networks: Networks, keep: bool, totals: np.ndarray, per_ue: np.ndarray, per_rrh: np.ndarray) -> None:
    """Do `_settle` for every env, after a user's model has revised the outcome."""
    for b in range(totals.shape[1]):
        _settle(networks, b, keep, totals, per_ue, per_rrh)


@inlined
def _settle(
    networks: Networks, b: int, keep: bool, totals: np.ndarray, per_ue: np.ndarray, per_rrh: np.ndarray
) -> None:
    """Add up env b's power, drift, cost and reward in `totals`, by the equations at the top of this file.

    With `keep`, its queues and RRHs also move on to the next slot.
    """
    power_w = drift = bound = queued = late = refused = 0.0
    for k in range(per_rrh.shape[2]):
        power_w += per_rrh[RRH_POWER, b, k]
    for i in range(per_ue.shape[2]):
        queue = networks.buffers.backlog[b, i]
        backlog = per_ue[BACKLOG, b, i]
        admitted = per_ue[ADMITTED, b, i]
        # ½(Q'² − Q²) as ½(Q' − Q)(Q' + Q), because subtracting the squares of long queues would lose digits.
        drift += 0.5 * (admitted - per_ue[SERVED, b, i] - per_ue[LATE, b, i]) * (backlog + queue)
        bound += queue * (admitted - networks.buffers.mbit_per_rate * per_ue[RATES, b, i])
        queued += backlog
        late += spoiled_mbit(networks.buffers, b, i, per_ue[LATE, b, i])
        refused += per_ue[REFUSED, b, i]
        networks.buffers.backlog[b, i] = backlog if keep else queue
    cost_w = power_w + networks.w_per_queued_mbit * queued + networks.w_per_lost_mbit * (late + refused)
    penalty = networks.V * (power_w + networks.w_per_lost_mbit * late) + networks.refusal_price * refused
    congestion = bound if networks.bound_reward else drift
    totals[REWARD, b] = -(cost_w if networks.cost_reward else congestion + penalty)
    totals[POWER, b] = power_w
    totals[DRIFT, b] = drift
    totals[COST, b] = cost_w
    totals[LOST, b] = late + refused
    if keep:
        advance_levels(networks.rrhs, b, per_rrh)
