"""Opening a results folder of any release. Only its manifests and journals are read: no agent, and no data file."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cran_agents.benchmark.parts import Parts
from cran_agents.benchmark.plan import checked_budgets, choose_baseline
from cran_agents.benchmark.results import Results, stored_runs, stored_traces
from cran_agents.benchmark.scoring.scores import Scores, read_scoring
from cran_agents.benchmark.scoring.tasks import TASKS, first_seed
from cran_agents.benchmark.store.folders import part_folder, part_names
from cran_agents.benchmark.store.manifest import MANIFEST, read_manifest
from cran_gym.errors import InputError
from cran_gym.scenario.presets import PRESETS


def load_results(
    folder: str | os.PathLike[str], *, baseline: str | None = None, delay_budgets: float | Iterable[float] | None = None
) -> Results:
    """Every run in a folder of `evaluate`, `suite` or `reproduce`, or the latest scores in one of `score`.

    Nothing is simulated, and nothing is written. `baseline` and `delay_budgets` are as for `evaluate`, and by default
    those of the folder's latest command. Where agents ran on different seeds, savings use the seeds that both have.
    A column that is newer than the folder is NaN. For `suite` and `reproduce`, the data frames have a column `part`,
    and `parts` holds the results of each.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name its folder." if folder.exists() else f"{folder}: no such folder.")
    if scoring := read_scoring(folder):
        if baseline is not None or delay_budgets is not None:
            raise InputError(f"{folder} holds scores, which take no baseline and no delay budget.")
        return _scores(folder, scoring)
    names = [] if (folder / MANIFEST).exists() else part_names(folder)
    if not names and not (folder / MANIFEST).exists():
        raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}.")
    order = {name: index for index, name in enumerate(PRESETS)}
    homes = {name: part_folder(folder, name) for name in sorted(names, key=lambda name: order.get(name, len(order)))}
    stored = {name: (home, runs) for name, home in (homes or {"": folder}).items() if len(runs := stored_runs(home))}
    if not stored:
        raise InputError(f"{folder} holds no finished run.")
    has_frontier = any(runs["V"].nunique() > 1 for _, runs in stored.values())
    budgets = checked_budgets(delay_budgets, has_frontier=has_frontier)
    parts = {name: _results(home, runs, baseline, budgets) for name, (home, runs) in stored.items()}
    return Parts(parts) if names else parts[""]


def _scores(folder: Path, scoring: Mapping[str, Any]) -> Scores:
    """The runs that the latest `score` asked for, as far as it got."""
    parts = {}
    for task, values_of_V in scoring["asked"].items():
        home = part_folder(folder, task)
        first = first_seed(task, scoring["tuning"])
        runs = stored_runs(home)
        is_asked = runs["V"] == runs["agent"].map(values_of_V)
        runs = runs[is_asked & runs["seed"].between(first, first + TASKS[task].layouts - 1)]
        if len(runs):
            parts[task] = _results(home, runs.reset_index(drop=True), None, ())
            if not values_of_V.keys() <= parts[task].manifest["agents"].keys():
                raise InputError(f"{home} lacks an agent that was scored. Repeat the command; its runs are kept.")
    if not parts:
        raise InputError(f"{folder} holds no finished run. Repeat the command that began it.")
    return Scores(parts, scoring)


def _results(folder: Path, runs: pd.DataFrame, baseline: str | None, budgets: tuple[float, ...]) -> Results:
    manifest = read_manifest(folder) or {}
    with_runs = [manifest["agents"][label] for label in runs["agent"].unique()]
    agents = [(agent["group"], agent.get("source")) for agent in with_runs]
    if baseline is None and any(group == manifest.get("baseline") for group, _ in agents):
        baseline = manifest["baseline"]
    reading = {
        "baseline": choose_baseline(baseline, agents),
        "delay_budgets": budgets or manifest.get("delay_budgets", ()),
    }
    return Results(manifest | reading, runs, traces=stored_traces(folder, runs))
