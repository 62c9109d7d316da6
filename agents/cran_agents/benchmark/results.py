"""What `evaluate` returns."""

import itertools
from functools import cached_property
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import Table
from cran_agents.benchmark.running.plan import Plan
from cran_agents.benchmark.running.store import read_manifest, read_rows
from cran_agents.benchmark.statistics import frontier
from cran_agents.benchmark.statistics.metrics import METRICS
from cran_agents.benchmark.statistics.summary import Point, operating_points, summarise

_KEY = ["agent", "V", "seed"]
_COLUMNS = [*_KEY, *METRICS[:4], "stable", *METRICS[4:], "warmup_slots", "error"]
_ERRORS_SHOWN = 3
# Only some comparisons have these. Left over from an earlier one, they would pass for current.
_OPTIONAL_FILES = (
    ("tables", ("frontier", "equal-delay"), ("csv", "md", "tex")),
    ("figures", ("agents", "power", "delay"), ("png", "pdf")),
)
_TITLE = "Agents compared by power and delay"
_HOW_TO_READ = (
    "Every agent met the same layouts, fading and arrivals, and savings are paired by layout. Read power together "
    "with delay: the reward hides delay. A run is unstable if a queue grows without bound, and then earns no saving."
)


class Results:
    """A finished comparison. In the data frames, a figure `x` has its 95 % interval in `x_low` and `x_high`.

    Attributes:
        runs: a row for each agent, V and seed, as in `results.csv`.
        summary: a row for each agent and V.
        frontier: each agent's power at each delay budget. Empty without a sweep of V.
        equal_delay: each single operating point against each frontier. Empty without both.
    """

    def __init__(self, plan: Plan, stored: pd.DataFrame) -> None:
        self._plan = plan
        asked = pd.DataFrame(
            [(each.label, V, each.group) for each in plan.contenders for V in plan.values_of_V(each)],
            columns=["agent", "V", "group"],
        )
        in_range = stored[stored["seed"].between(plan.seeds[0], plan.seeds[-1])].drop(columns="group")
        self.runs: pd.DataFrame = asked.merge(in_range, on=["agent", "V"])[stored.columns]
        self._others = len(stored) - len(self.runs)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self._points, self._plan.baseline)

    @cached_property
    def frontier(self) -> pd.DataFrame:
        return frontier.at_budgets(self._points, self._plan.baseline, self._plan.delay_budgets)

    @cached_property
    def equal_delay(self) -> pd.DataFrame:
        return frontier.at_own_delay(self._points)

    def print(self) -> None:
        """Print the method and the tables."""
        print(f"\n{self}")
        for table in self._tables():
            table.print()

    def _write_report(self, folder: Path) -> None:
        from cran_agents.benchmark.reporting.figures import comparison_pictures  # Matplotlib is slow to import.
        from cran_agents.benchmark.reporting.report import write_report

        for kind, names, suffixes in _OPTIONAL_FILES:
            for name, suffix in itertools.product(names, suffixes):
                (folder / kind / f"{name}.{suffix}").unlink(missing_ok=True)
        method = [str(self), _HOW_TO_READ, *(f"Warning: {text}" for text in self._plan.data_warnings)]
        scenario = self._plan.scenario_fields()
        write_report(folder, _TITLE, method, self._tables(), lambda: comparison_pictures(self.summary), scenario)

    def __str__(self) -> str:
        plan, scenario = self._plan, self._plan.scenario
        least, most = self.runs["warmup_slots"].min(), self.runs["warmup_slots"].max()
        warmup = f"{least} slots" if least == most else f"{least} to {most} slots, growing with V"
        sentences = [
            f"{scenario.n_rrh} RRHs, {scenario.n_ue} UEs, V = {', '.join(f'{V:g}' for V in plan.V)}.",
            f"Seeds {plan.seeds[0]} to {plan.seeds[-1]}, {plan.slots} slots each after a warm-up of {warmup}.",
            "± is a 95 % interval over seeds." if len(plan.seeds) > 1 else "One seed gives no intervals.",
        ]
        if self._others:
            sentences.append(f"results.csv also holds {self._others} earlier runs that were not asked for this time.")
        return " ".join(sentences)

    @cached_property
    def _points(self) -> list[Point]:
        return operating_points(self.runs)

    def _tables(self) -> list[Table]:
        tables = views.summary_tables(self.summary, self._plan.baseline, failures(self.runs))
        if len(self.frontier):
            with_blanks = bool(self._plan.delay_budgets)
            tables.append(views.budget_table(self.frontier, self._plan.baseline, with_blanks=with_blanks))
        if len(self.equal_delay):
            tables.append(views.own_delay_table(self.equal_delay))
        return tables


def stored_runs(folder: Path) -> pd.DataFrame:
    """Every run in a results folder, in a fixed order. Of a run that was tried again, the last attempt."""
    agents = (read_manifest(folder) or {}).get("agents", {})
    rows = ([row.get(name, float("nan")) for name in _COLUMNS] for row in read_rows(folder))
    runs = pd.DataFrame(rows, columns=_COLUMNS).drop_duplicates(_KEY, keep="last")
    runs = runs[runs["agent"].isin(list(agents))]
    order = {label: index for index, label in enumerate(agents)}
    runs = runs.sort_values(_KEY, key=lambda column: column.map(order) if column.name == "agent" else column)
    return runs.assign(group=[agents[label]["group"] for label in runs["agent"]]).reset_index(drop=True)


def failures(runs: pd.DataFrame) -> list[str]:
    """A line for each of the first few distinct errors of each agent."""
    failed = runs[runs["error"] != ""].drop_duplicates(["agent", "error"]).groupby("agent").head(_ERRORS_SHOWN)
    return [f"{row['agent']} failed on seed {row['seed']}: {row['error']}" for row in failed.to_dict("records")]
