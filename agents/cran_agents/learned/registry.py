"""The training methods of `--algo` and the networks of `--policy`. Each is imported on first use, and torch with it."""

# Subclasses of `training.method.Method`, as "module:Class" or "file.py:Class".
METHODS = {
    "ppo": "cran_agents.learned.training.algorithms:Ppo",
    "sac": "cran_agents.learned.training.algorithms:Sac",
    "td3": "cran_agents.learned.training.algorithms:Td3",
    "dqn": "cran_agents.learned.training.algorithms:Dqn",
}
# Subclasses of `policies.network.Network`.
NETWORKS = {
    "equivariant": "cran_agents.learned.policies.equivariant:Planner",
    "mlp": "cran_agents.learned.policies.sb3:Mlp",
}
