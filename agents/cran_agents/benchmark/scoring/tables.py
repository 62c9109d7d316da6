"""The tables of a report on scores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import MISSING, Table, plus_minus
from cran_agents.benchmark.scoring.calculation import fewest_training_seeds
from cran_agents.benchmark.scoring.suite import OVERALL, Suite, Task
from cran_agents.benchmark.statistics.summary import estimate_in
from cran_agents.benchmark.windows import Window

# A failed run scores 0, which has no logarithm.
_LEAST_SCORE = 1e-9
# An interval is lopsided if its longer side exceeds twice the shorter by this many points.
_LOPSIDED_POINTS = 2.0


def scores_table(scores: pd.DataFrame, suite: Suite, notes: Sequence[str]) -> Table:
    """A row for each agent in `Scores.scores`, the best first, and a column for each task. A star marks a remark."""
    tasks = [task for task in (OVERALL, *suite.groups, *suite.task_names) if task in set(scores["task"])]
    by_agent = {agent: scores[scores["agent"] == agent] for agent in scores["agent"].unique()}
    rows = []
    for agent in sorted(by_agent, key=lambda agent: _rank(by_agent[agent])):
        own = by_agent[agent]
        training_seeds = fewest_training_seeds(own["training_seeds"])
        rows.append([agent, *(_cell(own, task) for task in tasks), str(training_seeds or MISSING)])

    all_notes = [*views.remarks(scores, "*{agent} on {task}"), *_notes_on_intervals(scores), *notes]
    if (scores["task"] == OVERALL).sum() < len(by_agent):
        all_notes.append(f"An overall score needs all {len(suite.tasks)} tasks.")
    header = ["Agent", *tasks, "Training seeds"]
    title = f"Scores on {suite.title}"
    return Table("scores", title, header, rows, scores, notes=all_notes, figure_columns=range(1, len(tasks) + 1))


def costs_table(summary: pd.DataFrame, runs: pd.DataFrame) -> Table:
    """What the scores rest on: each agent's cost, power, delay and late data on each task."""
    shown = [
        views.Column("task", "Task"),
        views.AGENT,
        views.V,
        views.COST._replace(decimals=2),
        views.POWER,
        views.DELAY,
        views.LATE,
        *([views.SATISFIED] if views.counts_packets(summary) else []),
        views.DECISION,
    ]
    warned = runs[runs["warning"] != ""].drop_duplicates(["part", "group"])
    notes = [f"{run.group} on {run.part}: {run.warning:.200}" for run in warned.itertuples()]
    by_task = summary.rename(columns={"part": "task"})
    return views.tabulate("costs", "Behind the scores, before any charge", by_task, shown, notes)


def tasks_table(tasks: Sequence[Task], tuning: bool) -> Table:
    """Each task's reference agent, seeds and length."""
    shown = [
        views.Column("task", "Task"),
        views.Column("reference", "Reference agent"),
        views.Column("V", "Its V"),
        views.Column("cost_w", "Its cost, W"),
        views.Column("seeds", "Seeds"),
        views.Column("warmup", "Warm-up"),
        views.Column("slots", "Slots"),
    ]
    rows = [
        {
            "task": task.name,
            "reference": task.reference,
            "V": task.tuned_V(task.reference),
            "cost_w": round(task.reference_costs_w(tuning).mean(), 3),
            "seeds": f"{task.seeds(tuning)[0]} to {task.seeds(tuning)[-1]}",
            **dict(zip(("warmup", "slots"), _window_in_words(task), strict=True)),
        }
        for task in tasks
    ]
    return views.tabulate("tasks", "The tasks", pd.DataFrame(rows), shown)


def _window_in_words(task: Task) -> tuple[object, object]:
    """The task's warm-up and its measured slots, each as a number or as a range."""
    window = Window(task.warmup, task.slots)
    return window.hidden_in_words() if task.hides_window else window


def _notes_on_intervals(scores: pd.DataFrame) -> list[str]:
    """What a reader would otherwise get wrong about the ±."""
    sides = np.sort([scores["score"] - scores["score_low"], scores["score_high"] - scores["score"]], axis=0)
    lopsided = scores[sides[1] > 2 * sides[0] + _LOPSIDED_POINTS]
    notes = [
        f"{row.agent} on {row.task} has a lopsided interval, from {row.score_low:.1f} to {row.score_high:.1f}."
        for row in lopsided.itertuples()
    ]
    if (scores["training_seeds"] == 2).any():
        notes.append("Two training seeds say little about their spread, so that interval is very wide. Pool three.")
    return notes


def _rank(own: pd.DataFrame) -> tuple[int, float]:
    """A key that sorts agents with more scores first, and among those the higher geometric mean."""
    scores = own["score"].dropna().clip(lower=_LEAST_SCORE)
    return -len(scores), -np.log(scores).sum()


def _cell(own: pd.DataFrame, task: str) -> str:
    rows = own[own["task"] == task].to_dict("records")
    if not rows:
        return MISSING
    star = "*" if rows[0]["remark"] else ""
    return plus_minus(estimate_in(rows[0], "score"), 1, keep_decimals=True) + star
