"""What a decision does in one slot: the links carry data, the queues move, power is drawn, and all is priced.

    cost_w = p + delay_price_w · Σ Q'_i / Σ a_i + loss_price_w · Σ (late_i + refused_i) / Σ a_i

for mean loads a. With reward="cost" the reward is −cost_w. With reward="drift" it is

    −(½ Σ (Q'_i² − Q_i²) + V·p + θ · Σ refused_i + V · loss_price_w · Σ late_i / Σ a_i)

where θ is admission_mbit. With reward="bound", Σ Q_i (admitted_i − μ_i) stands for the drift.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined, kernel
from cran_gym.compiled.threads import LEAST_ENVS, run_in_chunks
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
from cran_gym.model.queues import Buffers, make_queues, serve

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False)
class _Parts(Bundle):
    """All that the kernels need of the parts and the prices, as one argument."""

    links: Links
    buffers: Buffers
    rrhs: Rrhs
    V: float
    w_per_queued_mbit: float
    w_per_lost_mbit: float
    refusal_price: float
    bound_reward: bool
    cost_reward: bool


class SlotModel:
    """The parts of B networks that a decision acts on. Reset `power` and `queues` before the first slot."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        I, N, K, M = scenario.channel_shape
        self.power, self.queues = make_power(scenario, size), make_queues(scenario, size)
        self._sizes, self._channel_shape, self._several = (size, I, K), (size, I, N, K * M), N > 1 or None
        self._has_plugins = scenario.power_model is not None or scenario.queue_model is not None
        load_mbit = scenario.ue_arrival_mbit.sum() or np.inf
        prices = scenario.delay_price_w / load_mbit, scenario.loss_price_w / load_mbit, scenario.admission_mbit or 0.0
        parts = make_links(scenario, size), self.queues.buffers, self.power.rrhs
        self._parts = _Parts(*parts, scenario.V, *prices, scenario.reward == "bound", scenario.reward == "cost")

    def play(
        self, channel: np.ndarray, arrivals: np.ndarray, commands: np.ndarray, beams: np.ndarray, keep: bool
    ) -> Outcome:
        """The result, in new arrays, of a level for each RRH and `beams` (B, I, K·M). Nothing changes unless `keep`.

        The beams keep to the power limits, and are zero on every RRH that is not both ready and told to transmit.
        """
        outcome, size = blank_outcome(*self._sizes), len(beams)
        slot = channel.reshape(self._channel_shape), arrivals, commands, beams
        arguments = self._parts, self._several, keep and not self._has_plugins, *slot, *outcome
        if size < 2 * LEAST_ENVS:  # A single env's step has no time for more.
            _play(0, size, *arguments)
        else:
            run_in_chunks(lambda start, stop: _play(start, stop, *arguments), size, LEAST_ENVS)
        if self._has_plugins:
            self.queues.revise(outcome)
            self.power.revise(self._parts.links.radiated_w, outcome)
            _settle_all(self._parts, keep, *outcome)
        if keep:
            self.queues.age(outcome)
        return outcome


@kernel
def _play(
    start: int,
    stop: int,
    parts: _Parts,
    several: bool | None,
    keep: bool,
    channel: np.ndarray,
    arrivals: np.ndarray,
    commands: np.ndarray,
    beams: np.ndarray,
    totals: np.ndarray,
    per_ue: np.ndarray,
    per_rrh: np.ndarray,
) -> None:
    for b in range(start if start > 0 else 0, stop):  # Known not to be negative, b indexes without a check for that.
        measure_links(parts.links, b, start, channel[b], beams[b], several, per_ue)
        serve(parts.buffers, b, arrivals[b], per_ue)
        draw_power(parts.rrhs, b, commands[b], parts.links.radiated_w[b], totals, per_rrh)
        _settle(parts, b, keep, totals, per_ue, per_rrh)


@kernel
def _settle_all(parts: _Parts, keep: bool, totals: np.ndarray, per_ue: np.ndarray, per_rrh: np.ndarray) -> None:
    for b in range(totals.shape[1]):
        _settle(parts, b, keep, totals, per_ue, per_rrh)


@inlined
def _settle(parts: _Parts, b: int, keep: bool, totals: np.ndarray, per_ue: np.ndarray, per_rrh: np.ndarray) -> None:
    """Price env b's slot, and with `keep` make it the past."""
    power_w = drift = bound = queued = late = refused = 0.0
    for k in range(per_rrh.shape[2]):
        power_w += per_rrh[RRH_POWER, b, k]
    for i in range(per_ue.shape[2]):
        queue, backlog, admitted = parts.buffers.backlog[b, i], per_ue[BACKLOG, b, i], per_ue[ADMITTED, b, i]
        # Factored, because the squares of long queues would cancel.
        drift += 0.5 * (admitted - per_ue[SERVED, b, i] - per_ue[LATE, b, i]) * (backlog + queue)
        bound += queue * (admitted - parts.buffers.mbit_per_rate * per_ue[RATES, b, i])
        queued += backlog
        late += per_ue[LATE, b, i]
        refused += per_ue[REFUSED, b, i]
        parts.buffers.backlog[b, i] = backlog if keep else queue
    cost_w = power_w + parts.w_per_queued_mbit * queued + parts.w_per_lost_mbit * (late + refused)
    penalty = parts.V * (power_w + parts.w_per_lost_mbit * late) + parts.refusal_price * refused
    totals[REWARD, b] = -(cost_w if parts.cost_reward else (bound if parts.bound_reward else drift) + penalty)
    totals[POWER, b], totals[DRIFT, b], totals[COST, b], totals[LOST, b] = power_w, drift, cost_w, late + refused
    if keep:
        advance_levels(parts.rrhs, b, per_rrh)
