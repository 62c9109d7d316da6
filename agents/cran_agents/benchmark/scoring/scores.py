"""`Scores`, which `score` returns."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cran_agents.benchmark.parts import Parts
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import Table, unique, write_csv
from cran_agents.benchmark.results import Results, failures
from cran_agents.benchmark.scoring import tables
from cran_agents.benchmark.scoring.calculation import score_rows
from cran_agents.benchmark.scoring.suite import Suite
from cran_agents.benchmark.scoring.suites import DEFAULT_SUITE, NEWEST_SUITE, find_suite

_METHOD = (
    "A task's score is 100 times the cost of its reference agent over the agent's cost, so more is better. The overall "
    "score is the geometric mean of all {tasks} tasks. ± is the longer side of a 95 % interval, paired by layout. With "
    "one training seed it is about that one policy, and only with several about the method that trained them."
)


class Scores(Parts):
    """What `score` returns. `parts` has each task's own `Results`.

    Attributes:
        scores: as in `scores.csv`, a row for each agent and task, and one with the task "overall" if it has all tasks.
            A group of tasks has such a row too. Scores compare only within one `suite`.
            `cost_w` includes any charge, which `remark` names, and `score` is 100 × `reference_cost_w` / `cost_w`.
            The columns that end in `_low` and `_high` hold the 95 % intervals. `V` is the one that the agent ran at.
            `training_seeds` counts the different agents that are pooled, and is 0 for a built-in hand-made one. Overall
            it is the fewest of any task that has some. A task whose runs are not all finished has a blank score.
        suite: the suite that was played, with its `name` and its `tasks`.
        scoring: the content of the folder's `scoring.json`.
    """

    def __init__(self, parts: Mapping[str, Results], scoring: Mapping[str, Any], suite: Suite | None = None) -> None:
        self.suite = suite or find_suite(scoring["suite"])
        self.scoring = scoring
        super().__init__({task: parts[task] for task in self.suite.task_names if task in parts})

    @cached_property
    def scores(self) -> pd.DataFrame:
        return score_rows(self.suite, self.parts, self.scoring)

    def __str__(self) -> str:
        seeds = "the TUNING seeds, which are not for reporting" if self.scoring["tuning"] else "the scoring seeds"
        versions = ", ".join(unique(str(each.get("cran-gym", "")) for each in self.manifest["packages"]))
        title = self.suite.title[0].upper() + self.suite.title[1:]
        origin = f"{title}, on {seeds}. Made with cran-gym {versions} by: {self.scoring['command']}"
        lines = [origin, _METHOD.format(tasks=len(self.suite.tasks))]
        lines += [f"The score {group} is that of {', '.join(tasks)}." for group, tasks in self.suite.groups.items()]
        if self.suite.name == DEFAULT_SUITE:
            lines.append(f"There is a newer suite. Ask for it with --suite {NEWEST_SUITE}, or suite={NEWEST_SUITE}.")
        return "\n".join(lines)

    def table(self) -> Table:
        """A row for each agent, the best first."""
        notes = list(self.scoring["notes"])
        for task, results in self.parts.items():
            notes += [f"{task}: {line}" for line in failures(results.runs)]
        if unstarted := [task for task in self.scoring["asked"] if task not in self.parts]:
            notes.append(f"No run has finished on {', '.join(unstarted)}, so repeat the command that began them.")
        return tables.scores_table(self.scores, self.suite, notes)

    def print(self) -> None:
        """Print the method and the scores."""
        print(f"\n{self}")
        self.table().print()

    def _write_report(self, folder: Path) -> None:
        """Write `scores.csv`, the tables, the figures and `report.html` into `folder`."""
        # Matplotlib is slow to import, and only the report needs it.
        from cran_agents.benchmark.reporting.report import write_report
        from cran_agents.benchmark.reporting.timeline import remove_timelines, timeline_pictures
        from cran_agents.benchmark.scoring.figure import score_picture

        def draw() -> list[Any]:
            pictures = [score_picture(self.scores)]
            for task, results in self.parts.items():
                pictures += timeline_pictures(results.traces, views.has_levels(results.summary), task)
            return pictures

        played = [self.suite.task(name) for name in self.parts]
        shown = [
            self.table(),
            tables.costs_table(self.summary, self.runs),
            tables.tasks_table(played, self.scoring["tuning"]),
        ]
        write_csv(self.scores, folder / "scores.csv")
        remove_timelines(folder)
        write_report(folder, f"cran-gym scores on {self.suite.title}", str(self).splitlines(), shown, draw, {})
