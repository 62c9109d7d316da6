"""From the rows that a sweep has stored to `Results`."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.plan import Plan
from cran_agents.benchmark.reporting.tables import write_csv
from cran_agents.benchmark.results import Results, stored_runs, stored_traces
from cran_agents.benchmark.store.folders import part_folder
from cran_agents.benchmark.store.manifest import read_manifest


def collect(plan: Plan, folder: Path) -> Results:
    """The results of the plan's runs, from a folder that holds them. It also refreshes the folder's `results.csv`."""
    stored = export_runs(folder)
    asked = pd.DataFrame([(contender.label, V) for contender, V in plan.operating_points()], columns=["agent", "V"])
    on_plans_seeds = stored[stored["seed"].between(plan.seeds[0], plan.seeds[-1])]
    runs = asked.merge(on_plans_seeds, on=["agent", "V"])
    other_runs = len(stored) - len(runs)
    return Results(read_manifest(folder) or {}, runs, other_runs, stored_traces(folder, runs))


def collect_parts(plans: Mapping[str, Plan], out: Path) -> dict[str, Results]:
    """The results of each part of the report in `out`."""
    return {name: collect(plan, part_folder(out, name)) for name, plan in plans.items()}


def export_runs(folder: Path) -> pd.DataFrame:
    """Write every run that the folder has stored to its `results.csv`, and return that table."""
    stored = stored_runs(folder)
    write_csv(stored, folder / "results.csv")
    return stored
