"""The training methods of `--algo` and the networks of `--policy`. Each is imported on first use, and torch with it."""

# Subclasses of `training.method.Method`, as "module:Class" or "file.py:Class".
METHODS = {
    "ppo": "cran_agents.learned.training.algorithms:Ppo",
    "sac": "cran_agents.learned.training.algorithms:Sac",
    "td3": "cran_agents.learned.training.algorithms:Td3",
    "dqn": "cran_agents.learned.training.algorithms:Dqn",
    "pathwise": "cran_agents.learned.training.pathwise:Pathwise",
    "margins": "cran_agents.learned.training.margins:Margins",
}
# Subclasses of `policies.network.Network`.
NETWORKS = {
    "equivariant": "cran_agents.learned.policies.equivariant:Planner",
    "unrolled": "cran_agents.learned.policies.unrolled:Unrolled",
    "prices": "cran_agents.learned.policies.prices:Prices",
    "sleep": "cran_agents.learned.policies.sleep.network:Sleeper",
    "mlp": "cran_agents.learned.policies.sb3:Mlp",
}
