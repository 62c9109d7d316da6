"""Comparing agents.

Every run takes the same way, and each stage has one module or package:

1. `contenders`: from a name to an agent, with its interface and its wrappers.
2. `plan`: which runs are wanted. A run is one contender at one V on one seed.
3. `sweep`: it hands the runs that are not yet stored to `workers`.
4. `runs`: a worker plays a run's episode with `cran_agents.episodes`, and measures it into a row.
5. `store`: the row is added to the results folder.
6. `collecting`: the stored rows become `Results`, which `statistics` sums up and `reporting` shows.

`evaluation`, `scoring`, `survey` and `reproduction` differ only in the plans that they make and in what they report.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cran_agents.benchmark.evaluation import evaluate
    from cran_agents.benchmark.loading import load_results
    from cran_agents.benchmark.results import Results
    from cran_agents.benchmark.scoring.running import score
    from cran_agents.benchmark.scoring.scores import Scores

__all__ = ["Results", "Scores", "evaluate", "load_results", "score"]

# Each name is imported from its module on first use, so that worker processes and `--help` start without pandas.
_MODULES = {
    "Results": "results",
    "Scores": "scoring.scores",
    "evaluate": "evaluation",
    "load_results": "loading",
    "score": "scoring.running",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
