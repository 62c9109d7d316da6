"""Opening a results folder of any release. Only its manifests and journals are read: no agent, and no data file."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cran_agents.benchmark.parts import Parts
from cran_agents.benchmark.plan import checked_budgets, choose_baseline
from cran_agents.benchmark.results import Results, stored_runs, stored_traces
from cran_agents.benchmark.scoring.record import read_scoring
from cran_agents.benchmark.scoring.scores import Scores
from cran_agents.benchmark.scoring.suites import find_suite
from cran_agents.benchmark.store.folders import part_folder, part_names
from cran_agents.benchmark.store.manifest import MANIFEST, read_manifest
from cran_gym.errors import InputError
from cran_gym.scenario.presets import PRESETS


def load_results(
    folder: str | os.PathLike[str], *, baseline: str | None = None, delay_budgets: float | Iterable[float] | None = None
) -> Results:
    """Every run in a folder of `evaluate`, `survey` or `reproduce`, or the latest scores in one of `score`.

    Nothing is simulated, and nothing is written. `baseline` and `delay_budgets` are as for `evaluate`, and by default
    those of the folder's latest command. Where agents ran on different seeds, savings use the seeds that both have.
    A column that is newer than the folder is NaN. For `survey` and `reproduce`, the data frames have a column `part`,
    and `parts` holds the results of each.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name its folder." if folder.exists() else f"{folder}: no such folder.")
    if scoring := read_scoring(folder):
        if baseline is not None or delay_budgets is not None:
            raise InputError(f"{folder} holds scores, which take no baseline and no delay budget.")
        return _load_scores(folder, scoring)
    if (folder / MANIFEST).exists():
        return _load_one(folder, baseline, delay_budgets)
    if part_names(folder):
        return _load_parts(folder, baseline, delay_budgets)
    raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}.")


def _load_one(folder: Path, baseline: str | None, delay_budgets: Any) -> Results:
    """The folder of an `evaluate`, which has one scenario."""
    runs = stored_runs(folder)
    if runs.empty:
        raise InputError(f"{folder} holds no finished run.")
    budgets = checked_budgets(delay_budgets, has_frontier=_has_frontier(runs))
    return _results(folder, runs, baseline, budgets)


def _load_parts(folder: Path, baseline: str | None, delay_budgets: Any) -> Parts:
    """A folder that has a part for each of several scenarios. Presets come first, in their usual order."""
    places = {preset: place for place, preset in enumerate(PRESETS)}
    names = sorted(part_names(folder), key=lambda name: places.get(name, len(places)))
    stored = {name: stored_runs(part_folder(folder, name)) for name in names}
    finished = {name: runs for name, runs in stored.items() if not runs.empty}
    if not finished:
        raise InputError(f"{folder} holds no finished run.")
    budgets = checked_budgets(delay_budgets, has_frontier=any(map(_has_frontier, finished.values())))
    return Parts(
        {name: _results(part_folder(folder, name), runs, baseline, budgets) for name, runs in finished.items()}
    )


def _load_scores(folder: Path, scoring: Mapping[str, Any]) -> Scores:
    """The runs that the latest `score` asked for, as far as it got."""
    suite = find_suite(scoring["suite"])
    parts = {}
    for task, V_by_label in scoring["asked"].items():
        home = part_folder(folder, task)
        stored = stored_runs(home)
        is_at_asked_V = stored["V"] == stored["agent"].map(V_by_label)
        is_on_tasks_seeds = stored["seed"].isin(suite.task(task).seeds(scoring["tuning"]))
        runs = stored[is_at_asked_V & is_on_tasks_seeds].reset_index(drop=True)
        if runs.empty:
            continue
        parts[task] = _results(home, runs, baseline=None, budgets=())
        if not V_by_label.keys() <= parts[task].manifest["agents"].keys():
            raise InputError(f"{home} lacks an agent that was scored. Repeat the command; its runs are kept.")
    if not parts:
        raise InputError(f"{folder} holds no finished run. Repeat the command that began it.")
    return Scores(parts, scoring, suite)


def _has_frontier(runs: pd.DataFrame) -> bool:
    """Whether the runs trace power against delay, which takes several values of V."""
    return runs["V"].nunique() > 1


def _results(folder: Path, runs: pd.DataFrame, baseline: str | None, budgets: tuple[float, ...]) -> Results:
    """The results of `runs`. A baseline or budgets that the caller does not give are those in the folder's manifest."""
    manifest = read_manifest(folder) or {}
    records = [manifest["agents"][label] for label in runs["agent"].unique()]
    if baseline is None and any(record["group"] == manifest.get("baseline") for record in records):
        baseline = manifest["baseline"]
    chosen = {
        "baseline": choose_baseline(baseline, [(record["group"], record.get("source")) for record in records]),
        "delay_budgets": budgets or manifest.get("delay_budgets", ()),
    }
    return Results(manifest | chosen, runs, traces=stored_traces(folder, runs))
