"""Our solver with learned prices: x Mbit left in UE i's queue cost a_i·x + c_i·x²/2 watts, in place of the drift.

The drift prices every UE's backlog alike. But what waiting data will cost in a later slot depends on the UE: on how
well the RRHs reach it, and on who else needs them. The network learns that, and the solver does all the rest.

One observation shows neither a link's mean gain nor who is in a burst, so the adapter remembers both.
"""

import numpy as np
from gymnasium import spaces
from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot, Task
from cran_agents.learned.policies.arrays import Array, compiled, library, like, pool, relu
from cran_agents.learned.policies.network import Network, Plan
from cran_agents.learned.policies.price_features import UE, FeatureExtractor, left_mbit, memory_size
from cran_agents.reference.priced_drift.terms import mean_arrival_mbit
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym.beamforming.decisions import served_mbit
from cran_gym.envs.actions import encode_batch
from cran_gym.features.units import usual_price_w
from cran_gym.state import can_transmit

_WIDTH = 32
# A choice of 1 multiplies a price by e to this power.
_RANGE = 4.0
# At a choice of 0: a in usual prices, and c in usual prices for each mean arrival. That is near exact-drift's best V.
_FIRST_PRICES = np.array([0.6, 0.6])


class PriceAdapter(EnvAdapter):
    """Shows each UE's place in the network, and turns the logarithms (2·I,) of its two prices into a solved slot."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        scenario = task.scenario
        self.memory_size = memory_size(scenario)
        self.observation_space = spaces.Dict(ues=spaces.Box(-np.inf, np.inf, (scenario.n_ue, UE.size), np.float32))
        self.action_space = spaces.Box(-1.0, 1.0, (2 * scenario.n_ue,), np.float32)
        self._extract = FeatureExtractor(scenario)
        mean_mbit = mean_arrival_mbit(scenario)
        price_w = usual_price_w(scenario)
        self._price_units = _FIRST_PRICES * price_w / [1, mean_mbit]
        # V is only the solver's unit here. This one makes its weights about as large as the backlogs, as it expects.
        self._solver = RobustDrift(scenario.replace(V=float(mean_mbit / price_w)))

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        """The features (B, I, UE.size) of each UE. This also updates the remembered mean gains."""
        return {"ues": UE.inputs(self._extract(slot.state, slot.memory))}

    def prices(self, choices: Array, inputs: dict[str, Array] | None = None) -> Array:
        """Each UE's a and c, as (B, I, 2), for the network's `choices` (B, 2·I). They need none of its `inputs`."""
        return like(choices, self._price_units) * library(choices).exp(_RANGE * choices.reshape(len(choices), -1, 2))

    def solve(self, choices: np.ndarray, slot: ObservedSlot) -> tuple[np.ndarray, np.ndarray]:
        """The actions, and the watts (B, I) that one more Mbit in each queue would have cost."""
        decision, margins_w = self._solver.decide_at_prices(slot.state, self.prices(choices))
        beams = decision.beamformers
        if slot.state.level is not None:  # The solver does not know which RRHs cannot transmit.
            beams = beams * can_transmit(slot.state)[:, None, :, None]
        served = served_mbit(self.scenario, slot.state, beams)
        np.subtract(slot.state.queues, served, out=left_mbit(slot.memory, self.scenario.n_rrh))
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
        choices, pooled = self._layers(observation["ues"])
        # The solver chooses the RRHs, so the plan has no switches.
        return Plan(logits=choices[:, :0], levels=choices, summary=pooled)

    @compiled
    def _layers(self, ues: Array) -> tuple[Array, Array]:
        """The choices (B, 2·I), and the pool of the first layer."""
        tokens = relu(self.read(ues))
        pooled = pool(tokens)
        tokens = relu(self.own(tokens) + self.others(pooled)[:, None])
        return self.price(tokens).reshape(len(ues), -1) / _RANGE, pooled
