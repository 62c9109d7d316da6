"""What `evaluate` and `load_results` return."""

import itertools
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cran_agents.benchmark import traces
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import Table, unique
from cran_agents.benchmark.statistics import frontier
from cran_agents.benchmark.statistics.metrics import METRICS
from cran_agents.benchmark.statistics.summary import FRONTIER_LATE_PCT, Point, can_be_late, operating_points, summarise
from cran_agents.benchmark.store.journal import read_rows
from cran_agents.benchmark.store.manifest import read_manifest
from cran_gym.errors import InputError
from cran_gym.files import remove_or_warn

_KEY = ["agent", "V", "seed"]
# The order of the first release. Later columns go after these.
_RELEASED_METRICS = METRICS.index("solver_rounds") + 1
_COLUMNS = [*_KEY, *METRICS[:4], "stable", *METRICS[4:_RELEASED_METRICS], "warmup_slots", "error", "group"]
_COLUMNS += ["warning", *METRICS[_RELEASED_METRICS:]]
_ERRORS_SHOWN = 3
# Only some comparisons have these. Left over from an earlier one, they would pass for current.
_OPTIONAL_FILES = (
    ("tables", ("frontier", "equal-delay"), ("csv", "md", "tex")),
    ("figures", ("agents", "power", "delay", "cost"), ("png", "pdf")),
)
_TITLE = "Agents compared by power and delay"
_HOW_TO_READ = (
    "On each seed every agent met the same layout, fading and arrivals, and savings are paired by layout. Read power "
    "together with delay: the reward hides delay. A run is unstable if a queue grows without bound, and then earns no "
    "saving."
)
_ALL_UNSTABLE = (
    "Every agent is unstable, so the load may be more than the network can carry. Check arrival_mbit (here "
    "{arrival_mbit}), which is in Mbit for each UE and slot, and noise_dbm (here {noise_dbm:g}), which is in dBm over "
    "the whole band. With your own data, check the traffic's unit and the channel's gain_db. Or the agents may be "
    "too weak: if a hand-made one such as exact-drift is stable here, the scenario is sound."
)
_LATE_TITLE = "Agents compared by cost"
_HOW_TO_READ_LATE = (
    "On each seed every agent met the same layout, fading and arrivals, and savings are paired by layout. Data that "
    "misses its deadline is dropped, which saves power, so rank agents by their cost: the power, plus "
    "{loss_price_w:g} W times the share of the load that is lost, plus {delay_price_w:g} W for each slot of delay."
)


class Results:
    """A finished comparison. In the data frames, a figure `x` has its 95 % interval in `x_low` and `x_high`.

    These are the columns of `runs`, each over a run's measured slots. The summary is their mean over seeds.

    - `agent`, `V`, `seed`, `warmup_slots`, `group`: the run, and the summary row that it belongs to.
    - `power_w`, `cost_w`, `active_rrhs`, `woken_rrhs`, `reward`: means per slot.
    - `delay_slots`: the mean backlog over the mean admitted data (Little's law). For UEs with a deadline, it is the
      mean age at which their data was served or dropped.
    - `worst_ue_delay_slots`: the same for the worst UE. It is infinite if all of a UE's data was refused.
    - `delay_p95_slots`, `delay_p99_slots`: the delay that 95 % and 99 % of the data does not exceed, with each
      queue served first in, first out. Data still queued at the end counts as if it left in the next slot, unless
      it has a deadline. Dropped data is never served, so over 5 % or 1 % of it makes them infinite. They are blank
      if a queue model of your own dropped any.
    - `late_pct`: late data, as a share of all that was served, late or refused.
    - `on_time_ues_pct`: of the UEs that had such data, the share that got at least 99 % of its *bits* served. It is
      blank where nothing can be late. 3GPP's XR criterion counts whole *frames*, and far fewer UEs meet that.
    - `time_transmit_pct`, `time_micro_pct`, `time_light_pct`, `time_deep_pct`, `time_ramp_pct`: with sleep levels,
      the RRHs' time at each level and in ramps. They add up to 100.
    - `power_transmit_w`, `power_micro_w`, `power_light_w`, `power_deep_w`, `power_ramp_w`: the energy spent there
      in a second. They add up to `power_w`.
    - `mbit_per_joule`: the data served over the energy drawn.
    - `offered_mbit`, `admitted_mbit`, `refused_mbit`, `served_mbit`, `late_mbit`: per slot, for all UEs together.
    - `filling_mbit`: the queues' growth per slot, without those whose deadline is no longer than the warm-up.
    - `decision_us`: the mean wall time of `predict` on one observation, with any wrappers and never with compiling.
      In a batch, a copy of the agent is timed on every 23rd observation of the run, and on at least 8. Where the
      env computes the beamformers, its step is added. In a batch that is the run's share of the step, which is less
      than a single env takes.
    - `outer_iterations`, `inner_iterations`, `solver_rounds`: per decision, for reference agents.
    - `stable`, `error`, `warning`: a failed run has an error and no figures, and is not stable. A warning says that
      the agent may not suit the run.

    `traces` has `slot`, `measured`, `power_w` and `cost_w`, each RRH's level and ramp, and each UE's backlog, arrivals,
    served and late data. Without sleep levels, level 0 is on and 1 is off.

    Attributes:
        runs: a row for each agent, V and seed, as in `results.csv`.
        summary: a row for each agent and V.
        frontier: each agent's power at each delay budget. Empty without a sweep of V.
        equal_delay: each single operating point against each frontier. Empty without both.
        traces: a row for each slot of the runs that were traced. Empty without `trace`.
        manifest: the scenario, agents, settings and package versions, as in `manifest.json`.
    """

    def __init__(
        self, manifest: Mapping[str, Any], runs: pd.DataFrame, others: int = 0, traces: pd.DataFrame | None = None
    ) -> None:
        self.manifest, self.runs, self._others = manifest, runs, others
        self.traces = pd.DataFrame() if traces is None else traces

    @property
    def seeds(self) -> list[int]:
        return sorted(set(self.runs["seed"]))

    @property
    def slots(self) -> int:
        """The measured slots in a run."""
        return self.manifest["settings"]["slots"]

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self._points, self.manifest["baseline"])

    @cached_property
    def frontier(self) -> pd.DataFrame:
        return frontier.at_budgets(self._points, self.manifest["baseline"], self.manifest["delay_budgets"])

    @cached_property
    def equal_delay(self) -> pd.DataFrame:
        return frontier.at_own_delay(self._points, self.manifest["baseline"])

    def print(self) -> None:
        """Print the method and the tables."""
        print(f"\n{self}")
        for table in self._tables():
            table.print()

    def _write_report(self, folder: Path) -> None:
        from cran_agents.benchmark.reporting.figures import comparison_pictures  # Matplotlib is slow to import.
        from cran_agents.benchmark.reporting.report import write_report
        from cran_agents.benchmark.reporting.timeline import remove_timelines, timeline_pictures

        tables = self._tables()
        drawn = ("agents",) if self.summary["V"].nunique() == 1 else ("power", "delay", "cost")
        for kind, names, suffixes in _OPTIONAL_FILES:
            for name, suffix in itertools.product(set(names) - {*drawn, *(each.name for each in tables)}, suffixes):
                remove_or_warn(folder / kind / f"{name}.{suffix}")
        scenario, packages = self.manifest["scenario"], self.manifest["packages"]
        is_late = can_be_late(self.runs)
        title, how = (_LATE_TITLE, _HOW_TO_READ_LATE.format(**scenario)) if is_late else (_TITLE, _HOW_TO_READ)
        method = [str(self), how, *(f"Warning: {text}" for text in self.manifest.get("data_warnings", ()))]
        remove_timelines(folder)

        def draw() -> list[Any]:
            return comparison_pictures(self.summary) + timeline_pictures(self.traces, views.has_levels(self.summary))

        write_report(folder, title, method, tables, draw, scenario, packages)

    def __str__(self) -> str:
        scenario, runs, agents = self.manifest["scenario"], self.runs, self.manifest["agents"]
        least, most = runs["warmup_slots"].min(), runs["warmup_slots"].max()
        warmup = f"{least} slots" if least == most else f"{least} to {most} slots, growing with V"
        values = ", ".join(f"{V:g}" for V in sorted(set(runs["V"])))
        seeds = f"{'Seeds' if len(self.seeds) > 1 else 'Seed'} {ranges_in_words(self.seeds)}"
        sentences = [
            f"{scenario.get('n_rrh')} RRHs, {scenario.get('n_ue')} UEs, V = {values}.",
            f"{seeds}, {self.slots} slots each after a warm-up of {warmup}.",
            "± is a 95 % interval over seeds." if len(self.seeds) > 1 else "One seed gives no intervals.",
        ]
        for label, group in runs[["agent", "group"]].drop_duplicates().to_numpy():
            if wrappers := agents[label].get("wrappers"):
                sentences.append(f"{group} ran in the wrappers {', '.join(wrappers)}.")
        if self._others:
            sentences.append(f"results.csv also holds {self._others} earlier runs that were not asked for this time.")
        return " ".join(unique(sentences))

    @cached_property
    def _points(self) -> list[Point]:
        return operating_points(self.runs)

    def _tables(self) -> list[Table]:
        baseline = self.manifest["baseline"]
        tables = views.summary_tables(self.summary, baseline, self._notes())
        if len(self.frontier):
            tables.append(views.budget_table(self.frontier, baseline, with_blanks=bool(self.manifest["delay_budgets"])))
        if len(self.equal_delay):
            tables.append(views.own_delay_table(self.equal_delay))
        return tables

    def _notes(self) -> list[str]:
        uneven = [
            f"{point.agent} at V = {point.V:g} has seeds {ranges_in_words(point.seeds) or 'none in common'}"
            for point in self._points
            if len(point.seeds) < len(self.seeds)
        ]
        notes = [*cautions(self.runs), *failures(self.runs)]
        if all(point.unstable for point in self._points):
            notes.append(_ALL_UNSTABLE.format(**self.manifest["scenario"]))
        late = [f"{each.agent} at V = {each.V:g}" for each in self._points if each.frontier_flaw != each.flaw]
        if late and self.runs["V"].nunique() > 1:
            notes.append(f"On no frontier, with over {FRONTIER_LATE_PCT:g} % of the data late: {', '.join(late)}.")
        if uneven:
            notes.append(f"Rows differ in their layouts, and savings use only shared ones: {'; '.join(uneven)}.")
        return notes


def stored_runs(folder: Path) -> pd.DataFrame:
    """Every run in a results folder, in a fixed order. Of a run that was tried again, the last attempt."""
    agents = (read_manifest(folder) or {}).get("agents", {})
    known = (row for row in read_rows(folder) if row["agent"] in agents)
    whole = ({"warning": ""} | row | {"group": agents[row["agent"]]["group"]} for row in known)
    rows = ([row.get(name, float("nan")) for name in _COLUMNS] for row in whole)
    runs = pd.DataFrame(rows, columns=_COLUMNS).drop_duplicates(_KEY, keep="last")
    order = {label: index for index, label in enumerate(agents)}
    runs = runs.sort_values(_KEY, key=lambda column: column.map(order) if column.name == "agent" else column)
    return runs.reset_index(drop=True)


def stored_traces(folder: Path, runs: pd.DataFrame) -> pd.DataFrame:
    """The traces that the folder has of these runs."""
    found = {}
    for run in runs[_KEY].itertuples(index=False, name=None) if (folder / traces.FOLDER).is_dir() else ():
        if (path := traces.trace_path(folder, *run)).exists():
            try:
                found[run] = pd.read_csv(path, dtype=float).astype({"slot": int, "measured": int})
                found[run].loc[0, ["power_w", "level_0", "ramp_slots_0", "backlog_mbit_0", "late_mbit_0"]]
            except (ValueError, LookupError):
                raise InputError(f"{path} is not as it was written. Delete it; --trace makes it again.") from None
    return pd.concat(found, names=_KEY).reset_index(_KEY).reset_index(drop=True) if found else pd.DataFrame()


def failures(runs: pd.DataFrame) -> list[str]:
    """A line for each of the first few distinct errors of each agent."""
    lines = []
    for agent, failed in runs[runs["error"] != ""].groupby("agent", sort=False):
        for error, rows in itertools.islice(failed.groupby("error", sort=False), _ERRORS_SHOWN):
            more = f" and in {len(rows) - 1} more runs" * (len(rows) > 1)
            lines.append(f"{agent} failed on seed {rows['seed'].iloc[0]} at V = {rows['V'].iloc[0]:g}{more}: {error}")
    return lines


def cautions(runs: pd.DataFrame) -> list[str]:
    """A line for each distinct warning, with the agents that it is about."""
    warned = runs[runs["warning"] != ""].groupby("warning", sort=False)["agent"]
    return [f"{', '.join(unique(agents))}: {text}." for text, agents in warned]


def ranges_in_words(numbers: Iterable[int]) -> str:
    """Such as "0 to 3, 8"."""
    steps = itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in pairs] for _, pairs in steps)
    return ", ".join(f"{span[0]} to {span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)
