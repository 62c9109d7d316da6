"""From runs to scores, and their report."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cran_agents.benchmark.parts import Parts
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import MISSING, Table, plus_minus, unique, write_csv
from cran_agents.benchmark.results import Results, failures
from cran_agents.benchmark.scoring.charges import charged_cost
from cran_agents.benchmark.scoring.tasks import TASKS, check_version, reference_costs_w, tuned_V
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_agents.benchmark.statistics.summary import columns, estimate_in
from cran_gym.errors import InputError

# Says how a folder's runs are to be scored. Its version is that of the file's format.
SCORING_FILE, FORMAT_VERSION = "scoring.json", 1
OVERALL = "overall"
_HOW = (
    "A task's score is 100 times the cost of its reference agent over the agent's cost, so more is better. The overall "
    "score is the geometric mean of all eight. ± is a 95 % interval, paired by layout. With one training seed it is "
    "about that one policy, and only with several about the method that trained them."
)
_COLUMNS = [
    *("agent", "task", "score", "score_low", "score_high", "cost_w", "cost_w_low", "cost_w_high"),
    *("reference_cost_w", "V", "remark", "training_seeds"),
]


class Scores(Parts):
    """What `score` returns. `parts` has each task's own `Results`.

    Attributes:
        scores: as in `scores.csv`, a row for each agent and task, and one with the task "overall" if it has all eight.
            `cost_w` includes any charge, which `remark` names, and `score` is 100 × `reference_cost_w` / `cost_w`.
            The columns that end in `_low` and `_high` hold the 95 % intervals. `V` is the one that the agent ran at.
            `training_seeds` counts the different agents that are pooled, and is 0 for a built-in hand-made one. Overall
            it is the fewest of any task that has some. A task whose runs are not all finished has a blank score.
    """

    def __init__(self, parts: Mapping[str, Results], scoring: Mapping[str, Any]) -> None:
        super().__init__({task: parts[task] for task in TASKS if task in parts})
        self.scoring = scoring

    @cached_property
    def scores(self) -> pd.DataFrame:
        agents = unique(each["group"] for task in self.parts for each in self._asked(task).values())
        return pd.DataFrame([row for agent in agents for row in self._rows(agent)], columns=_COLUMNS)

    def _asked(self, task: str) -> dict[str, dict[str, Any]]:
        """The manifest's entries of the agents that were to be scored on the task, by label."""
        agents = self.parts[task].manifest["agents"]
        return {label: agents[label] for label in self.scoring["asked"][task]}

    def _rows(self, agent: str) -> list[dict[str, Any]]:
        """The agent's row for each task on which it plays, and its overall row if that is all of them."""
        rows = []
        logarithms = []
        places: dict[str, int] = {}
        for task, results in self.parts.items():
            pool = {label: each for label, each in self._asked(task).items() if each["group"] == agent}
            if not pool:
                continue
            # The same weights keep their place in the pool, in whatever order an entry names them for each task.
            for each in pool.values():
                places.setdefault(each["digest"], len(places))
            labels = sorted(pool, key=lambda label: places[pool[label]["digest"]])
            cost = charged_cost(
                [results.runs[results.runs["agent"] == label] for label in labels],
                TASKS[task].layouts,
                results.manifest["scenario"]["loss_price_w"],
                TASKS[task].free_growth,
            )
            reference_w = resample_mean(reference_costs_w(task, self.scoring["tuning"])[None])
            score = 100 * reference_w / cost.draws_w
            with np.errstate(divide="ignore", invalid="ignore"):
                logarithms.append(np.log(score))
            rows.append(
                {
                    "agent": agent,
                    "task": task,
                    **columns({"score": interval(score), "cost_w": interval(cost.draws_w)}),
                    "reference_cost_w": reference_w[0],
                    "V": self.scoring["asked"][task][labels[0]],
                    "remark": cost.remark,
                    "training_seeds": len({each["digest"] for each in pool.values() if each["kind"] != "reference"}),
                }
            )
        if len(rows) == len(TASKS):
            overall = columns({"score": interval(np.exp(np.mean(logarithms, axis=0)))})
            seeds = _fewest_training_seeds(row["training_seeds"] for row in rows)
            rows.append({"agent": agent, "task": OVERALL, **overall, "remark": "", "training_seeds": seeds})
        return rows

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
            own = self.scores.loc[self.scores["agent"] == agent, "score"].dropna()
            return -len(own), -np.log(own.clip(1e-9)).sum()

        def cell(row: dict[str, Any] | None) -> str:
            if row is None:
                return MISSING
            mark = "*" if row["remark"] else ""
            return plus_minus(estimate_in(row, "score"), 1, keep_decimals=True) + mark

        def training_seeds(agent: str) -> str:
            return str(
                _fewest_training_seeds(self.scores.loc[self.scores["agent"] == agent, "training_seeds"]) or MISSING
            )

        agents = sorted(self.scores["agent"].unique(), key=rank)
        rows = [
            [agent, *(cell(by_place.get((agent, task))) for task in shown), training_seeds(agent)] for agent in agents
        ]
        notes = [*views.remarks(self.scores, "*{agent} on {task}"), *self.scoring["notes"]]
        notes += [f"{task}: {line}" for task, results in self.parts.items() for line in failures(results.runs)]
        if unstarted := [task for task in self.scoring["asked"] if task not in self.parts]:
            notes.append(f"No run has finished on {', '.join(unstarted)}, so repeat the command that began them.")
        if not all((agent, OVERALL) in by_place for agent in agents):
            notes.append("An overall score needs all eight tasks.")
        figures = range(1, len(shown) + 1)
        header = ["Agent", *shown, "Training seeds"]
        return Table("scores", "Scores", header, rows, self.scores, notes=notes, figure_columns=figures)

    def print(self) -> None:
        """Print the method and the scores."""
        print(f"\n{self}")
        self.table().print()

    def _write_report(self, folder: Path) -> None:
        from cran_agents.benchmark.reporting.report import write_report  # Matplotlib is slow to import.
        from cran_agents.benchmark.reporting.timeline import remove_timelines, timeline_pictures
        from cran_agents.benchmark.scoring.figure import score_picture

        write_csv(self.scores, folder / "scores.csv")
        summary = self.summary.rename(columns={"part": "task"})
        shown = [views.Column("task", "Task"), views.AGENT, views.V, views.COST._replace(decimals=2), views.POWER]
        shown += [views.DELAY, views.LATE, views.DECISION]
        warned = self.runs[self.runs["warning"] != ""].drop_duplicates(["part", "group"])
        notes = [f"{run.group} on {run.part}: {run.warning:.200}" for run in warned.itertuples()]
        costs = views.tabulate("costs", "Behind the scores, before any charge", summary, shown, notes)
        tables = [self.table(), costs, self._tasks()]

        def draw() -> list[Any]:
            pictures = [score_picture(self.scores)]
            for task, results in self.parts.items():
                pictures += timeline_pictures(results.traces, views.has_levels(results.summary), task)
            return pictures

        remove_timelines(folder)
        write_report(folder, "cran-gym scores", str(self).splitlines(), tables, draw, {})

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


def _fewest_training_seeds(counts: Iterable[int]) -> int:
    """The least count among the tasks on which something trained plays, or 0 if there is none."""
    return min((count for count in counts if count), default=0)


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
