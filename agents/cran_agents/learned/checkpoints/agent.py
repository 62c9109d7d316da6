"""A trained policy as an agent."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from cran_agents.learned.checkpoints.run_folder import Checkpoint, RunRecord, read_weights
from cran_agents.learned.checkpoints.weights import unpack
from cran_agents.learned.policies.arrays import in_numpy
from cran_agents.learned.policies.network import network_in
from cran_gym import Scenario, decode_observation


class LearnedAgent:
    """Acts on the env `env_id`, made with `env_kwargs`. `policy` is the torch module, for SB3's methods its policy."""

    def __init__(self, folder: Path, record: RunRecord, checkpoint: Checkpoint, scenario: Scenario) -> None:
        settings, weights = record.settings, read_weights(folder, record, checkpoint)
        settings.check_fit()
        self.scenario, self.env_id, self.env_kwargs = scenario, settings.env, dict(settings.method.env_kwargs)
        # A policy trained without a wake-up cost acts blind to one.
        is_blind = scenario.wakeup_power_w > 0 and not record.network.sees_active
        # Initialising weights that are about to be replaced must not disturb the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            seen = scenario.replace(wakeup_power_w=0) if is_blind else scenario
            self.policy = settings.method.build_policy(settings, seen).eval()
        unpack(self.policy, weights, folder / checkpoint.file_name)
        network = network_in(self.policy)
        task = network.task if network else self.policy
        self._keys, self._dtype = list(task.observation_space), task.action_space.dtype
        self._quick = in_numpy(network) if network and network.runs_in_numpy else None

    def predict(
        self,
        observation: dict[str, np.ndarray],
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch."""
        is_batch = decode_observation(observation, self.scenario).queues.ndim == 2
        batch = {key: np.array(observation[key], np.float32, ndmin=2) for key in self._keys}
        if self._quick and deterministic:
            actions = self._quick.action(self._quick.forward(batch))
        else:
            actions = self.policy.predict(batch, deterministic=deterministic)[0]
        return (actions if is_batch else actions[0]).astype(self._dtype), None
