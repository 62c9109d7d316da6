"""What the policy for sleep levels sees, and how its choices become sleep levels."""

import numpy as np
from gymnasium import spaces

from cran_agents.learned.policies.adapter import EnvAdapter, ObservedSlot, Task
from cran_agents.learned.policies.sleep.action_priors import N_HEADS, N_LOGITS, Priors, priors_for
from cran_agents.learned.policies.sleep.extractor import FeatureExtractor
from cran_agents.learned.policies.sleep.features import N_LINK_FEATURES, NETWORK, RRH, UE, SleepFeatures
from cran_gym import InputError
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

# An RRH has five choices. This is the sleep level that each stands for, in one row for each choice of the gate.
LEVEL_OF_CHOICE = np.array(
    [
        [TRANSMIT, TRANSMIT, MICRO, LIGHT, DEEP],  # the gate says to send
        [MICRO, LIGHT, MICRO, LIGHT, DEEP],  # the gate says to hold the data
    ]
)
N_CHOICES = LEVEL_OF_CHOICE.shape[1]


class SleepAdapter(EnvAdapter):
    """The policy makes K + 1 choices: one for each RRH, and a last one, the *gate*, which can stop all from sending.

    Holding data pays only if all the RRHs hold it, and independent draws would seldom try that. An RRH that would
    transmit also says how it rests if the gate is shut. Otherwise holding data would rule out light sleep.
    """

    reads_observation = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if not task.scenario.has_sleep_levels_and_deadlines:
            raise InputError("This policy needs sleep levels and a deadline for every UE, as on ftp, xr and mixed.")
        self._extract = FeatureExtractor(task.scenario)
        I, _, K, _ = task.scenario.channel_shape
        shapes = {
            "ues": (I, UE.size),
            "rrhs": (K, RRH.size),
            "network": (NETWORK.size,),
            "links": (K, N_LINK_FEATURES, I),
            "situations": (K,),
            "heads": (K, N_HEADS),
            "prior_logits": (K, N_LOGITS),
            "gate_logits": (N_CHOICES,),
        }
        self.observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in shapes.items()}
        )
        self.action_space = spaces.MultiDiscrete([N_CHOICES] * (K + 1))

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        features = self._extract(slot.state)
        return as_inputs(features, priors_for(features))

    def actions(self, choices: np.ndarray, slot: ObservedSlot) -> np.ndarray:
        choices = choices.astype(int, copy=False)
        gate = choices[:, -1:]
        return LEVEL_OF_CHOICE[gate, choices[:, :-1]]


def as_inputs(features: SleepFeatures, priors: Priors) -> dict[str, np.ndarray]:
    """The features, scaled, and the priors, under the keys of the adapter's `observation_space`."""
    return {
        "ues": UE.inputs(features.ues),
        "rrhs": RRH.inputs(features.rrhs),
        "network": NETWORK.inputs(features.network),
        "links": features.links,
        "situations": priors.situations,
        "heads": priors.heads,
        "prior_logits": priors.rrh_logits,
        "gate_logits": priors.gate_logits,
    }
