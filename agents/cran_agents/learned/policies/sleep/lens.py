"""What the policy for sleep levels sees, and how its choices become levels."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_agents.learned.policies.network import Lens, Sight, Task
from cran_agents.learned.policies.sleep.describing import Describer
from cran_agents.learned.policies.sleep.features import LINKS, RRH, UE, WHOLE
from cran_agents.learned.policies.sleep.leanings import PARTS, leanings, situations
from cran_gym import InputError
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

# The level that each choice stands for, if the gate says to send and if it says to hold.
LEVELS = np.array([[TRANSMIT, TRANSMIT, MICRO, LIGHT, DEEP], [MICRO, LIGHT, MICRO, LIGHT, DEEP]])


class SleepLens(Lens):
    """There is a choice for each RRH, and one more that is a gate: unless that is 0, no RRH transmits.

    Holding data pays only if all the RRHs hold it, and independent draws would seldom try that. An RRH that would
    transmit also says how it rests if the gate is shut. Otherwise holding data would rule out light sleep.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if not task.scenario.has_sleep_levels_and_deadlines:
            raise InputError(
                "The policy 'sleep' needs sleep levels and a deadline for every UE, as on ftp, xr and mixed."
            )
        (I, _, K, _), self.describe = task.scenario.channel_shape, Describer(task.scenario)
        shapes = {"ues": (I, UE.size), "rrhs": (K, RRH.size), "whole": (WHOLE.size,), "links": (K, len(LINKS), I)}
        shapes |= {"situations": (K,), "leanings": (K, len(PARTS))}
        boxes: Any = {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in shapes.items()}
        self.observation_space = spaces.Dict(boxes)
        self.action_space = spaces.MultiDiscrete([LEVELS.shape[1]] * (K + 1))

    def inputs(self, sight: Sight) -> dict[str, np.ndarray]:
        shown = self.describe(sight.state)
        situation = situations(shown)
        return {
            "ues": UE.inputs(shown.ues),
            "rrhs": RRH.inputs(shown.rrhs),
            "whole": WHOLE.inputs(shown.whole),
            "links": shown.links,
            "situations": situation.astype(np.float32),
            "leanings": leanings(shown, situation).astype(np.float32),
        }

    def actions(self, choices: np.ndarray, sight: Sight) -> np.ndarray:
        choices = choices.astype(int)
        return LEVELS[choices[:, -1:], choices[:, :-1]]
