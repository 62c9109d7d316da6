"""Compile the solvers once, so that parallel test workers do not each do it. `make test` runs this beside mypy."""

import gymnasium as gym

from cran_agents import make_agent
from cran_agents.registry import REFERENCE_AGENTS

for env_id in ("CRAN-Structured-v0", "CRAN-Activation-v0"):
    env = gym.make(env_id)
    env.reset(seed=0)
    env.step(env.action_space.sample())
for name, agent in REFERENCE_AGENTS.items():
    env = gym.make(agent.env_id, **({"scenario": "ftp"} if name == "priced-timers" else {}))
    env.step(make_agent(name, env).predict(env.reset(seed=0)[0])[0])
