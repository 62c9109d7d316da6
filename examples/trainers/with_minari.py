"""Behaviour cloning from a Minari dataset."""

import os

import gymnasium as gym
import minari
import numpy as np
import torch
from common import ACTIONS, SCENARIO, SEED, flatten, mlp, score

from cran_agents import make_agent

DATASET = "cran/exact-drift-v0"
EPISODES = 100
UPDATES = 500

os.environ["MINARI_DATASETS_PATH"] = os.path.abspath("datasets")  # Minari fails on a relative path.

# Record the teacher.
env = gym.make("CRAN-v0", array_info=True, max_episode_steps=25, **SCENARIO)
env = minari.DataCollector(env, record_infos=True)
teacher = make_agent("exact-drift", env)
for episode in range(EPISODES):
    observation, _ = env.reset(seed=SEED + episode)
    truncated = False
    while not truncated:
        action, _ = teacher.predict(observation)
        observation, _, _, truncated, _ = env.step(action)
env.create_dataset(DATASET, algorithm_name="exact-drift")
env.close()

# Pair each observation with the RRHs that the teacher switched on next.
episodes = list(minari.load_dataset(DATASET))
inputs = torch.cat([flatten(episode.observations)[:-1] for episode in episodes])
active = np.concatenate([episode.infos["active"][1:] for episode in episodes])
bit_values = 2 ** np.arange(SCENARIO["n_rrh"])  # Bit k of a discrete action is RRH k.
actions = torch.as_tensor(active @ bit_values)

# Learn to choose the same.
network = mlp(ACTIONS)
optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)
for _ in range(UPDATES):
    loss = torch.nn.functional.cross_entropy(network(inputs), actions)
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()

score("minari", network)
