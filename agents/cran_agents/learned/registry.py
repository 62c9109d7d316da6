"""The training methods of `--algo` and the networks of `--policy`. Each is imported on first use, and torch with it."""

# The name of SB3's default MLP on the compact observation.
COMPACT = "compact"

# Subclasses of `training.method.Method`, as "module:Class" or "file.py:Class".
METHODS = {
    "ppo": "cran_agents.learned.training.algorithms:Ppo",
    "sac": "cran_agents.learned.training.algorithms:Sac",
    "td3": "cran_agents.learned.training.algorithms:Td3",
    "dqn": "cran_agents.learned.training.algorithms:Dqn",
    "pathwise": "cran_agents.learned.training.pathwise:Pathwise",
    "twin-ppo": "cran_agents.learned.training.twins.method:TwinPpo",
    "margins": "cran_agents.learned.training.margins:Margins",
}
# Those that take their place for the network `COMPACT`.
PLAIN_METHODS = {
    "ppo": "cran_agents.learned.training.plain:PlainPpo",
    "sac": "cran_agents.learned.training.plain:PlainSac",
    "td3": "cran_agents.learned.training.plain:PlainTd3",
    "dqn": "cran_agents.learned.training.plain:PlainDqn",
}
# Subclasses of `policies.network.Network`.
NETWORKS = {
    "equivariant": "cran_agents.learned.policies.equivariant:Planner",
    "unrolled": "cran_agents.learned.policies.unrolled:Unrolled",
    "prices": "cran_agents.learned.policies.prices:Prices",
    "sleep": "cran_agents.learned.policies.sleep.network:Sleeper",
    "over-timers": "cran_agents.learned.policies.over_timers.network:OverTimers",
    "over-drift": "cran_agents.learned.policies.over_drift.network:OverDrift",
    "mlp": "cran_agents.learned.policies.sb3:Mlp",
    COMPACT: "cran_agents.learned.policies.sb3:CompactMlp",
}
# The networks that correct the decisions of a hand-made agent, each with that agent. They follow every field of the
# scenario as their agent does, and have no use for V.
CORRECTED_RULES = {"over-timers": "priced-timers", "over-drift": "priced-drift"}
