"""One policy for all RRHs, trained on the PettingZoo env by Stable-Baselines3's PPO."""

import numpy as np
import supersuit
from common import DISCOUNT, ENV_ID, SCENARIO, SEED, compare
from stable_baselines3 import PPO

from cran_agents import Team
from cran_gym import parallel_env

NETWORKS = 8
STEPS = 200_000  # of single agents

# SuperSuit shows each agent of each network as an env of its own, so all of them train one policy.
agents = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(ENV_ID, shaping=True, **SCENARIO))
envs = supersuit.concat_vec_envs_v1(agents, NETWORKS, base_class="stable_baselines3")
envs.venv.reset(seed=SEED)  # PPO's own argument `seed` fails on SuperSuit's envs.

model = PPO(
    "MlpPolicy", envs, gamma=DISCOUNT, n_steps=64, batch_size=512, n_epochs=4, learning_rate=3e-3, ent_coef=0.01
)
model.learn(STEPS)


def act(observations: dict[str, np.ndarray]) -> dict[str, int]:
    """Each agent's most likely action."""
    actions, _ = model.predict(np.array(list(observations.values())), deterministic=True)
    return dict(zip(observations, actions, strict=True))


compare("team", Team(act, ENV_ID))
