"""A trained policy as an agent."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from cran_agents.learned.algorithms import build_policy
from cran_agents.learned.run_folder import RunRecord
from cran_agents.learned.weights import unpack
from cran_gym import Scenario, decode_observation


class LearnedAgent:
    """Acts on the env `env_id`, made with `env_kwargs`. `policy` is the SB3 policy."""

    def __init__(self, record: RunRecord, scenario: Scenario, weights: bytes, source: Path) -> None:
        self.scenario = scenario
        self.env_id = record.settings.env
        self.env_kwargs = record.settings.env_kwargs
        # Initialising weights that are about to be replaced must not disturb the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            self.policy = build_policy(record.settings, scenario, record.network.sees_active)
        unpack(self.policy, weights, source)

    def predict(
        self,
        observation: dict[str, np.ndarray],
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch."""
        decode_observation(observation, self.scenario)  # A clear error, where SB3 would give a matrix's shape.
        arrays = {key: np.asarray(value, np.float32) for key, value in observation.items()}
        seen = {key: arrays[key] for key in self.policy.observation_space}  # type: ignore[attr-defined]
        action, _ = self.policy.predict(seen, deterministic=deterministic)
        return action.astype(self.policy.action_space.dtype), None
