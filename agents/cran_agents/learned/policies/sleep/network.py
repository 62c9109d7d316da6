"""The network for `CRAN-Sleep-v0`. Every weight is shared by all RRHs or by all UEs, so it serves any K and I."""

import numpy as np
from torch import nn

from cran_agents.learned.policies.arrays import Array, library, like, pool, relu, softplus, to_numpy
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.policies.sleep.features import FEATURES, LINKS, RRH, UE, WHOLE
from cran_agents.learned.policies.sleep.leanings import GO_DEEP, LIGHTLY, NEVER, PARTS, READY, REST, SEND
from cran_agents.learned.policies.sleep.lens import SleepLens
from cran_agents.learned.settings import SLEEP

_UE_WIDTH, _MESSAGE, _WIDTH = 24, 8, 48
# Logits must travel far, from a chance in hundreds to a certainty. The last scale is that of light sleep.
_LOGIT_SCALES = np.array([4.0, 4.0, 4.0, 2.0])
# The gate's logits where no RRH could send, and where one could.
_GATE = np.array([[NEVER, 0, NEVER, NEVER, NEVER], [1, 0, NEVER, NEVER, NEVER]])
# Which of the network's three sets of logits each situation uses.
_HEADS = np.eye(3)[[0, 0, 1, 2, 0, 0, 0]]
# Few UEs wait, and few RRHs are awake, at any one time.
_MEAN_WEIGHT = 3.0


class Sleeper(Network):
    """Each UE sends its RRHs a message, weighed by what they mean to it. Two layers on the RRHs then pick levels."""

    features, envs, lens_type = FEATURES, (SLEEP,), SleepLens
    any_size = runs_in_numpy = True
    only_algo, learning_rate, steps_factor = "ppo", 2e-3, 60
    summary_size = 64

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        context = WHOLE.size + 2 * _UE_WIDTH
        self.ue = nn.Sequential(nn.Linear(UE.size, _UE_WIDTH), nn.ReLU(), nn.Linear(_UE_WIDTH, _UE_WIDTH), nn.ReLU())
        self.message = nn.Linear(_UE_WIDTH, _MESSAGE)
        self.read = nn.Linear(RRH.size + len(LINKS) * _MESSAGE, _WIDTH)
        self.context = nn.Linear(context, _WIDTH, bias=False)
        self.own, self.others = nn.Linear(_WIDTH, _WIDTH), nn.Linear(2 * _WIDTH, _WIDTH, bias=False)
        self.head = nn.Linear(_WIDTH, _HEADS.shape[1] * len(PARTS))
        self.gate = nn.Sequential(nn.Linear(context + 2 * _WIDTH, _UE_WIDTH), nn.ReLU(), nn.Linear(_UE_WIDTH, 1))
        for weight in (*self.head.parameters(), *self.gate[-1].parameters()):
            weight.data.zero_()
        self.outlook = nn.Sequential(nn.Linear(context + 2 * _WIDTH, self.summary_size), nn.ReLU())

    def forward(self, observation: dict[str, Array]) -> Plan:
        rrhs, whole, xp = observation["rrhs"], observation["whole"], library(observation["rrhs"])
        B, K, _ = rrhs.shape
        ues = self.ue(observation["ues"])
        heard = observation["links"].reshape(B, K * len(LINKS), -1) @ self.message(ues)
        context = xp.concatenate([whole, pool(ues, _MEAN_WEIGHT)], 1)
        tokens = relu(self.read(xp.concatenate([rrhs, heard.reshape(B, K, -1)], 2)) + self.context(context)[:, None])
        pooled = pool(tokens, _MEAN_WEIGHT)
        tokens = relu(self.own(tokens) + self.others(pooled)[:, None])
        situation = to_numpy(observation["situations"]).astype(int)
        parts = (self.head(tokens).reshape(B, K, 3, -1) * like(rrhs, _HEADS[situation][..., None])).sum(2)
        logits = _choices(like(rrhs, _LOGIT_SCALES) * parts + observation["leanings"])
        context, can_send = xp.concatenate([context, pooled], 1), (situation == READY).any(1)
        gate = self.gate(context) * like(rrhs, _LOGIT_SCALES[SEND] * np.eye(_GATE.shape[1])[0])
        gate = gate + like(rrhs, _GATE[can_send.astype(int)])
        return Plan(xp.concatenate([logits, gate[:, None]], 1), whole[:, :0], self.outlook(context))


def _choices(parts: Array) -> Array:
    """The logits of the lens's five choices. How an RRH rests is drawn independently of whether it does."""
    send, rest, lightly = parts[..., SEND], parts[..., REST], parts[..., LIGHTLY]
    micro, light = -softplus(lightly), -softplus(-lightly)
    return library(parts).stack([send + micro, send + light, rest + micro, rest + light, parts[..., GO_DEEP]], 2)
