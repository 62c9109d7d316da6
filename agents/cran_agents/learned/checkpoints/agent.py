"""A trained policy as an agent."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from cran_agents.learned.checkpoints.run_folder import RunRecord
from cran_agents.learned.checkpoints.weights import unpack
from cran_agents.learned.policies.inference import QuickPlanner
from cran_agents.learned.policies.networks import Planner
from cran_agents.learned.settings import ACTIVATION, RAW
from cran_agents.learned.training.algorithms import build_policy
from cran_gym import Scenario, State, decode_observation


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
        planner = next((module for module in self.policy.modules() if isinstance(module, Planner)), None)
        self._quick = None if planner is None or self.env_id == RAW else QuickPlanner(planner)

    def predict(
        self,
        observation: dict[str, np.ndarray],
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch."""
        decoded = decode_observation(observation, self.scenario)
        if self._quick is None or not deterministic:
            action = self._through_torch(observation, deterministic)
        else:
            action = self._through_numpy(self._quick, decoded)
        action = action.astype(self.policy.action_space.dtype)
        return (action[0] if decoded.queues.ndim == 1 else action), None

    def _through_torch(self, observation: dict[str, np.ndarray], deterministic: bool) -> np.ndarray:
        seen = self.policy.observation_space.keys()  # type: ignore[attr-defined]
        batch = {key: np.atleast_2d(np.asarray(observation[key], np.float32)) for key in seen}
        return self.policy.predict(batch, deterministic=deterministic)[0]

    def _through_numpy(self, planner: QuickPlanner, state: State) -> np.ndarray:
        if state.queues.ndim == 1:
            state = State(state.queues[None], state.channel[None], None if state.active is None else state.active[None])
        slots = planner.observer.scale(state)
        on = planner.switches(slots)
        if self.env_id == ACTIVATION:
            return on @ 2 ** np.arange(on.shape[1]) if self.env_kwargs.get("discrete") else on
        return np.hstack([2.0 * on - 1, planner.shortfall(slots, on).clip(-1, 1)])
