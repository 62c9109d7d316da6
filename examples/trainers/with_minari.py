"""Behaviour cloning from a Minari dataset."""

import os

import gymnasium as gym
import minari
import numpy as np
import torch
from common import ACTIONS, ENV_ID, KEYWORDS, SCENARIO, SEED, Greedy, compare, mlp

DATASET = "cran/wake-under-pressure-v0"
EPISODES = 100
UPDATES = 500
# The teacher wakes an RRH at a pressure of 0.7, which the compact observation shows as 0.
HIGH_PRESSURE = 0.0

os.environ["MINARI_DATASETS_PATH"] = os.path.abspath("datasets")  # Minari fails on a relative path.
env = minari.DataCollector(gym.make(ENV_ID, array_info=True, **KEYWORDS), record_infos=True)
parts = env.unwrapped.observation_parts


def teacher(observation: np.ndarray) -> int:
    """Wake an RRH when its own UEs' time runs short, and keep it awake until their data is sent."""
    is_needed = observation[parts["rrh_own_pressure"]] > HIGH_PRESSURE
    is_busy = (observation[parts["rrh_awake"]] > 0) & (observation[parts["rrh_own_bursts"]] > 0)
    bit_values = 2 ** np.arange(SCENARIO["n_rrh"])  # Bit k of a discrete action is the RRH at place k.
    return (is_needed | is_busy) @ bit_values


# Record the teacher.
for episode in range(EPISODES):
    observation, _ = env.reset(seed=SEED + episode)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(teacher(observation))
env.create_dataset(DATASET, algorithm_name="wake-under-pressure")
env.close()

# An episode has one more observation than actions, and its first `info` comes from its reset.
episodes = list(minari.load_dataset(DATASET))
inputs = torch.as_tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
actions = torch.as_tensor(np.concatenate([episode.actions for episode in episodes]))
print(f"The teacher cost {np.mean([episode.infos['cost_w'][1:] for episode in episodes]):.1f} W.")

# Learn to choose the same.
network = mlp(ACTIONS)
optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)
for _ in range(UPDATES):
    loss = torch.nn.functional.cross_entropy(network(inputs), actions)
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()

compare("minari", Greedy(network))
