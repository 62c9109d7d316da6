"""From runs to scores, and their report."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cran_agents.benchmark.parts import Parts
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import MISSING, Table, plus_minus, unique, write_csv
from cran_agents.benchmark.results import Results, failures
from cran_agents.benchmark.scoring.tasks import TASKS, check_version, reference_costs_w, tuned_V
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_agents.benchmark.statistics.summary import columns, estimate_in
from cran_gym.errors import InputError

# Says how a folder's runs are to be scored. Its version is that of the file's format.
SCORING_FILE, FORMAT_VERSION = "scoring.json", 1
OVERALL = "overall"
_HOW = (
    "A task's score is 100 times the cost of its reference agent over the agent's cost, so more is better. The overall "
    "score is the geometric mean of all eight. ± is a 95 % interval, paired by layout."
)


class Scores(Parts):
    """What `score` returns. `parts` has each task's own `Results`.

    Attributes:
        scores: as in `scores.csv`, a row for each agent and task, and one with the task "overall" if it has all eight.
            `cost_w` includes any charge, which `remark` names, and `score` is 100 × `reference_cost_w` / `cost_w`.
            The columns that end in `_low` and `_high` hold the 95 % intervals. `V` is the one that the agent ran at.
    """

    def __init__(self, parts: Mapping[str, Results], scoring: Mapping[str, Any]) -> None:
        super().__init__({task: parts[task] for task in TASKS if task in parts})
        self.scoring = scoring

    @cached_property
    def scores(self) -> pd.DataFrame:
        return pd.DataFrame([row for agent in self.runs["group"].unique() for row in self._rows(agent)])

    def _rows(self, agent: str) -> Iterator[dict[str, Any]]:
        logarithms = []
        for task, results in self.parts.items():
            if len(runs := results.runs[results.runs["group"] == agent]):
                reference_w = resample_mean(reference_costs_w(task, self.scoring["tuning"])[None])
                cost_w, remark = charged_cost_w(task, runs, results.manifest["scenario"]["loss_price_w"])
                with np.errstate(divide="ignore", invalid="ignore"):
                    logarithms.append(np.log(100 * reference_w / cost_w))
                figures = columns({"score": interval(np.exp(logarithms[-1])), "cost_w": interval(cost_w)})
                more = {"reference_cost_w": reference_w[0], "V": runs["V"].iloc[0], "remark": remark}
                yield {"agent": agent, "task": task} | figures | more
        if len(logarithms) == len(TASKS):
            figures = columns({"score": interval(np.exp(np.mean(logarithms, axis=0)))})
            yield {"agent": agent, "task": OVERALL} | figures | {"remark": ""}

    def __str__(self) -> str:
        seeds = "the TUNING seeds, which are not for reporting" if self.scoring["tuning"] else "the scoring seeds"
        versions = ", ".join(unique(str(each.get("cran-gym", "")) for each in self.manifest["packages"]))
        made = f"Suite version {self.scoring['suite']}, on {seeds}. Made with cran-gym {versions} by:"
        return f"{made} {self.scoring['command']}\n{_HOW}"

    def table(self) -> Table:
        """A row for each agent, the best first."""
        by_place = {(row["agent"], row["task"]): row for row in self.scores.to_dict("records")}
        shown = [OVERALL] * (OVERALL in set(self.scores["task"])) + list(self.parts)

        def rank(agent: str) -> tuple[float, float]:
            own = self.scores[self.scores["agent"] == agent]
            return -len(own), -np.log(own["score"].clip(1e-9)).mean()

        def cell(row: dict[str, Any] | None) -> str:
            return (
                MISSING if row is None else plus_minus(estimate_in(row, "score"), 1, True) + "*" * bool(row["remark"])
            )

        agents = sorted(self.scores["agent"].unique(), key=rank)
        rows = [[agent, *(cell(by_place.get((agent, task))) for task in shown)] for agent in agents]
        notes = [*views.remarks(self.scores, "*{agent} on {task}"), *self.scoring["notes"]]
        notes += [f"{task}: {line}" for task, results in self.parts.items() for line in failures(results.runs)]
        if not all((agent, OVERALL) in by_place for agent in agents):
            notes.append("An overall score needs all eight tasks.")
        figures = range(1, len(shown) + 1)
        return Table("scores", "Scores", ["Agent", *shown], rows, self.scores, notes=notes, figure_columns=figures)

    def print(self) -> None:
        """Print the method and the scores."""
        print(f"\n{self}")
        self.table().print()

    def _write_report(self, folder: Path) -> None:
        from cran_agents.benchmark.reporting.report import write_report  # Matplotlib is slow to import.
        from cran_agents.benchmark.scoring.figure import score_picture

        write_csv(self.scores, folder / "scores.csv")
        summary = self.summary.rename(columns={"part": "task"})
        shown = [views.Column("task", "Task"), views.AGENT, views.V, views.COST._replace(decimals=2), views.POWER]
        shown += [views.DELAY, views.LATE, views.DECISION]
        warned = self.runs[self.runs["warning"] != ""].drop_duplicates(["part", "group"])
        notes = [f"{run.group} on {run.part}: {run.warning:.200}" for run in warned.itertuples()]
        costs = views.tabulate("costs", "Behind the scores, before any charge", summary, shown, notes)
        tables = [self.table(), costs, self._tasks()]
        write_report(
            folder, "cran-gym scores", str(self).splitlines(), tables, lambda: [score_picture(self.scores)], {}
        )

    def _tasks(self) -> Table:
        rows = [
            {"task": name, "reference": task.reference, "V": tuned_V(name, task.reference)}
            | {"cost_w": round(reference_costs_w(name, self.scoring["tuning"]).mean(), 3)}
            | {"seeds": f"{results.seeds[0]} to {results.seeds[-1]}", "warmup": task.warmup, "slots": task.slots}
            for name, results in self.parts.items()
            for task in [TASKS[name]]
        ]
        headings = ("Task", "Reference agent", "Its V", "Its cost, W", "Seeds", "Warm-up", "Slots")
        return views.tabulate("tasks", "The tasks", pd.DataFrame(rows), list(map(views.Column, rows[0], headings)))


def charged_cost_w(task: str, runs: pd.DataFrame, loss_price_w: float) -> tuple[np.ndarray, str]:
    """An agent's mean cost and its bootstrap draws, and a remark on whatever was charged beyond the runs' own cost.

    Data that a run never sends would lower its cost, so it is charged as lost: all of it in an unstable run, and
    otherwise what the queues keep back beyond chance. A run that failed or is missing costs without limit.
    """
    shape = runs["agent"].nunique(), TASKS[task].layouts
    runs = runs.sort_values(["agent", "seed"])
    if missing := math.prod(shape) - int((runs["error"] == "").sum()):
        return resample_mean(
            np.ones((1, shape[1]))
        ) * np.inf, f"{missing} of {math.prod(shape)} runs failed or are missing"
    cost_w, remarks = runs["cost_w"] + loss_price_w * ~runs["stable"], []
    if unstable := int((~runs["stable"]).sum()):
        remarks.append(f"{unstable} of {len(runs)} runs are unstable, and are charged {loss_price_w:g} W each")
    growth_mbit = (runs["admitted_mbit"] - runs["served_mbit"] - runs["late_mbit"])[runs["stable"]].sum()
    if (excess := growth_mbit / runs["offered_mbit"].sum() - TASKS[task].free_growth) > 0:
        cost_w += loss_price_w * excess
        remarks.append(f"{loss_price_w * excess:.2f} W is charged for data that is left queued at the end")
    return resample_mean(cost_w.to_numpy().reshape(shape), zlib.crc32(task.encode())), "; ".join(remarks)


def read_scoring(folder: Path) -> dict[str, Any] | None:
    """The folder's `scoring.json`, or None if it has none."""
    if not (path := folder / SCORING_FILE).exists():
        return None
    kinds = {"format_version": int, "suite": int, "tuning": bool, "command": str, "notes": list, "asked": dict}
    try:
        scoring = json.loads(path.read_bytes())
        if scoring["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {scoring['format_version']}, from a newer cran-gym. Upgrade to use it."
            )
        is_whole = all(isinstance(scoring[name], kind) for name, kind in kinds.items()) and all(
            task in TASKS and isinstance(label, str) and isinstance(V, float)
            for task, places in scoring["asked"].items()
            for label, V in places.items()
        )
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path} is damaged. Delete it, and repeat the command; its runs are kept.")
    check_version(scoring["suite"], path)
    return scoring
