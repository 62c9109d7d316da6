"""The network for `CRAN-Sleep-v0`. Every weight is shared by all RRHs or by all UEs, so it serves any K and I."""

import numpy as np
from torch import nn

from cran_agents.learned.policies.arrays import Array, largest, library, like, relu, to_numpy
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.policies.sleep_features import FEATURES, LINKS, OWN_SHARE, RRH, SHARE, UE, WHOLE, SleepLens
from cran_agents.learned.settings import SLEEP
from cran_gym.state import DEEP, LIGHT, TRANSMIT

_UE_WIDTH, _MESSAGE, _WIDTH = 24, 8, 48
# Logits must travel far, from a chance in hundreds to a certainty.
_LOGIT_SCALE = 4.0
_NEVER = -1e4
# The logits with which each situation starts, for transmit, micro, light and deep. Without the bias against ramps,
# exploration would only thrash. Of the commands that do the same, one is kept.
READY, IDLE, IN_LIGHT, IN_DEEP, WAKING, TO_LIGHT, TO_DEEP = range(7)
_PRIOR = np.array(
    [
        [2, 0, -3, -1],
        [_NEVER, 0, -3, -1],
        [_NEVER, -1, 0, -2],
        [_NEVER, -7, _NEVER, 0],
        [_NEVER, 0, _NEVER, _NEVER],
        [_NEVER, _NEVER, 0, _NEVER],
        [_NEVER, _NEVER, _NEVER, 0],
    ]
)
_LEANING = 3.0
# A quarter of a deadline, as the network reads it.
_NEAR_FRAME = np.log(2)
_GATE_PRIOR = np.array([1, 0, _NEVER, _NEVER])
# Which of the network's three sets of four logits each situation uses.
_HEADS = np.eye(3)[[0, 0, 1, 2, 0, 0, 0]]


class Sleeper(Network):
    """Each UE sends its RRHs a message, weighed by what they mean to it. Two layers on the RRHs then pick levels."""

    features, envs, lens_type = FEATURES, (SLEEP,), SleepLens
    any_size = runs_in_numpy = True
    only_algo, learning_rate, steps_factor = "ppo", 1.5e-3, 60
    summary_size = 64

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        context = WHOLE.size + 2 * _UE_WIDTH
        self.ue = nn.Sequential(nn.Linear(UE.size, _UE_WIDTH), nn.ReLU(), nn.Linear(_UE_WIDTH, _UE_WIDTH), nn.ReLU())
        self.message = nn.Linear(_UE_WIDTH, _MESSAGE)
        self.read = nn.Linear(RRH.size + len(LINKS) * _MESSAGE, _WIDTH)
        self.context = nn.Linear(context, _WIDTH, bias=False)
        self.own, self.others = nn.Linear(_WIDTH, _WIDTH), nn.Linear(2 * _WIDTH, _WIDTH, bias=False)
        self.head = nn.Linear(_WIDTH, _HEADS.shape[1] * _PRIOR.shape[1])
        self.gate = nn.Sequential(nn.Linear(context + 2 * _WIDTH, _UE_WIDTH), nn.ReLU(), nn.Linear(_UE_WIDTH, 1))
        for weight in (*self.head.parameters(), *self.gate[-1].parameters()):
            weight.data.zero_()
        self.outlook = nn.Sequential(nn.Linear(context + 2 * _WIDTH, self.summary_size), nn.ReLU())

    def forward(self, observation: dict[str, Array]) -> Plan:
        rrhs, whole, xp = observation["rrhs"], observation["whole"], library(observation["rrhs"])
        B, K, _ = rrhs.shape
        ues = self.ue(observation["ues"])
        heard = observation["links"].reshape(B, K * len(LINKS), -1) @ self.message(ues)
        context = xp.concatenate([whole, _pool(ues)], 1)
        tokens = relu(self.read(xp.concatenate([rrhs, heard.reshape(B, K, -1)], 2)) + self.context(context)[:, None])
        pooled = _pool(tokens)
        tokens = relu(self.own(tokens) + self.others(pooled)[:, None])
        plain = {name: to_numpy(part) for name, part in observation.items()}
        situation = _situation(plain["rrhs"], plain["whole"])
        logits = (self.head(tokens).reshape(B, K, 3, -1) * like(rrhs, _HEADS[situation][..., None])).sum(2)
        logits = _LOGIT_SCALE * logits + like(rrhs, _PRIOR[situation] + _leaning(plain, situation))
        context, can_send = xp.concatenate([context, pooled], 1), (situation == READY).any(1)
        send = _LOGIT_SCALE * self.gate(context) * like(rrhs, np.eye(_PRIOR.shape[1])[TRANSMIT])
        gate = send + like(rrhs, np.where(can_send[:, None], _GATE_PRIOR, _PRIOR[WAKING]))
        return Plan(xp.concatenate([logits, gate[:, None]], 1), whole[:, :0], self.outlook(context))


def _pool(tokens: Array) -> Array:
    return library(tokens).concatenate([3 * tokens.mean(1), largest(tokens, 1)], 1)


def _leaning(inputs: dict[str, np.ndarray], situation: np.ndarray) -> np.ndarray:
    """Fixed logits (B, K, 4) that make the first, clumsy policy safe enough to find out what sleep can save.

    It leans against deep sleep for each of the features' sets that an RRH is in. Where there are urgent UEs it leans
    towards light sleep, unless one of the RRH's own waits or is about to get a frame.
    """
    rrhs, ues, leaning = inputs["rrhs"], inputs["ues"], np.zeros((*situation.shape, _PRIOR.shape[1]))
    for name in ("in_best", "in_thin_cover", "in_cover", "in_safe_cover"):
        leaning[..., DEEP] -= _LEANING * (RRH.column(rrhs, name) > 0)
    urgent, waits = (UE.column(ues, name)[:, None] > 0 for name in ("urgent", "waits"))
    is_near = (UE.column(ues, "next_frame") < _NEAR_FRAME)[:, None] & (situation != IN_LIGHT)[..., None]
    is_needed = (urgent & (waits | is_near) & (inputs["links"][:, :, SHARE] > OWN_SHARE)).any(2)
    leaning[..., LIGHT] = _LEANING * urgent.any(2) * np.where(is_needed, -1.5, 1)
    return leaning


def _situation(rrhs: np.ndarray, whole: np.ndarray) -> np.ndarray:
    has_data = WHOLE.column(whole, "patient") + WHOLE.column(whole, "urgent") > 0
    light, deep, waking, falling = (RRH.column(rrhs, name) > 0 for name in ("light", "deep", "waking", "falling"))
    return np.select(
        [waking, falling & deep, falling, deep, light, has_data[:, None]],
        [WAKING, TO_DEEP, TO_LIGHT, IN_DEEP, IN_LIGHT, READY],
        IDLE,
    )
