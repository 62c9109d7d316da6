"""`PricedDrift`, which gives the solver of `robust-drift` tuned prices."""

from dataclasses import replace
from typing import Any

import numpy as np

from cran_agents.reference.base import ReferenceAgent
from cran_agents.reference.memory import MemoryReader
from cran_agents.reference.options import checked_options
from cran_agents.reference.priced_drift.settings import RANGES, defaults_for, unused_options
from cran_agents.reference.priced_drift.terms import Terms, constants_of, fill_terms, memory_size, remember_gains
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import Scenario, State, decode_observation
from cran_gym.beamforming import Mask, Real, SlotBatch
from cran_gym.envs.actions import encode_batch

# The solver divides by V, so 0 stands for this.
_LEAST_V = 1e-9


class PricedDrift(RobustDrift):
    """`robust-drift` with tuned prices for backlog, which are higher for UEs with weak links, and margins for waking.

    `predict` remembers the links' mean gains in its `state`. `decide` has no memory, so it gives all UEs the same
    prices unless the state has `mean_gain`. The defaults are those of the scored task that is most like the scenario.

    - `flat_price`, `rising_price`: factors on the drift's own a and c, which are the mean arrival over V, and 1/V.
    - `weak_flat`, `weak_rising`: further factors for a UE whose links have a quarter of the usual mean gain.
    - `busy_flat`, `busy_rising`: further factors for a UE with twice the average load.
    - `static_price`: a factor on the RRHs' static power.
    - `on_share`: the share of the wake-up power that waking an RRH is taken to cost.
    - `off_share`: the share of its static power that an RRH is let off for staying on, if waking costs power.
    - `noise_share`: how much of the channel error's variance counts as noise.
    - `overshoot`: with channel error, the bit/s/Hz by which a beam aims past the backlog.

    Attributes:
        options: The value of every option that plays a part in this scenario.
        tuning: The value of every option as a NumPy record, for `terms`.
    """

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        super().__init__(scenario.replace(V=_LEAST_V) if scenario.V == 0 else scenario, noise_share=1.0)
        defaults = defaults_for(scenario)
        unused = unused_options(scenario, self._unknown > 0)
        used = {name: defaults[name] for name in RANGES if name not in unused}
        self.options = checked_options("priced-drift", used, RANGES, unused, options)
        values = defaults | self.options
        self.tuning = np.array(tuple(values[name] for name in RANGES), [(name, np.float64) for name in RANGES])
        self._constants = constants_of(self.scenario)
        self._memory = MemoryReader(memory_size(scenario))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation or a batch, and the `state` for the next call."""
        if type(self).decide is not ReferenceAgent.decide:
            return super().predict(observation)
        decoded = decode_observation(observation, self.scenario)
        is_batch = decoded.queues.ndim == 2
        states = decoded if is_batch else decoded.select(None)
        memory = self._memory.read(state, episode_start, len(states.queues))
        states, trust = self.remember(states, memory)
        batch = self.solved(states, self.terms(states, trust, self.tuning[None]))
        self.iterations = batch.counts
        actions = encode_batch(batch.active, batch.beamformers, self.scenario)
        return (actions if is_batch else actions[0]), (memory,)

    def remember(self, states: State, memory: Real, start: int = 0) -> tuple[State, Real]:
        """The states with a `mean_gain`, and how far (B,) it can be trusted, from 0 to 1.

        The agent's own part of `memory` (B, ...) begins at the column `start`, and is updated in place.
        """
        if states.mean_gain is not None:
            return states, np.ones(len(memory))
        mean_gain = np.empty((len(memory), self.scenario.n_ue, self.scenario.n_rrh))
        trust = np.empty(len(memory))
        remember_gains(self._constants, np.ascontiguousarray(states.channel), memory, start, mean_gain, trust)
        if self._unknown > 0 and (is_first := trust == 0).any():
            mean_gain[is_first] = self.mean_gain(states)[is_first]
        return replace(states, mean_gain=mean_gain), trust

    def terms(self, states: State, trust: Real, tunings: np.ndarray) -> Terms:
        """The rule's terms for what `remember` returned. `tunings` has one record like `tuning`, or one for each."""
        assert states.mean_gain is not None
        B, I, K = states.mean_gain.shape
        terms = Terms(np.empty((B, I, 2)), np.empty((B, K)), np.empty(B), np.empty(B))
        fill_terms(self._constants, tunings, np.ascontiguousarray(states.mean_gain), trust, self.was_on(states), terms)
        return terms

    def was_on(self, states: State) -> Mask:
        """Bool (B, K). An observation shows it only where waking costs power, so elsewhere it is all false."""
        if states.active is None or not self.scenario.wakeup_power_w:
            return np.zeros((len(states.queues), self.scenario.n_rrh), bool)
        return np.ascontiguousarray(states.active)

    def solved(self, states: State, terms: Terms) -> SlotBatch:
        """The batch with the solver's decisions on these terms, and its margins."""
        batch = self._on_terms(states, terms)._replace(margins=np.zeros(states.queues.shape))
        self._fill(batch)
        return batch

    def _problem(self, state: State) -> SlotBatch:
        states = state if state.queues.ndim == 2 else state.select(None)
        states, trust = self.remember(states, np.zeros((len(states.queues), memory_size(self.scenario))))
        return self._on_terms(states, self.terms(states, trust, self.tuning[None]))

    def _on_terms(self, states: State, terms: Terms) -> SlotBatch:
        batch = super()._problem(states)
        constants = batch.constants._replace(backlog_prices=terms.prices * self.scenario.V)
        batch = batch._replace(constants=constants, static_w=terms.on_cost_w)
        if self._unknown == 0:
            return batch
        aims_mbit = batch.queues + (batch.queues > 0) * terms.overshoot[:, None] * self.scenario.mbit_per_rate
        return batch._replace(queues=aims_mbit, error=batch.error * terms.noise_share[:, None, None])
