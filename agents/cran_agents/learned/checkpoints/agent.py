"""A trained policy as an agent."""

from pathlib import Path

import torch

from cran_agents.learned.checkpoints.run_folder import Checkpoint, RunRecord, read_weights
from cran_agents.learned.checkpoints.weights import unpack
from cran_agents.learned.policies.actor import Actor
from cran_gym import Scenario


class LearnedAgent(Actor):
    """Acts on the env `env_id`, made with `env_kwargs`."""

    def __init__(self, folder: Path, record: RunRecord, checkpoint: Checkpoint, scenario: Scenario) -> None:
        settings = record.settings
        weights = read_weights(folder, record, checkpoint)
        settings.check_fit()
        # A policy trained without a wake-up cost acts blind to one.
        is_blind = scenario.wakeup_power_w > 0 and not (record.network.sees_active or settings.corrects_a_rule)
        as_trained = scenario.replace(wakeup_power_w=0) if is_blind else scenario
        # Initialising weights that are about to be replaced must not disturb the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            policy = settings.method.build_policy(settings, as_trained).eval()
        unpack(policy, weights, folder / checkpoint.file_name)
        super().__init__(policy, settings.method.task(settings, as_trained), settings.method.env_kwargs)
        self.scenario = scenario
