"""`evaluate`: compare agents on the same layouts, fading and arrivals."""

import os
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cran_agents.benchmark.reporting.tables import write_csv
from cran_agents.benchmark.results import Results, failures, stored_runs
from cran_agents.benchmark.running.plan import DEFAULT_SEEDS, DEFAULT_SLOTS, Plan, make_plan
from cran_agents.benchmark.running.sweep import sweep
from cran_gym import make_scenario


def evaluate(
    agents: Any = None,
    scenario: Any = None,
    *,
    V: float | Iterable[float] | None = None,
    seeds: int = DEFAULT_SEEDS,
    first_seed: int = 0,
    slots: int = DEFAULT_SLOTS,
    warmup: int | None = None,
    baseline: str | None = None,
    delay_budgets: float | Iterable[float] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **overrides: Any,
) -> Results:
    """Run each agent once on each seed, and compare them by power and delay.

    Args:
        agents: a list of agents, or a dict from label to an agent or to a list of training seeds to pool.
            An agent is a name that `make_agent` knows, a class or function that takes the scenario, an object
            with `predict`, or a Stable-Baselines3 model. None means the default comparison.
        scenario: a preset's name, a file or a `Scenario`. `overrides` change its fields.
        V: one value, or several for frontiers. Trained policies and ready objects run once, at the scenario's V.
        seeds, first_seed: the runs use the seeds `first_seed` to `first_seed + seeds - 1`.
        slots, warmup: measured slots in a run, and slots played before them (default: 50, more for a large V).
        baseline: the label that savings are measured against (default: fjp, or else the last agent).
        delay_budgets: the mean delays, in slots, at which to read the frontiers.
        jobs, scheduler: the number of local processes (default: one a core), or a Dask scheduler's address.
        out: a folder for the runs, tables, figures and report. Runs stored there are reused. None saves nothing.
        progress: whether to show progress on standard error.
    """
    plan = make_plan(
        agents,
        make_scenario(scenario, **overrides),
        V=V,
        seeds=seeds,
        first_seed=first_seed,
        slots=slots,
        warmup=warmup,
        baseline=baseline,
        delay_budgets=delay_budgets,
    )
    results = evaluate_plan(plan, None if out is None else Path(out), jobs=jobs, scheduler=scheduler, progress=progress)
    for failure in failures(results.runs):
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return results


def evaluate_plan(plan: Plan, out: Path | None, *, jobs: int | None, scheduler: str | None, progress: bool) -> Results:
    """Compute what `out` lacks, and write its report."""
    if out is None:
        with tempfile.TemporaryDirectory(prefix="cran-gym-") as scratch:
            sweep({Path(scratch): plan}, jobs=jobs, scheduler=scheduler, progress=progress)
            return Results(plan, stored_runs(Path(scratch)))
    sweep({out: plan}, jobs=jobs, scheduler=scheduler, progress=progress)
    results = collect(plan, out)
    results._write_report(out)
    return results


def collect(plan: Plan, folder: Path) -> Results:
    """The plan's results from a folder that holds them. Writes the folder's `results.csv`."""
    stored = stored_runs(folder)
    write_csv(stored, folder / "results.csv")
    return Results(plan, stored)
