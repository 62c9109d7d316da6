"""The compact observation: one flat array of features near ±1, which a plain MLP can learn from."""

from typing import TYPE_CHECKING

import numpy as np
from gymnasium import spaces

from cran_gym.features import of_beams, of_sleep
from cran_gym.features.scaling import MOST_COMPRESSED

if TYPE_CHECKING:
    from cran_gym.envs.slot_view import SlotView
    from cran_gym.scenario import Scenario

# Names the features and their scales. Weights that were trained on them load only under the name that they had.
FEATURES = "compact-1"


class CompactObservation:
    """Describes the states of one scenario. It offers what an `Interface` offers for the full observation.

    The first feature is always a flag, which has only two values. That lets `evaluate` tell whether a model was trained
    on normalised observations.

    Args:
        scenario: Its having sleep levels or not decides which features there are.
        size: The number of networks.

    Attributes:
        observation_space: The space of one env's observations.
        parts: Each feature's slice of an observation, by a name such as "rrh_awake", "ue_age" or "network_need".
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self._features = (of_sleep.SleepFeatures if scenario.has_sleep_levels else of_beams.BeamFeatures)(
            scenario, size
        )
        self.parts = self._features.groups.parts
        length = self._features.groups.length
        self.observation_space: spaces.Space = spaces.Box(-MOST_COMPRESSED, MOST_COMPRESSED, (length,), np.float32)
        self._physical_order = np.tile(np.arange(scenario.n_rrh), (size, 1))

    def reset(self, slot: "SlotView") -> None:
        """Prepare for new episodes, whose first slot is `slot`."""
        if isinstance(self._features, of_sleep.SleepFeatures):
            self._features.reset(slot.mean_gain)

    def observe(self, slot: "SlotView", rrh_order: np.ndarray | None) -> np.ndarray:
        """New observations (B, n). The RRHs' features come in `rrh_order` (B, K), or with None by their index."""
        if isinstance(self._features, of_sleep.SleepFeatures):
            groups = self._features.describe(slot.state_batch())
        else:
            groups = self._features.describe(slot.live_state())
        return groups.flattened(self._physical_order if rrh_order is None else rrh_order)
