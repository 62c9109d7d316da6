"""What the network of `learned-drift` sees, and how its choices become a solved slot."""

import numpy as np
from gymnasium import spaces

from cran_agents.learned.policies import price_features
from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot, Task
from cran_agents.learned.policies.arrays import Array, library
from cran_agents.learned.policies.over_drift.features import N_LINKS, RRH, UE_ADVICE, FeatureExtractor
from cran_agents.reference.priced_drift.agent import PricedDrift
from cran_agents.reference.priced_drift.settings import usual_V
from cran_agents.reference.priced_drift.terms import Terms, memory_size
from cran_gym.beamforming import SlotBatch
from cran_gym.beamforming.decisions import served_mbit
from cran_gym.envs.actions import encode_batch
from cran_gym.state import can_transmit

# A choice of 1 multiplies a price, or the odds in `staying_worth_w`, by e to this power.
RANGE = 4.0
# At a choice of 0, being on is worth this share of the wake-up power. That is near what `priced-drift` takes it to be.
_FIRST_WORTH_SHARE = 0.34
# However much being on is worth, it costs this share of the static power, or the solver would never drop the RRH.
_LEAST_STATIC_SHARE = 0.05


class OverDriftAdapter(EnvAdapter):
    """The choices are two for each UE, and then one for each RRH. The memory is the features', and then the rule's."""

    reads_observation = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        scenario = task.scenario
        I, _, K, _ = scenario.channel_shape
        self._rule = PricedDrift(scenario.replace(V=usual_V(scenario)))
        self._extract_ues = price_features.FeatureExtractor(scenario)
        self._extract_more = FeatureExtractor(scenario)
        self._own_memory = price_features.memory_size(scenario)
        self.memory_size = self._own_memory + memory_size(scenario)
        shapes = {
            "ues": (I, price_features.UE.size + UE_ADVICE.size),
            "rrhs": (K, RRH.size),
            "links": (K, N_LINKS, I),
            "links_of_ues": (I, N_LINKS, K),
            "rule_prices": (I, 2),
        }
        self.observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in shapes.items()}
        )
        self.action_space = spaces.Box(-1.0, 1.0, (2 * I + K,), np.float32)

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        """This also updates the memory, and leaves the rule's terms in `slot.notes` for `actions`."""
        ues = self._extract_ues(slot.state, slot.memory)
        states, trust = self._rule.remember(slot.state, slot.memory, start=self._own_memory)
        terms = self._rule.terms(states, trust, self._rule.tuning[None])
        slot.notes = states, terms
        seen = self._extract_more(states, self._rule.was_on(states), terms.prices)
        return {
            "ues": np.concatenate([price_features.UE.inputs(ues), UE_ADVICE.inputs(seen.ues)], 2),
            "rrhs": RRH.inputs(seen.rrhs),
            "links": seen.links,
            "links_of_ues": seen.links_of_ues,
            "rule_prices": terms.prices.astype(np.float32),
        }

    def prices(self, choices: Array, inputs: dict[str, Array]) -> Array:
        """Each UE's a and c, as (B, I, 2), for the network's `choices` on these `inputs`."""
        of_ues = choices[:, : -self.scenario.n_rrh].reshape(len(choices), -1, 2)
        return inputs["rule_prices"] * library(choices).exp(RANGE * of_ues)

    def staying_worth_w(self, choices: Array) -> Array:
        """What it is worth (B, K) in the next slot that each RRH is on in this one. It is below the wake-up power."""
        factors = library(choices).exp(RANGE * choices[:, -self.scenario.n_rrh :])
        odds = factors * _FIRST_WORTH_SHARE / (1 - _FIRST_WORTH_SHARE)
        return self.scenario.wakeup_power_w * odds / (1 + odds)

    def solve(self, choices: np.ndarray, slot: ObservedSlot) -> tuple[np.ndarray, np.ndarray]:
        """The actions, and the watts (B, I) that one more Mbit in each queue would have cost."""
        states, _ = slot.notes
        batch, _, served = self._solved(choices, slot, self._rule.was_on(states))
        left_mbit = price_features.left_mbit(slot.memory[:, : self._own_memory], self.scenario.n_rrh)
        np.subtract(states.queues, served, out=left_mbit)
        return encode_batch(batch.active, batch.beamformers, self.scenario), batch.margins / self._rule.scenario.V

    def actions(self, choices: np.ndarray, slot: ObservedSlot) -> np.ndarray:
        actions, _ = self.solve(choices, slot)
        return actions

    def saved_by_being_on_w(self, choices: np.ndarray, slot: ObservedSlot, rrhs: np.ndarray) -> np.ndarray:
        """How much less (B,) this slot and its future cost if RRH `rrhs[b]` was on before it than if it was off."""
        states, _ = slot.notes
        is_tried = rrhs[:, None] == np.arange(self.scenario.n_rrh)
        really_on = self._rule.was_on(states)
        costs_w = []
        for was_on in (really_on & ~is_tried, really_on | is_tried):
            batch, terms, served = self._solved(choices, slot, was_on)
            left_mbit = states.queues - served
            radiated_w = np.square(np.abs(batch.beamformers)).sum(axis=(1, 3))
            rrhs_w = batch.active * terms.on_cost_w + radiated_w / self.scenario.rrh_beam_efficiency
            ues_w = left_mbit * (terms.prices[..., 0] + terms.prices[..., 1] * left_mbit / 2)
            costs_w.append(rrhs_w.sum(axis=1) + ues_w.sum(axis=1))
        return costs_w[0] - costs_w[1]

    def _solved(
        self, choices: np.ndarray, slot: ObservedSlot, was_on: np.ndarray
    ) -> tuple[SlotBatch, Terms, np.ndarray]:
        """The solver's batch, the terms that it was given, and the Mbit (B, I) that it expects to serve."""
        scenario = self.scenario
        states, terms = slot.notes
        terms = terms._replace(prices=self.prices(choices, {"rule_prices": terms.prices}))
        if scenario.wakeup_power_w:
            static_w = scenario.rrh_extra_power_w
            on_cost_w = static_w + scenario.wakeup_power_w * ~was_on - self.staying_worth_w(choices)
            terms = terms._replace(on_cost_w=np.maximum(on_cost_w, _LEAST_STATIC_SHARE * static_w))
        batch = self._rule.solved(states, terms)
        beams = batch.beamformers
        if states.level is not None:  # The solver does not know which RRHs cannot transmit.
            beams = beams * can_transmit(states)[:, None, :, None]
        return batch, terms, served_mbit(scenario, states, beams)
