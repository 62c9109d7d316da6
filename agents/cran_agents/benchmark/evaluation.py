"""`evaluate`: compare agents on the same layouts, fading and arrivals."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

from cran_agents.benchmark.collecting import collect
from cran_agents.benchmark.plan import DEFAULT_SEEDS, make_plan
from cran_agents.benchmark.results import Results, cautions, failures
from cran_agents.benchmark.store.folders import folder_or_scratch
from cran_agents.benchmark.sweep import SweepOptions, sweep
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
        agents: A list of agents, or a dict from a label to an agent. None means the default comparison. An agent is a
            name that `make_agent` knows, a class or function that takes the scenario, an object with `predict`, or a
            Stable-Baselines3 model. In a dict, a list of agents is pooled as the training seeds of one method, and a
            dict from V to an agent or such a list makes a frontier.
        scenario: A preset's name, a file or a `Scenario`.
        V: One value, or several for frontiers. Trained policies and ready objects run once, at the scenario's V.
        seeds: The number of seeds. Each fixes a layout, its fading and its arrivals.
        first_seed: The runs use the seeds from this one upwards.
        slots: The measured slots of a run. The default is 200, or 1,000 if the scenario has deadlines.
        warmup: The slots that are played before those. The default is 50, or 250 with deadlines. It is longer for a
            large V or a long deadline.
        baseline: The label that savings are measured against. The default is timers, else fjp, else the last agent.
        delay_budgets: The mean delays, in slots, at which to read the frontiers.
        wrappers: A list of wrappers for all agents of your own, innermost first, or a dict from label to such a list.
            A wrapper is a function of an env, a trained normalising env, or a name such as "flatten".
        own_V: Whether each run folder and shipped policy runs at the V that it was trained at.
        trace: The seeds whose runs are kept slot by slot, in `Results.traces`. True means the first seed.
        timeout: The seconds after which a run fails.
        jobs: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to compute on its cluster instead.
        out: A folder for the runs, tables, figures and report. Runs stored there are reused. None saves nothing.
        progress: Whether to show progress on standard error.
        **overrides: Changes to the scenario's fields, such as `n_ue=4`.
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
    options = SweepOptions(jobs=jobs, scheduler=scheduler, timeout=timeout, progress=progress)
    with folder_or_scratch(out) as folder:
        sweep(plan, folder, options)
        results = collect(plan, folder)
    if out is not None:
        results._write_report(folder)

    for caution in cautions(results.runs):
        warnings.warn(caution, ScenarioWarning, stacklevel=2)
    for failure in failures(results.runs):
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return results
