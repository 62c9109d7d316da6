"""`Results`, which `evaluate` and `load_results` return, and the table of runs that it is made from."""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cran_agents.benchmark import traces
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.findings import comparison_finding
from cran_agents.benchmark.reporting.tables import Table, print_finding, unique
from cran_agents.benchmark.statistics import frontier
from cran_agents.benchmark.statistics.metrics import METRICS
from cran_agents.benchmark.statistics.summary import FRONTIER_LATE_PCT, Point, can_be_late, operating_points, summarise
from cran_agents.benchmark.store.journal import read_rows
from cran_agents.benchmark.store.manifest import read_manifest
from cran_agents.benchmark.windows import Window
from cran_gym.errors import InputError
from cran_gym.files import remove_or_warn

if TYPE_CHECKING:
    from cran_agents.benchmark.reporting.figures import Picture

# The columns that together name a run.
_KEY = ["agent", "V", "seed"]
# The columns of `results.csv` keep the order of the first release, and the later ones follow them.
_STABLE_AT = METRICS.index("decision_us")
_LATER_FROM = METRICS.index("solver_rounds") + 1
_SECOND_RELEASE_END = METRICS.index("power_ramp_w") + 1
_COLUMNS = [
    *_KEY,
    *METRICS[:_STABLE_AT],
    "stable",
    *METRICS[_STABLE_AT:_LATER_FROM],
    "warmup_slots",
    "error",
    "group",
    "warning",
    *METRICS[_LATER_FROM:_SECOND_RELEASE_END],
    "measured_slots",
    *METRICS[_SECOND_RELEASE_END:],
]
# A trace file that lacks one of these columns has been damaged.
_TRACE_COLUMNS = ["power_w", "level_0", "ramp_slots_0", "backlog_mbit_0", "late_mbit_0"]
_ERRORS_SHOWN = 3
# Only some comparisons have these tables and figures. Left over from an earlier one, they would pass for current.
_OPTIONAL_TABLES = ("frontier", "equal-delay")
_OPTIONAL_FIGURES = ("agents", "power", "delay", "cost")

_PAIRING = "On each seed every agent met the same layout, fading and arrivals, so savings are paired by layout."
_HOW_TO_READ = (
    "An agent can save power by letting data wait, so read power together with delay. A run is unstable if a queue "
    "grows without bound, and it then earns no saving."
)
_HOW_TO_READ_WITH_DEADLINES = (
    "Data that misses its deadline is dropped, and that saves power. So rank agents by their cost, which charges for "
    "lost data."
)
_ALL_UNSTABLE = (
    "Every agent is unstable, so the load may be more than the network can carry. Check arrival_mbit (here "
    "{arrival_mbit}), which is in Mbit for each UE and slot, and noise_dbm (here {noise_dbm:g}), which is in dBm over "
    "the whole band. With your own data, check the traffic's unit and the channel's gain_db. Or the agents may be "
    "too weak: if a hand-made one such as exact-drift is stable here, the scenario is sound."
)


class Results:
    """A finished comparison. In the data frames, an estimate `x` has its 95 % interval in `x_low` and `x_high`.

    These are the columns of `runs`, each over a run's measured slots. The summary is their mean over seeds.

    - `agent`, `V`, `seed`, `warmup_slots`, `measured_slots`, `group`: the run, and the summary row that it belongs to.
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
      blank where nothing can be late.
    - `late_packets_pct`: a *packet* is all that arrives for a UE in one slot, such as a video frame. This is the share
      of the packets that left their queue or were refused, of which any part was late. It is blank without deadlines.
    - `satisfied_ues_pct`: of the UEs that had such packets, the share that got at least 99 % of them whole and in time.
      This is 3GPP's criterion for XR. Both columns are counted whatever the scenario's `late_unit` is.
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
    - `stable`, `error`, `warning`: a failed run has an error and no numbers, and is not stable. A warning says that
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
        self.manifest = manifest
        self.runs = runs
        self.traces = pd.DataFrame() if traces is None else traces
        self._other_runs = others  # How many more runs the folder holds, from earlier commands.

    @property
    def seeds(self) -> list[int]:
        """Every seed that some agent was run on, in rising order."""
        return sorted(set(self.runs["seed"]))

    @property
    def slots(self) -> int:
        """The measured slots in a run, or their mean where each run draws its own."""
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
        """Print what was found, how it was measured, and the tables."""
        print_finding(self._finding())
        print(f"\n{self}")
        for table in self._tables():
            table.print()

    def __str__(self) -> str:
        sentences = [self._about_the_network(), self._about_the_sample(), *self._about_wrappers()]
        if self._other_runs:
            sentences.append(
                f"results.csv also holds {self._other_runs} earlier runs that were not asked for this time."
            )
        return " ".join(sentences)

    def _write_report(self, folder: Path) -> None:
        """Write `report.html`, `tables/` and `figures/` into `folder`, in place of those of an earlier report."""
        from cran_agents.benchmark.reporting.report import write_report  # Matplotlib is slow to import.
        from cran_agents.benchmark.reporting.timeline import remove_timelines

        remove_timelines(folder)
        _remove_optional_files(folder)
        scenario = self.manifest["scenario"]
        how_to_read = _HOW_TO_READ_WITH_DEADLINES if can_be_late(self.runs) else _HOW_TO_READ
        method = [str(self), f"{_PAIRING} {how_to_read}"]
        method += [f"Warning: {text}" for text in self.manifest.get("data_warnings", ())]
        title = "Agents compared by cost" if views.has_cost(self.summary) else "Agents compared by power and delay"
        packages = self.manifest["packages"]
        write_report(folder, title, method, self._tables(), self._pictures, scenario, packages, finding=self._finding())

    @cached_property
    def _points(self) -> list[Point]:
        return operating_points(self.runs)

    def _finding(self) -> str:
        return comparison_finding(self._points, self.manifest["baseline"])

    def _tables(self) -> list[Table]:
        baseline = self.manifest["baseline"]
        tables = views.summary_tables(self.summary, baseline, self._notes(), self.manifest["scenario"])
        if len(self.frontier):
            user_chose_budgets = bool(self.manifest["delay_budgets"])
            tables.append(views.budget_table(self.frontier, baseline, with_blanks=user_chose_budgets))
        if len(self.equal_delay):
            tables.append(views.own_delay_table(self.equal_delay))
        return views.explained_once(tables)

    def _pictures(self) -> list["Picture"]:
        from cran_agents.benchmark.reporting.figures import comparison_pictures  # Matplotlib is slow to import.
        from cran_agents.benchmark.reporting.timeline import timeline_pictures

        return comparison_pictures(self.summary) + timeline_pictures(self.traces, views.has_levels(self.summary))

    def _about_the_network(self) -> str:
        scenario = self.manifest["scenario"]
        values_of_V = ", ".join(f"{V:g}" for V in sorted(set(self.runs["V"])))
        return f"{scenario.get('n_rrh')} RRHs, {scenario.get('n_ue')} UEs, V = {values_of_V}."

    def _about_the_sample(self) -> str:
        """A sentence on the seeds, the slots and the warm-up behind the figures."""
        shortest = self.runs["warmup_slots"].min()
        longest = self.runs["warmup_slots"].max()
        warmup = f"{shortest} slots" if shortest == longest else f"{shortest} to {longest} slots, growing with V"
        sample = f"{ranges_in_words(self.seeds)}, {self.slots} slots each after a warm-up of {warmup}."
        if (settings := self.manifest["settings"]).get("hides_window"):
            warmup, slots = Window(settings["warmup"], self.slots).hidden_in_words()
            sample = f"{ranges_in_words(self.seeds)}, {slots} slots each after a warm-up of {warmup} slots."
        if len(self.seeds) == 1:
            return f"Seed {sample} One seed gives no intervals."
        return f"Seeds {sample} ± is a 95 % interval over seeds."

    def _about_wrappers(self) -> list[str]:
        """A sentence for each agent that ran in wrappers."""
        sentences = []
        for label, group in self.runs[["agent", "group"]].drop_duplicates().to_numpy():
            wrappers = self.manifest["agents"][label].get("wrappers")
            if wrappers:
                sentences.append(f"{group} ran in the wrappers {', '.join(wrappers)}.")
        return unique(sentences)

    def _notes(self) -> list[str]:
        """Return the warnings that stand beneath the main table."""
        notes = [*cautions(self.runs), *failures(self.runs)]
        if all(point.unstable for point in self._points):
            notes.append(_ALL_UNSTABLE.format(**self.manifest["scenario"]))

        too_late = [point for point in self._points if point.frontier_flaw and not point.flaw]
        if too_late and self.runs["V"].nunique() > 1:
            names = ", ".join(f"{point.agent} at V = {point.V:g}" for point in too_late)
            notes.append(f"On no frontier, with over {FRONTIER_LATE_PCT:g} % of the data late: {names}.")

        lacking_seeds = [point for point in self._points if len(point.seeds) < len(self.seeds)]
        if lacking_seeds:
            details = "; ".join(
                f"{point.agent} at V = {point.V:g} has seeds {ranges_in_words(point.seeds) or 'none in common'}"
                for point in lacking_seeds
            )
            notes.append(f"Rows differ in their layouts, and savings use only shared ones: {details}.")
        return notes


def _remove_optional_files(folder: Path) -> None:
    for name, suffix in itertools.product(_OPTIONAL_TABLES, ("csv", "md", "tex")):
        remove_or_warn(folder / "tables" / f"{name}.{suffix}")
    for name, suffix in itertools.product(_OPTIONAL_FIGURES, ("png", "pdf")):
        remove_or_warn(folder / "figures" / f"{name}.{suffix}")


def stored_runs(folder: Path) -> pd.DataFrame:
    """Return every run that a results folder holds, with the columns of `results.csv`.

    The rows are sorted by agent, in the manifest's order, and then by V and seed. Of a run that was tried more than
    once, only the last attempt is kept. A column that is newer than the folder is NaN.
    """
    agents = (read_manifest(folder) or {}).get("agents", {})
    rows = []
    for stored in read_rows(folder):
        if stored["agent"] in agents:
            row = {"warning": "", **stored, "group": agents[stored["agent"]]["group"]}
            rows.append([row.get(name, math.nan) for name in _COLUMNS])
    runs = pd.DataFrame(rows, columns=_COLUMNS).drop_duplicates(_KEY, keep="last")

    place_of_agent = {label: place for place, label in enumerate(agents)}
    runs = runs.assign(place=runs["agent"].map(place_of_agent)).sort_values(["place", "V", "seed"])
    return runs[_COLUMNS].reset_index(drop=True)


def stored_traces(folder: Path, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the traces that the folder has of `runs`, one after another, with the columns `agent`, `V` and `seed`."""
    if not (folder / traces.FOLDER).is_dir():
        return pd.DataFrame()
    trace_by_run = {}
    for agent, V, seed in runs[_KEY].itertuples(index=False, name=None):
        path = traces.trace_path(folder, agent, V, seed)
        if path.exists():
            trace_by_run[agent, V, seed] = _read_trace(path)
    if not trace_by_run:
        return pd.DataFrame()
    return pd.concat(trace_by_run, names=_KEY).reset_index(_KEY).reset_index(drop=True)


def _read_trace(path: Path) -> pd.DataFrame:
    """One run's trace, with a row for each slot, or an `InputError` if the file is damaged."""
    damaged = InputError(f"{path} is not as it was written. Delete it; --trace makes it again.")
    try:
        trace = pd.read_csv(path, dtype=float).astype({"slot": int, "measured": int})
    except (ValueError, LookupError):
        raise damaged from None
    if trace.empty or not set(_TRACE_COLUMNS) <= set(trace.columns):
        raise damaged
    return trace


def failures(runs: pd.DataFrame) -> list[str]:
    """Return a line for each of the first few distinct errors of each agent in a table of runs."""
    lines = []
    for agent, failed in runs[runs["error"] != ""].groupby("agent", sort=False):
        for error, rows in itertools.islice(failed.groupby("error", sort=False), _ERRORS_SHOWN):
            where = f"on seed {rows['seed'].iloc[0]} at V = {rows['V'].iloc[0]:g}"
            if len(rows) > 1:
                where += f" and in {len(rows) - 1} more runs"
            lines.append(f"{agent} failed {where}: {error}")
    return lines


def cautions(runs: pd.DataFrame) -> list[str]:
    """Return a line for each distinct warning in a table of runs, with the agents that it is about."""
    agents_by_warning = runs[runs["warning"] != ""].groupby("warning", sort=False)["agent"]
    return [f"{', '.join(unique(agents))}: {warning}." for warning, agents in agents_by_warning]


def ranges_in_words(numbers: Iterable[int]) -> str:
    """Write whole numbers with the consecutive ones joined, so that 0, 1, 2, 3 and 8 become "0 to 3, 8"."""
    ranges: list[list[int]] = []
    for number in sorted(numbers):
        if ranges and number == ranges[-1][-1] + 1:
            ranges[-1].append(number)
        else:
            ranges.append([number])
    return ", ".join(f"{each[0]} to {each[-1]}" if len(each) > 1 else str(each[0]) for each in ranges)
