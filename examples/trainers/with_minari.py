"""Behaviour cloning from a Minari dataset."""

import os

import gymnasium as gym
import minari
import numpy as np
import torch
from common import ACTIONS, SCENARIO, SEED, flatten, mlp, score

from cran_agents import make_agent

os.environ["MINARI_DATASETS_PATH"] = os.path.abspath("datasets")  # Minari fails on a relative path.
env = minari.DataCollector(gym.make("CRAN-v0", array_info=True, max_episode_steps=25, **SCENARIO), record_infos=True)
teacher = make_agent("exact-drift", env)
for episode in range(100):
    observation, _ = env.reset(seed=SEED + episode)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(teacher.predict(observation)[0])
env.create_dataset("cran/exact-drift-v0", algorithm_name="exact-drift")
env.close()

episodes = list(minari.load_dataset("cran/exact-drift-v0"))
seen = torch.cat([flatten(episode.observations)[:-1] for episode in episodes])
active = np.concatenate([episode.infos["active"][1:] for episode in episodes])
chosen = torch.as_tensor(active @ 2 ** np.arange(active.shape[1]))  # Bit k is RRH k.

network = mlp(ACTIONS)
optimizer = torch.optim.Adam(network.parameters(), 3e-3)
for _ in range(500):
    optimizer.zero_grad()
    torch.nn.functional.cross_entropy(network(seen), chosen).backward()
    optimizer.step()
score("minari", network)
