"""From runs to scores with their intervals.

Every figure is carried as *draws*: an array (1 + DRAWS,) that holds the estimate, followed by its bootstrap resamples.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cran_agents.benchmark.reporting.tables import unique
from cran_agents.benchmark.results import Results
from cran_agents.benchmark.scoring.charges import charged_cost
from cran_agents.benchmark.scoring.suite import OVERALL, Suite, Task
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_agents.benchmark.statistics.summary import columns

_COLUMNS = [
    "agent",
    "task",
    "score",
    "score_low",
    "score_high",
    "cost_w",
    "cost_w_low",
    "cost_w_high",
    "reference_cost_w",
    "V",
    "remark",
    "training_seeds",
    "suite",
]
# The training seeds of one agent on one task: what the manifest says of each, by its label in the runs.
_Pool = dict[str, dict[str, Any]]


def score_rows(suite: Suite, parts: Mapping[str, Results], scoring: Mapping[str, Any]) -> pd.DataFrame:
    """The data frame that `Scores.scores` describes, from each task's results and the content of `scoring.json`."""
    pools: dict[str, dict[str, _Pool]] = {}
    for task, results in parts.items():
        for label in scoring["asked"][task]:
            record = results.manifest["agents"][label]
            pools_by_task = pools.setdefault(record["group"], {})
            pools_by_task.setdefault(task, {})[label] = record

    rows = []
    for agent, pools_by_task in pools.items():
        scored = {
            task: _task_row(suite.task(task), parts[task], pool, scoring)
            for task, pool in _in_one_order(pools_by_task).items()
        }
        own_rows = [row for row, _ in scored.values()]
        for name, tasks in (suite.groups | {OVERALL: suite.task_names}).items():
            if set(tasks) <= scored.keys():
                own_rows.append(_mean_row(name, [scored[task] for task in tasks]))
        rows += [{"agent": agent, **row, "suite": suite.name} for row in own_rows]
    return pd.DataFrame(rows, columns=_COLUMNS)


def fewest_training_seeds(counts: Iterable[int]) -> int:
    """The least count among the tasks on which something trained plays, or 0 if there is none."""
    return min((count for count in counts if count), default=0)


def _in_one_order(pools_by_task: Mapping[str, _Pool]) -> dict[str, _Pool]:
    """The pools, sorted so that the same weights come in the same order on every task.

    The bootstrap draws training seeds by their position in a pool, and makes the same draws on all tasks. With one
    order, a seed that is good on every task is thus drawn or left out on all of them together.
    """
    digests = unique(record["digest"] for pool in pools_by_task.values() for record in pool.values())
    return {
        task: dict(sorted(pool.items(), key=lambda item: digests.index(item[1]["digest"])))
        for task, pool in pools_by_task.items()
    }


def _task_row(
    task: Task, results: Results, pool: _Pool, scoring: Mapping[str, Any]
) -> tuple[dict[str, Any], np.ndarray]:
    """One agent's row for one task, and the draws of its score."""
    cost = charged_cost(
        [results.runs[results.runs["agent"] == label] for label in pool],
        layouts=task.layouts,
        loss_price_w=results.manifest["scenario"]["loss_price_w"],
        free_growth=task.free_growth,
    )
    # Each draw takes the same layouts for the reference as for the agent, which pairs the two.
    reference_draws_w = resample_mean(task.reference_costs_w(scoring["tuning"])[None])
    score_draws = 100 * reference_draws_w / cost.draws_w
    first_label = next(iter(pool))
    trained = {record["digest"] for record in pool.values() if record["kind"] != "reference"}
    row = {
        "task": task.name,
        **columns({"score": interval(score_draws), "cost_w": interval(cost.draws_w)}),
        "reference_cost_w": reference_draws_w[0],
        "V": scoring["asked"][task.name][first_label],
        "remark": cost.remark,
        "training_seeds": len(trained),
    }
    return row, score_draws


def _mean_row(name: str, scored: list[tuple[dict[str, Any], np.ndarray]]) -> dict[str, Any]:
    """The geometric mean of some tasks' scores. A score of 0 on one task, from a failed run, makes it 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_draws = np.exp(np.log([draws for _, draws in scored]).mean(axis=0))
    return {
        "task": name,
        **columns({"score": interval(mean_draws)}),
        "remark": "",
        "training_seeds": fewest_training_seeds(row["training_seeds"] for row, _ in scored),
    }
