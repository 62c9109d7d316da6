"""Reference agents, learned policies and the benchmark that compares them."""

import importlib
from typing import TYPE_CHECKING, Any

import cran_gym  # noqa: F401  It registers the envs and the old import paths.

if TYPE_CHECKING:
    from cran_agents.benchmark import evaluate, load_results, score
    from cran_agents.benchmark.contenders.normalization import save_normalization
    from cran_agents.episodes.team import Team
    from cran_agents.reference.agent import Agent, Decision
    from cran_agents.registry import make_agent

__all__ = ["Agent", "Decision", "Team", "evaluate", "load_results", "make_agent", "save_normalization", "score"]

# Imported on first use, so that `cran-gym --help` and a lone agent need not load data frames and plots.
_MODULES = {
    "Agent": "reference.agent",
    "Decision": "reference.agent",
    "Team": "episodes.team",
    "evaluate": "benchmark",
    "load_results": "benchmark",
    "make_agent": "registry",
    "save_normalization": "benchmark.contenders.normalization",
    "score": "benchmark",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
