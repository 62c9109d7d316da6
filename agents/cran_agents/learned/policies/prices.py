"""Our solver with learned prices: x Mbit left in UE i's queue cost a_i·x + c_i·x²/2 watts, in place of the drift.

The drift prices every UE's backlog alike. But what waiting data will cost in a later slot depends on the UE: on how
well the RRHs reach it, and on who else needs them. The network learns that, and the solver does all the rest.

One observation shows neither a link's mean gain nor who is in a burst, so the adapter remembers both.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot, Task
from cran_agents.learned.policies.arrays import Array, library, like, pool, relu
from cran_agents.learned.policies.network import Network, Plan
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import assess
from cran_gym.envs.actions import encode_batch
from cran_gym.features.scaling import Features, Scale
from cran_gym.features.units import usual_price_w

_WIDTH = 32
# A choice of 1 multiplies a price by e to this power.
_RANGE = 4.0
# At a choice of 0: a in usual prices, and c in usual prices for each mean arrival. That is near exact-drift's best V.
_FIRST_PRICES = np.array([0.6, 0.6])
# A link's mean gain is estimated from about this many slots.
_MEMORY_SLOTS = 30
# A UE is in a burst if this share of a mean arrival has just come.
_LEAST_BURST = 0.02
# Mean gains are in nats of SNR at an RRH's full power, about 9 ± 2 for a UE's best link on the paper's network.
UE = Features(
    best_nats=Scale(1, centre=9),
    second_nats=Scale(1, centre=7),
    third_nats=Scale(1, centre=6),
    shared_nats=Scale(1, centre=7),  # from the RRHs that other UEs need anyway
    busy_shared_nats=Scale(1, centre=7),  # from those that UEs with a backlog need
    crowd=Scale(0.5, centre=0.7),  # other UEs at its RRHs
    crowd_backlog=Scale(0.5, centre=0.7),  # the same, each counted by its backlog in mean arrivals
    burst_shared_nats=Scale(2, centre=7),  # as the last gain and the last crowd, of the UEs in a burst
    crowd_bursts=Scale(0.5, centre=0.5),
    fade_nats=Scale(0.5),  # its present gain over its mean
    distortion=Scale(0.005),  # the noise that a watt brings, by channel error and quantisation
    in_burst=Scale(0.5, centre=0.5),
    arrived=Scale(),  # since the last slot, in the UEs' mean arrival
    static=Scale(0.2, centre=1),  # of its RRHs, against the mean
    backlog=Scale(0.5, centre=1),  # in the UEs' mean arrival
    backlog_nats=Scale(2, centre=6),  # the rate that would empty its queue
    arrival_nats=Scale(2, centre=6),
    duty=Scale(0.5, centre=1),  # the share of the time in which data arrives
    delay_price=Scale(0.02, centre=0.03),  # of a Mbit for a slot, in usual prices
)


class _Memory(NamedTuple):
    """Views of the parts of an adapter's memory. Writing to them changes it."""

    slots_seen: np.ndarray  # (B, 1, 1)
    mean_gain: np.ndarray  # (B, I, K) as the SNR at the RRH's full power
    left_mbit: np.ndarray  # (B, I) what the last slot left in each queue


class PriceAdapter(EnvAdapter):
    """Shows each UE's place in the network, and turns the logarithms (2·I,) of its two prices into a solved slot."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        scenario = task.scenario
        self.memory_size = 1 + scenario.n_ue * (1 + scenario.n_rrh)
        self.observation_space = spaces.Dict(ues=spaces.Box(-np.inf, np.inf, (scenario.n_ue, UE.size), np.float32))
        self.action_space = spaces.Box(-1.0, 1.0, (2 * scenario.n_ue,), np.float32)
        self._mean_mbit = max(scenario.ue_arrival_mbit.mean(), 1e-9)
        self._price_w = usual_price_w(scenario)
        # V is only the solver's unit here. This one makes its weights about as large as the backlogs, as it expects.
        self._solver = RobustDrift(scenario.replace(V=float(self._mean_mbit / self._price_w)))

    def _memory(self, slot: ObservedSlot) -> _Memory:
        by_ue = slot.memory[:, 1:].reshape(len(slot.memory), self.scenario.n_ue, -1)
        return _Memory(slots_seen=slot.memory[:, :1, None], mean_gain=by_ue[..., 1:], left_mbit=by_ue[..., 0])

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        """The features (B, I, UE.size) of each UE. This also updates the remembered mean gains."""
        scenario = self.scenario
        state = slot.state
        memory = self._memory(slot)
        gain_now = (state.channel.real**2 + state.channel.imag**2).mean((2, 4)) * scenario.rrh_beam_limit_w + 1e-3
        memory.slots_seen[:] = np.minimum(memory.slots_seen + 1, _MEMORY_SLOTS)
        memory.mean_gain[:] += (gain_now - memory.mean_gain) / memory.slots_seen
        gain = memory.mean_gain
        share = gain / gain.sum(2, keepdims=True)
        backlog = state.queues / self._mean_mbit
        nats_per_mbit = np.log(2) / scenario.mbit_per_rate

        def others_at_each_rrh(weight: np.ndarray) -> np.ndarray:
            """(B, I, K) the sum of the other UEs' `weight` (B, I), each by its share of gain from that RRH."""
            own = share * weight[..., None]
            return (own.sum(1, keepdims=True) - own).clip(0)

        def shared_nats(others: np.ndarray) -> np.ndarray:
            """(B, I) the rate that a UE could get from the RRHs that those others use."""
            return np.log1p((gain * others.clip(max=1) ** 2).sum(2))

        ues = np.empty(backlog.shape, UE.record)
        ranked_nats = np.log1p(-np.sort(-gain, 2))
        for rank, name in enumerate(("best_nats", "second_nats", "third_nats")):
            ues[name] = ranked_nats[..., rank] if rank < scenario.n_rrh else 0
        ues["fade_nats"] = np.log(gain_now.sum(2) / gain.sum(2))
        ues["distortion"] = (share * (scenario.rrh_quantisation + scenario.csi_error)).sum(2)
        ues["static"] = (share * scenario.rrh_extra_power_w).sum(2) / max(scenario.rrh_extra_power_w.mean(), 1e-9)

        ues["backlog"] = backlog
        ues["backlog_nats"] = state.queues * nats_per_mbit
        ues["arrived"] = (state.queues - memory.left_mbit).clip(0) / self._mean_mbit
        ues["in_burst"] = ues["arrived"] > _LEAST_BURST
        ues["arrival_nats"] = scenario.ue_arrival_mbit * nats_per_mbit
        ues["duty"] = scenario.traffic_duty
        ues["delay_price"] = scenario.delay_price_w / (scenario.n_ue * self._mean_mbit * self._price_w)

        all_others = others_at_each_rrh(np.ones_like(backlog))
        bursting_others = others_at_each_rrh(ues["in_burst"])
        ues["shared_nats"] = shared_nats(all_others)
        ues["busy_shared_nats"] = shared_nats(others_at_each_rrh(backlog.clip(max=1)))
        ues["burst_shared_nats"] = shared_nats(bursting_others)
        ues["crowd"] = (share * all_others).sum(2)
        ues["crowd_backlog"] = (share * others_at_each_rrh(backlog)).sum(2)
        ues["crowd_bursts"] = (share * bursting_others).sum(2)
        return {"ues": UE.inputs(ues)}

    def prices(self, choices: Array) -> Array:
        """Each UE's a and c, as (B, I, 2), for the network's `choices` (B, 2·I)."""
        units = like(choices, _FIRST_PRICES * self._price_w / [1, self._mean_mbit])
        return units * library(choices).exp(_RANGE * choices.reshape(len(choices), -1, 2))

    def solve(self, choices: np.ndarray, slot: ObservedSlot) -> tuple[np.ndarray, np.ndarray]:
        """The actions, and the watts (B, I) that one more Mbit in each queue would have cost."""
        decision, margins_w = self._solver.decide_at_prices(slot.state, self.prices(choices))
        served_mbit = assess(self.scenario, slot.state, decision.active, decision.beamformers).served_mbit
        self._memory(slot).left_mbit[:] = slot.state.queues - served_mbit
        return encode_batch(decision.active, decision.beamformers, self.scenario), margins_w

    def actions(self, choices: np.ndarray, slot: ObservedSlot) -> np.ndarray:
        actions, _ = self.solve(choices, slot)
        return actions


class Prices(Network):
    """Two layers that all UEs share. The second also sees the mean and the largest of the first."""

    features = "prices-2"
    envs = (RAW,)
    adapter_type = PriceAdapter
    any_size = True
    runs_in_numpy = True
    by_cost = True
    only_algo = "margins"
    summary_size = 2 * _WIDTH

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.read = nn.Linear(UE.size, _WIDTH)
        self.own = nn.Linear(_WIDTH, _WIDTH)
        self.others = nn.Linear(2 * _WIDTH, _WIDTH, bias=False)
        self.price = nn.Linear(_WIDTH, 2)
        self.price.weight.data.zero_()
        self.price.bias.data.zero_()

    def forward(self, observation: dict[str, Array]) -> Plan:
        ues = observation["ues"]
        tokens = relu(self.read(ues))
        pooled = pool(tokens)
        tokens = relu(self.own(tokens) + self.others(pooled)[:, None])
        choices = self.price(tokens).reshape(len(ues), -1) / _RANGE
        # The solver chooses the RRHs, so the plan has no switches.
        return Plan(logits=choices[:, :0], levels=choices, summary=pooled)
