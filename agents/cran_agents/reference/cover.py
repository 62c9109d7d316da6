"""`cover`, the rule without learning on `CRAN-Control-v0`."""

from typing import Any, ClassVar

import numpy as np

from cran_agents.reference.base import checked_count
from cran_gym import Scenario
from cran_gym.envs.interfaces.control import require_sleep_levels
from cran_gym.errors import InputError
from cran_gym.scheduling.constants import network_constants
from cran_gym.scheduling.settings import nearest_preset

# The share of the RRHs that costs least on each preset, as `python -m benchmarks control_rules` finds it.
_AWAKE_SHARE = {"ftp": 2 / 9, "mixed": 2 / 9, "xr": 2 / 9}


class Cover:
    """Keeps the first few RRHs in order of use awake for ever, and leaves the rest to the env's scheduler.

    It shows what `CRAN-Control-v0` earns by itself, so a learner on that env has to beat it.

    Args:
        n_awake: How many RRHs stay awake. By default it is the share that is best on the most similar preset.
    """

    env_id: ClassVar[str] = "CRAN-Control-v0"

    def __init__(self, scenario: Scenario, n_awake: int | None = None) -> None:
        require_sleep_levels(scenario)
        self.scenario = scenario
        if n_awake is None:
            preset = nearest_preset(network_constants(scenario).is_urgent)
            n_awake = max(round(_AWAKE_SHARE[preset] * scenario.n_rrh), 1)
        self.n_awake = checked_count("n_awake", n_awake)
        if self.n_awake > scenario.n_rrh:
            raise InputError(f"n_awake is {n_awake}, but the scenario has only {scenario.n_rrh} RRHs.")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action (K,) for one observation or (B, K) for a batch, and None, as in Stable-Baselines3."""
        if not isinstance(observation, np.ndarray):
            raise InputError(f"cover acts on {self.env_id}, whose observation is one array.")
        action = np.zeros((*observation.shape[:-1], self.scenario.n_rrh), np.int8)
        action[..., : self.n_awake] = 1
        return action, None
