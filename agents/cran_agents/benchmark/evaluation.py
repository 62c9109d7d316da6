"""`evaluate`: compare agents on the same layouts, fading and arrivals."""

import os
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from cran_agents.benchmark.reporting.tables import write_csv
from cran_agents.benchmark.results import Results, cautions, failures, stored_runs, stored_traces
from cran_agents.benchmark.running.plan import DEFAULT_SEEDS, Plan, make_plan
from cran_agents.benchmark.running.store import read_manifest
from cran_agents.benchmark.running.sweep import sweep
from cran_agents.learned.checkpoints.catalog import ScenarioWarning
from cran_gym import make_scenario


def evaluate(
    agents: Any = None,
    scenario: Any = None,
    *,
    V: float | Iterable[float] | None = None,
    seeds: int = DEFAULT_SEEDS,
    first_seed: int = 0,
    slots: int | None = None,
    warmup: int | None = None,
    baseline: str | None = None,
    delay_budgets: float | Iterable[float] | None = None,
    wrappers: Any = None,
    own_V: bool = False,
    trace: bool | int | Iterable[int] = False,
    timeout: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **overrides: Any,
) -> Results:
    """Run each agent once on each seed, and compare them by power, delay and cost.

    Args:
        agents: a list of agents, or a dict from label to an agent, to a list of training seeds to pool, or to a
            dict from V to either of those, which makes a frontier.
            An agent is a name that `make_agent` knows, a class or function that takes the scenario, an object
            with `predict`, or a Stable-Baselines3 model. None means the default comparison.
        scenario: a preset's name, a file or a `Scenario`. `overrides` change its fields.
        V: one value, or several for frontiers. Trained policies and ready objects run once, at the scenario's V.
        seeds, first_seed: the runs use the seeds `first_seed` to `first_seed + seeds - 1`.
        slots, warmup: measured slots in a run, and slots played before them. By default 200 and 50, or with
            deadlines 1,000 and 250. The warm-up is longer for a large V or a long deadline.
        baseline: the label that savings are measured against (default: timers, or else fjp, or else the last agent).
        delay_budgets: the mean delays, in slots, at which to read the frontiers.
        wrappers: a list of wrappers for all agents of your own, innermost first, or a dict from label to such a list.
            A wrapper is a function of an env, a trained normalising env, or a name such as "flatten".
        own_V: run each run folder and shipped policy at the V that it was trained at.
        trace: the seeds whose runs are kept slot by slot, in `traces`. True means the first.
        timeout: the seconds after which a run fails.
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
        wrappers=wrappers,
        own_V=own_V,
        trace=trace,
    )
    how = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout, "progress": progress}
    results = _evaluate_plan(plan, None if out is None else Path(out), **how)
    for caution in cautions(results.runs):
        warnings.warn(caution, ScenarioWarning, stacklevel=2)
    for failure in failures(results.runs):
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return results


def _evaluate_plan(plan: Plan, out: Path | None, **how: Any) -> Results:
    """Compute what `out` lacks, and write its report. `how` are the keywords of `sweep`."""
    if out is None:
        with tempfile.TemporaryDirectory(prefix="cran-gym-") as scratch:
            sweep({Path(scratch): plan}, **how)
            return collect(plan, Path(scratch))
    sweep({out: plan}, **how)
    results = collect(plan, out)
    results._write_report(out)
    return results


def collect(plan: Plan | Results, folder: Path) -> Results:
    """The plan's results from a folder that holds them, or results that are loaded. Writes its `results.csv`."""
    stored = stored_runs(folder)
    write_csv(stored, folder / "results.csv")
    if isinstance(plan, Results):
        return plan
    places = [(each.label, V) for each in plan.contenders for V in plan.values_of_V(each)]
    in_range = stored[stored["seed"].between(plan.seeds[0], plan.seeds[-1])]
    runs = pd.DataFrame(places, columns=["agent", "V"]).merge(in_range, on=["agent", "V"])
    return Results(read_manifest(folder) or {}, runs, len(stored) - len(runs), stored_traces(folder, runs))
