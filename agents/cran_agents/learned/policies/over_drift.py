"""The network of `learned-drift`, which corrects the terms that `priced-drift` gives its solver.

For each UE it puts a factor on the rule's two prices of backlog. Where waking costs power, it also says of each RRH how
much being on now is worth in the next slot. The solver does all the rest.
"""

import numpy as np
from gymnasium import spaces
from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies import price_features
from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot, Task
from cran_agents.learned.policies.arrays import Array, compiled, library, pool, relu
from cran_agents.learned.policies.network import Network, Plan
from cran_agents.reference import priced_drift
from cran_agents.reference.priced_drift import PricedDrift, Terms
from cran_gym import State
from cran_gym.beamforming import SlotBatch
from cran_gym.beamforming.decisions import served_mbit
from cran_gym.envs.actions import encode_batch
from cran_gym.features.scaling import Features, Scale
from cran_gym.features.units import full_power_w, usual_price_w
from cran_gym.state import can_transmit

UE_ADVICE = Features(
    flat_price=Scale(0.5, centre=-0.5),  # the logarithm of the rule's a, in usual prices
    rising_price=Scale(1, centre=-0.5),  # the same for c, for each mean arrival
    on_share=Scale(0.3, centre=0.5),  # of its mean gain, that comes from the RRHs that were on
    load=Scale(0.3, centre=1),  # against the average UE's
)
RRH = Features(
    was_on=Scale(0.5),  # it is 0 where waking costs nothing
    static=Scale(0.2, centre=1),  # against the mean
    wakeup=Scale(),  # in RRHs at full power
    mean_share=Scale(0.5, centre=0.7),  # the sum of its shares of the UEs' mean gains
    most_share=Scale(0.3, centre=0.4),  # the largest of them
    share_now=Scale(0.5, centre=0.7),  # the sum of its shares of their present gains, weighted by their backlogs
    mean_nats=Scale(0.7),  # the mean logarithm of its links' gains, against the average RRH's
    distortion=Scale(0.005),
)
# The kinds of weight with which an RRH and a UE hear each other: their link's share of the mean and the present gain.
_N_LINKS = 2
_WIDTH = 32
_MESSAGE_WIDTH = 8
# A choice of 1 multiplies a price, or the odds in `staying_worth_w`, by e to this power.
_RANGE = 4.0
# At a choice of 0, being on is worth this share of the wake-up power. That is near what `priced-drift` takes it to be.
_FIRST_WORTH_SHARE = 0.34
# However much being on is worth, it costs this share of the static power, or the solver would never drop the RRH.
_LEAST_STATIC_SHARE = 0.05
_INPUTS = "ues", "rrhs", "links", "links_of_ues"


class OverDriftAdapter(EnvAdapter):
    """The choices are two for each UE, and then one for each RRH. The memory is the features', and then the rule's."""

    reads_observation = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        scenario = task.scenario
        I, _, K, _ = scenario.channel_shape
        self._rule = PricedDrift(scenario.replace(V=priced_drift.usual_V(scenario)))
        self._extract = price_features.FeatureExtractor(scenario)
        self._own_memory = price_features.memory_size(scenario)
        self.memory_size = self._own_memory + priced_drift.memory_size(scenario)
        shapes = {
            "ues": (I, price_features.UE.size + UE_ADVICE.size),
            "rrhs": (K, RRH.size),
            "links": (K, _N_LINKS, I),
            "links_of_ues": (I, _N_LINKS, K),
            "rule_prices": (I, 2),
        }
        self.observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in shapes.items()}
        )
        self.action_space = spaces.Box(-1.0, 1.0, (2 * I + K,), np.float32)
        self._price_units = usual_price_w(scenario) / np.array([1, price_features.mean_arrival_mbit(scenario)])

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        """This also updates the memory, and leaves the rule's terms in `slot.notes` for `actions`."""
        own_memory = slot.memory[:, : self._own_memory].copy()
        ues = price_features.UE.inputs(self._extract(slot.state, own_memory))
        slot.memory[:, : self._own_memory] = own_memory
        states, trust = self._rule.remember(slot.state, slot.memory[:, self._own_memory :])
        terms = self._rule.terms(states, trust, self._rule.tuning[None])
        slot.notes = states, terms

        assert states.mean_gain is not None
        gains = np.stack([states.mean_gain, (states.channel.real**2 + states.channel.imag**2).sum(axis=(2, 4))], 2)
        shares = gains / (gains.sum(axis=3, keepdims=True) + 1e-30)  # (B, I, _N_LINKS, K)
        return {
            "ues": np.concatenate([ues, UE_ADVICE.inputs(self._ue_advice(states, terms, shares))], 2),
            "rrhs": RRH.inputs(self._rrh_features(states, shares)),
            "links": np.ascontiguousarray(shares.transpose(0, 3, 2, 1), np.float32),
            "links_of_ues": shares.astype(np.float32),
            "rule_prices": terms.prices.astype(np.float32),
        }

    def prices(self, choices: Array, inputs: dict[str, Array]) -> Array:
        """Each UE's a and c, as (B, I, 2), for the network's `choices` on these `inputs`."""
        of_ues = choices[:, : -self.scenario.n_rrh].reshape(len(choices), -1, 2)
        return inputs["rule_prices"] * library(choices).exp(_RANGE * of_ues)

    def staying_worth_w(self, choices: Array) -> Array:
        """What it is worth (B, K) in the next slot that each RRH is on in this one. It is below the wake-up power."""
        odds = (
            _FIRST_WORTH_SHARE
            / (1 - _FIRST_WORTH_SHARE)
            * library(choices).exp(_RANGE * choices[:, -self.scenario.n_rrh :])
        )
        return self.scenario.wakeup_power_w * odds / (1 + odds)

    def solve(self, choices: np.ndarray, slot: ObservedSlot) -> tuple[np.ndarray, np.ndarray]:
        """The actions, and the watts (B, I) that one more Mbit in each queue would have cost."""
        states, _ = slot.notes
        batch, _, served = self._solved(choices, slot, self._was_on(states))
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
        costs_w = []
        for was_on in (self._was_on(states) & ~is_tried, self._was_on(states) | is_tried):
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

    def _ue_advice(self, states: State, terms: Terms, shares: np.ndarray) -> np.ndarray:
        advice = np.zeros(states.queues.shape, UE_ADVICE.record)
        log_prices = np.log(terms.prices / self._price_units)
        advice["flat_price"] = log_prices[..., 0]
        advice["rising_price"] = log_prices[..., 1]
        advice["on_share"] = (shares[:, :, 0] * self._was_on(states)[:, None]).sum(axis=2)
        advice["load"] = self.scenario.ue_arrival_mbit / price_features.mean_arrival_mbit(self.scenario)
        return advice

    def _rrh_features(self, states: State, shares: np.ndarray) -> np.ndarray:
        scenario = self.scenario
        assert states.mean_gain is not None
        nats = np.log(states.mean_gain + 1e-30).mean(axis=1)
        backlogs = np.minimum(states.queues / price_features.mean_arrival_mbit(scenario), 2)
        rrhs = np.zeros(nats.shape, RRH.record)
        rrhs["was_on"] = self._was_on(states)
        rrhs["static"] = scenario.rrh_extra_power_w / max(scenario.rrh_extra_power_w.mean(), 1e-9)
        rrhs["wakeup"] = scenario.wakeup_power_w / full_power_w(scenario)
        rrhs["mean_share"] = shares[:, :, 0].sum(axis=1)
        rrhs["most_share"] = shares[:, :, 0].max(axis=1)
        rrhs["share_now"] = (shares[:, :, 1] * backlogs[..., None]).sum(axis=1)
        rrhs["mean_nats"] = nats - nats.mean(axis=1, keepdims=True)
        rrhs["distortion"] = scenario.rrh_quantisation + scenario.csi_error
        return rrhs

    def _was_on(self, states: State) -> np.ndarray:
        """Bool (B, K). An observation shows it only where waking costs power, so elsewhere it is all false."""
        if states.active is None or not self.scenario.wakeup_power_w:
            return np.zeros((len(states.queues), self.scenario.n_rrh), bool)
        return states.active


class OverDrift(Network):
    """The UEs send the RRHs a message, and the RRHs answer. Untrained, it has the prices of `priced-drift`."""

    features = "over-drift-1"
    adapter_type = OverDriftAdapter
    envs = (RAW,)
    any_size = True
    runs_in_numpy = True
    by_cost = True
    corrects_a_rule = True
    only_algo = "margins"
    summary_size = 4 * _WIDTH

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        heard_size = _N_LINKS * _MESSAGE_WIDTH
        self.read_ue = nn.Linear(price_features.UE.size + UE_ADVICE.size, _WIDTH)
        self.from_ue = nn.Linear(_WIDTH, _MESSAGE_WIDTH)
        self.read_rrh = nn.Linear(RRH.size + heard_size, _WIDTH)
        self.from_rrh = nn.Linear(_WIDTH, _MESSAGE_WIDTH)
        self.context = nn.Linear(self.summary_size, 2 * _WIDTH, bias=False)
        self.ue = nn.Linear(_WIDTH + heard_size, _WIDTH)
        self.rrh = nn.Linear(_WIDTH, _WIDTH)
        self.ue_choices = nn.Linear(_WIDTH, 2)
        self.rrh_choice = nn.Linear(_WIDTH, 1)
        for weight in (*self.ue_choices.parameters(), *self.rrh_choice.parameters()):
            weight.data.zero_()

    def forward(self, observation: dict[str, Array]) -> Plan:
        choices, summary = self._layers(*(observation[key] for key in _INPUTS))
        # The solver chooses the RRHs, so the plan has no switches.
        return Plan(logits=choices[:, :0], levels=choices, summary=summary)

    @compiled
    def _layers(self, ues: Array, rrhs: Array, links: Array, links_of_ues: Array) -> tuple[Array, Array]:
        xp = library(ues)
        B, K, _, I = links.shape
        ues = relu(self.read_ue(ues))
        from_ues = links.reshape(B, K * _N_LINKS, I) @ self.from_ue(ues)
        rrhs = relu(self.read_rrh(xp.concatenate([rrhs, from_ues.reshape(B, K, -1)], 2)))
        from_rrhs = links_of_ues.reshape(B, I * _N_LINKS, K) @ self.from_rrh(rrhs)
        summary = xp.concatenate([pool(ues), pool(rrhs)], 1)
        context = self.context(summary)[:, None]
        ues = relu(self.ue(xp.concatenate([ues, from_rrhs.reshape(B, I, -1)], 2)) + context[..., :_WIDTH])
        rrhs = relu(self.rrh(rrhs) + context[..., _WIDTH:])
        choices = xp.concatenate([self.ue_choices(ues).reshape(B, -1), self.rrh_choice(rrhs)[..., 0]], 1)
        return choices / _RANGE, summary
