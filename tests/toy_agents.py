"""Agents as users write them, for the benchmark's tests."""

import os
import time
from pathlib import Path

import numpy as np

from cran_agents.episodes.player import agent_seed


class AllOn:
    """Serves every backlog with every RRH."""

    env_id = "CRAN-Structured-v0"

    def __init__(self, scenario):
        self.scenario = scenario

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.ones(self.scenario.n_rrh + self.scenario.n_ue, np.float32), None


class Asleep(AllOn):
    def predict(self, observation, **options):
        return -super().predict(observation)[0], None


class Threshold(AllOn):
    """Sleeps until the mean backlog passes a level that rises with V, so it has a frontier."""

    def predict(self, observation, **options):
        is_due = np.expm1(observation["qsi"]).mean() > self.scenario.V
        return super().predict(observation)[0] * (1 if is_due else -1), None


class Dice(AllOn):
    """Draws from NumPy's global generator."""

    def predict(self, observation, **options):
        action, _ = super().predict(observation)
        action[0] = np.random.choice([-1, 1])  # noqa: NPY002
        return action, None


class Slow(AllOn):
    """Takes long enough for a test to kill something in mid-sweep, and leaves its process id."""

    def reset(self, seed):
        Path(f"{os.getpid()}.pid").touch()
        time.sleep(0.1)


class HangsOnSeedOne(AllOn):
    def reset(self, seed):
        if seed == agent_seed(1):
            time.sleep(600)


class RaisesOnSeedOne(AllOn):
    def reset(self, seed):
        if seed == agent_seed(1):
            raise RuntimeError("no luck")


class AllOnInABatch(AllOn):
    takes_batches = True

    def predict(self, observation, **options):
        return np.tile(super().predict(observation)[0], (len(observation["qsi"]), 1)), None


class ExitsInABatch(AllOnInABatch):
    def reset(self, seeds):
        if agent_seed(1) in seeds:
            os._exit(3)


class ReturnsNan(AllOn):
    def predict(self, observation, **options):
        return super().predict(observation)[0] * np.nan, None


class ReturnsNoPair(AllOn):
    def predict(self, observation, **options):
        return super().predict(observation)[0]


class Napping(AllOn):
    """One RRH transmits for 20 slots in 40, and the others go through all the levels."""

    env_id = "CRAN-Sleep-v0"
    slot = 0

    def predict(self, observation, **options):
        self.slot += 1
        return np.array([self.slot // 20 % 2] + [self.slot // 60 % 4] * (self.scenario.n_rrh - 1)), None
