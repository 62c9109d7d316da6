"""The network for `CRAN-Sleep-v0`. Every weight is shared by all RRHs or by all UEs, so it serves any K and I."""

import numpy as np
from torch import nn

from cran_agents.learned.env_profiles import SLEEP
from cran_agents.learned.policies.arrays import Array, compiled, library, like, pool, relu, softplus
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.policies.sleep import action_priors as priors
from cran_agents.learned.policies.sleep.adapter import N_CHOICES, SleepAdapter
from cran_agents.learned.policies.sleep.features import FEATURES, N_LINK_FEATURES, NETWORK, RRH, UE

# The keys of the adapter's inputs, in the order in which the layers take them.
_INPUTS = "ues", "rrhs", "network", "links", "heads", "prior_logits", "gate_logits"

UE_WIDTH = 24
_MESSAGE_WIDTH = 8
_RRH_WIDTH = 48
# Few UEs have data, and few RRHs are awake, at any one time. So their mean is scaled up.
_MEAN_WEIGHT = 3.0

# Logits must travel far, from a chance in hundreds to a certainty, so the network's outputs are scaled up.
_LOGIT_SCALES = np.full(priors.N_LOGITS, 4.0)
_LOGIT_SCALES[priors.LIGHTLY] = 2.0

# The network moves the first of the gate's logits, which is to send.
_GATE_SCALES = _LOGIT_SCALES[priors.SEND] * np.eye(N_CHOICES)[0]


class Sleeper(Network):
    """Each UE sends each RRH a message, weighted by the features of their link. Two layers then pick the levels."""

    features = FEATURES
    envs = (SLEEP,)
    adapter_type = SleepAdapter
    any_size = True
    runs_in_numpy = True
    only_algo = "ppo"
    learning_rate = 2e-3
    steps_factor = 60
    summary_size = 64
    # How many inputs there are for each UE, for each RRH, and for the whole network.
    input_sizes = UE.size, RRH.size, NETWORK.size

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        ue_size, rrh_size, network_size = self.input_sizes
        context_size = network_size + 2 * UE_WIDTH
        overview_size = context_size + 2 * _RRH_WIDTH
        self.ue = nn.Sequential(nn.Linear(ue_size, UE_WIDTH), nn.ReLU(), nn.Linear(UE_WIDTH, UE_WIDTH), nn.ReLU())
        self.message = nn.Linear(UE_WIDTH, _MESSAGE_WIDTH)
        self.read = nn.Linear(rrh_size + N_LINK_FEATURES * _MESSAGE_WIDTH, _RRH_WIDTH)
        self.context = nn.Linear(context_size, _RRH_WIDTH, bias=False)
        self.own = nn.Linear(_RRH_WIDTH, _RRH_WIDTH)
        self.others = nn.Linear(2 * _RRH_WIDTH, _RRH_WIDTH, bias=False)
        self.head = nn.Linear(_RRH_WIDTH, priors.N_HEADS * priors.N_LOGITS)
        self.gate = nn.Sequential(nn.Linear(overview_size, UE_WIDTH), nn.ReLU(), nn.Linear(UE_WIDTH, 1))
        self.summarise = nn.Sequential(nn.Linear(overview_size, self.summary_size), nn.ReLU())
        # An untrained policy follows the priors alone.
        for weight in (*self.head.parameters(), *self.gate[-1].parameters()):
            weight.data.zero_()

    def forward(self, observation: dict[str, Array]) -> Plan:
        """The plan's logits are (B, K + 1, 5): a row for each RRH, and a last one for the gate."""
        inputs = [observation[key] for key in _INPUTS]
        return Plan(*self._layers(*inputs))

    @compiled
    def _layers(
        self,
        ues: Array,
        rrhs: Array,
        network: Array,
        links: Array,
        head_weights: Array,
        prior_logits: Array,
        gate_priors: Array,
    ) -> tuple[Array, Array, Array]:
        """The logits, the continuous choices and the summary."""
        xp = library(rrhs)
        B, K, _ = rrhs.shape

        ues = self.ue(ues)
        messages = links.reshape(B, K * N_LINK_FEATURES, -1) @ self.message(ues)
        context = xp.concatenate([network, pool(ues, _MEAN_WEIGHT)], 1)

        rrh_inputs = xp.concatenate([rrhs, messages.reshape(B, K, -1)], 2)
        tokens = relu(self.read(rrh_inputs) + self.context(context)[:, None])
        pooled = pool(tokens, _MEAN_WEIGHT)
        tokens = relu(self.own(tokens) + self.others(pooled)[:, None])
        overview = xp.concatenate([context, pooled], 1)

        heads = self.head(tokens).reshape(B, K, priors.N_HEADS, -1)
        learned = (heads * head_weights[..., None]).sum(2)
        rrh_logits = _choice_logits(like(rrhs, _LOGIT_SCALES) * learned + prior_logits)
        gate_logits = self.gate(overview) * like(rrhs, _GATE_SCALES) + gate_priors
        summary = self.summarise(overview)
        return xp.concatenate([rrh_logits, gate_logits[:, None]], 1), self._for_each_ue(ues, summary), summary

    def _for_each_ue(self, ue_tokens: Array, summary: Array) -> Array:
        """A number (B, I) for each UE, which a subclass may choose. This network leaves the UEs to the env."""
        return summary[:, :0]


def _choice_logits(logits: Array) -> Array:
    """From the four logits of `action_priors` to those of the adapter's five choices, along the last axis.

    Whether an RRH sends, and how it rests if it does not, are drawn independently.
    """
    send = logits[..., priors.SEND]
    rest = logits[..., priors.REST]
    log_chance_of_micro = -softplus(logits[..., priors.LIGHTLY])
    log_chance_of_light = -softplus(-logits[..., priors.LIGHTLY])
    choices = [
        send + log_chance_of_micro,
        send + log_chance_of_light,
        rest + log_chance_of_micro,
        rest + log_chance_of_light,
        logits[..., priors.GO_DEEP],
    ]
    return library(logits).stack(choices, 2)
