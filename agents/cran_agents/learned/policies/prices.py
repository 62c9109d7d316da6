"""Our solver with learned prices: x Mbit left in UE i's queue cost a_i·x + c_i·x²/2 watts, in place of the drift.

The drift prices every UE's backlog alike. But what waiting data will cost in a later slot depends on the UE: on how
well the RRHs reach it, and on who else needs them. The network learns that, and the solver does all the rest.

One observation shows neither a link's mean gain nor who is in a burst, so the lens remembers both.
"""

import numpy as np
from gymnasium import spaces
from torch import nn

from cran_agents.learned.policies.arrays import Array, library, like, pool, relu
from cran_agents.learned.policies.features import Features, Scale
from cran_agents.learned.policies.network import Lens, Network, Plan, Sight, Task
from cran_agents.learned.policies.units import usual_price_w
from cran_agents.learned.settings import RAW
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import assess
from cran_gym.envs.actions import encode_batch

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


class PriceLens(Lens):
    """Shows each UE's place in the network, and turns the logarithms (2·I,) of its two prices into a solved slot."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        scenario = task.scenario
        self.memory_size = scenario.n_ue * (scenario.n_rrh + 1) + 1
        self.observation_space = spaces.Dict(ues=spaces.Box(-np.inf, np.inf, (scenario.n_ue, UE.size), np.float32))
        self.action_space = spaces.Box(-1.0, 1.0, (2 * scenario.n_ue,), np.float32)
        self._mean_mbit, self._price_w = max(scenario.ue_arrival_mbit.mean(), 1e-9), usual_price_w(scenario)
        # V is only the solver's unit here. This one makes its weights about as large as the backlogs, as it expects.
        self._solver = RobustDrift(scenario.replace(V=float(self._mean_mbit / self._price_w)))

    def _kept(self, sight: Sight) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The memory's parts: the slots seen (B, 1, 1), the mean gains (B, I, K) and the Mbit left queued (B, I)."""
        by_ue = sight.memory[:, 1:].reshape(len(sight.memory), self.scenario.n_ue, -1)
        return sight.memory[:, :1, None], by_ue[..., 1:], by_ue[..., 0]

    def inputs(self, sight: Sight) -> dict[str, np.ndarray]:
        scenario, state, (slots, gain, left_mbit) = self.scenario, sight.state, self._kept(sight)
        present = (state.channel.real**2 + state.channel.imag**2).mean((2, 4)) * scenario.rrh_beam_limit_w + 1e-3
        slots[:] = np.minimum(slots + 1, _MEMORY_SLOTS)
        gain += (present - gain) / slots
        share, backlog = gain / gain.sum(2, keepdims=True), state.queues / self._mean_mbit

        def others(weight: np.ndarray) -> np.ndarray:
            own = share * weight[..., None]
            return (own.sum(1, keepdims=True) - own).clip(0)

        ues, nats_per_mbit = np.empty(backlog.shape, UE.record), np.log(2) / scenario.mbit_per_rate
        ranked, everyone = np.log1p(-np.sort(-gain, 2)), others(np.ones_like(backlog))
        for rank, name in enumerate(("best_nats", "second_nats", "third_nats")):
            ues[name] = ranked[..., rank] if rank < scenario.n_rrh else 0
        ues["shared_nats"] = np.log1p((gain * everyone.clip(max=1) ** 2).sum(2))
        ues["busy_shared_nats"] = np.log1p((gain * others(backlog.clip(max=1)).clip(max=1) ** 2).sum(2))
        ues["crowd"], ues["crowd_backlog"] = (share * everyone).sum(2), (share * others(backlog)).sum(2)
        ues["arrived"] = (state.queues - left_mbit).clip(0) / self._mean_mbit
        ues["in_burst"] = ues["arrived"] > _LEAST_BURST
        bursts = others(ues["in_burst"])
        ues["burst_shared_nats"] = np.log1p((gain * bursts.clip(max=1) ** 2).sum(2))
        ues["crowd_bursts"], ues["fade_nats"] = (share * bursts).sum(2), np.log(present.sum(2) / gain.sum(2))
        ues["distortion"] = (share * (scenario.rrh_quantisation + scenario.csi_error)).sum(2)
        ues["static"] = (share * scenario.rrh_extra_power_w).sum(2) / max(scenario.rrh_extra_power_w.mean(), 1e-9)
        ues["backlog"], ues["backlog_nats"] = backlog, state.queues * nats_per_mbit
        ues["arrival_nats"] = scenario.ue_arrival_mbit * nats_per_mbit
        ues["duty"] = scenario.traffic_duty
        ues["delay_price"] = scenario.delay_price_w / (scenario.n_ue * self._mean_mbit * self._price_w)
        return {"ues": UE.inputs(ues)}

    def prices(self, choices: Array) -> Array:
        """(B, I, 2) each UE's a and c."""
        units = like(choices, _FIRST_PRICES * self._price_w / [1, self._mean_mbit])
        return units * library(choices).exp(_RANGE * choices.reshape(len(choices), -1, 2))

    def solve(self, choices: np.ndarray, sight: Sight) -> tuple[np.ndarray, np.ndarray]:
        """The actions, and the watts (B, I) that one more Mbit in each queue would have cost."""
        decision, margins_w = self._solver.decide_at_prices(sight.state, self.prices(choices))
        served_mbit = assess(self.scenario, sight.state, decision.active, decision.beamformers).served_mbit
        self._kept(sight)[2][:] = sight.state.queues - served_mbit
        return encode_batch(decision.active, decision.beamformers, self.scenario), margins_w

    def actions(self, choices: np.ndarray, sight: Sight) -> np.ndarray:
        return self.solve(choices, sight)[0]


class Prices(Network):
    """Two layers that all UEs share. The second also sees the mean and the largest of the first."""

    features, envs, lens_type = "prices-2", (RAW,), PriceLens
    any_size = runs_in_numpy = by_cost = True
    only_algo, summary_size = "margins", 2 * _WIDTH

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.read, self.own = nn.Linear(UE.size, _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.others, self.price = nn.Linear(2 * _WIDTH, _WIDTH, bias=False), nn.Linear(_WIDTH, 2)
        self.price.weight.data.zero_()
        self.price.bias.data.zero_()

    def forward(self, observation: dict[str, Array]) -> Plan:
        ues = observation["ues"]
        tokens = relu(self.read(ues))
        pooled = pool(tokens)
        tokens = relu(self.own(tokens) + self.others(pooled)[:, None])
        levels = self.price(tokens).reshape(len(ues), -1) / _RANGE
        return Plan(levels[:, :0], levels, pooled)
