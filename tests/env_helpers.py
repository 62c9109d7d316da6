"""Small tools that the tests of the model and the envs share."""

import subprocess
import sys

import gymnasium as gym
import numpy as np

import cran_gym  # noqa: F401

IDS = ["CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"]
# Every source of randomness and memory at once.
EVERYTHING = {
    "scenario": "mobile",
    "traffic": "bursty",
    "csi_error": 0.01,
    "csi_delay_slots": 2,
    "wakeup_power_w": 3,
    "admission_mbit": 4,
}


def started(env_id="CRAN-v0", seed=0, **fields):
    env = gym.make(env_id, **fields)
    env.reset(seed=seed)
    env.action_space.seed(int(seed))
    return env


def idle_batch(num_envs, slots, **fields):
    """Yields (envs, observations, info) for each slot of a batch whose RRHs all sleep."""
    envs = gym.make_vec("CRAN-v0", num_envs, max_episode_steps=-1, **fields)
    envs.reset(seed=0)
    for _ in range(slots):
        observations, _, _, _, info = envs.step(np.zeros(envs.action_space.shape, np.float32))
        yield envs, observations, info


def run_python(code, **options):
    """What `code` prints in a fresh interpreter."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
