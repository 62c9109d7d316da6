"""Comparing agents: runs, statistics, figures and the report."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cran_agents.benchmark.evaluation import evaluate
    from cran_agents.benchmark.loading import load_results
    from cran_agents.benchmark.results import Results
    from cran_agents.benchmark.scoring.running import score
    from cran_agents.benchmark.scoring.scores import Scores

__all__ = ["Results", "Scores", "evaluate", "load_results", "score"]
_HOMES = {"evaluate": "evaluation", "load_results": "loading", "Results": "results"}
_HOMES |= {"score": "scoring.running", "Scores": "scoring.scores"}


def __getattr__(name: str) -> Any:
    # Imported on demand, so that worker processes and `--help` start without pandas.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
