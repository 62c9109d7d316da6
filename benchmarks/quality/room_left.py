"""Estimate the highest score that any policy could reach on each task of suite 2.

    python -m benchmarks room_left    # measures the tasks that are missing, in about 40 minutes of one core
    python -m benchmarks room_left ftp --again

`helpers/relaxation.py` and `helpers/foresight.py` explain the two methods. The figures are kept in room_left.json
beside this script, and are written into docs/room-left.md. `python -m benchmarks leaderboard` shows them too.
"""

import functools
from pathlib import Path

import numpy as np

from benchmarks.helpers.foresight import Effort, costs_with_foresight_w
from benchmarks.helpers.pages import DOCS, markdown_table, paste
from benchmarks.helpers.relaxation import least_costs_w
from benchmarks.helpers.rollouts import TINY_RUN, RunSize
from benchmarks.helpers.scripts import add_parts, add_quick, script_parser
from benchmarks.helpers.store import Figures, Store, score_text
from cran_agents.benchmark.scoring.suite import Task
from cran_agents.benchmark.scoring.suites import NEWEST_SUITE, find_suite
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_agents.benchmark.windows import Window
from cran_agents.reference.priced_timers.agent import PricedTimers

STORE = Store(Path(__file__).with_suffix(".json"))
PAGE = DOCS / "room-left.md"
SUITE = find_suite(NEWEST_SUITE)
RELAXATION_ROUNDS = 80
# The search plays this many of a task's layouts. Its plans must outlast a deadline and two deep ramps.
SEARCHED_LAYOUTS = 16
EFFORT_WITH_FILES = Effort(plans=32, segments=12, segment_slots=25)
EFFORT_WITH_FRAMES = Effort(plans=32, segments=12, segment_slots=12)
TINY_EFFORT = Effort(plans=2, segments=2, segment_slots=4)


def measure(task: Task, quick: bool) -> Figures:
    """The score of the estimate, against the reference agent on the same scoring seeds."""
    scenario = task.scenario()
    if scenario.has_sleep_levels:
        effort = EFFORT_WITH_FRAMES if scenario.traffic == "xr" else EFFORT_WITH_FILES
        size = RunSize(SEARCHED_LAYOUTS, task.warmup, task.slots)
        reference_w, least_w = costs_with_foresight_w(
            PricedTimers(scenario), task.first_seed, *((TINY_RUN, TINY_EFFORT) if quick else (size, effort))
        )
    else:
        seeds = task.seeds(tuning=False)[: TINY_RUN.layouts if quick else None]
        windows = [Window(task.warmup, task.slots).hidden(seed) for seed in seeds]
        least_w = least_costs_w(scenario, seeds, windows, rounds=1 if quick else RELAXATION_ROUNDS)
        reference_w = task.reference_costs_w(tuning=False)[: len(seeds)]
    scores = interval(100 * resample_mean(reference_w[None]) / resample_mean(least_w[None]))
    return dict(zip(("score", "score_low", "score_high"), np.round(scores, 2).tolist(), strict=True)) | {"remark": ""}


def table(stored: dict[str, Figures]) -> str:
    rows = []
    for task in SUITE.tasks:
        if figures := stored.get(task.name):
            method = "Search with foresight" if task.scenario().has_sleep_levels else "Relaxation"
            reference_w = task.reference_costs_w(tuning=False).mean()
            least_w = 100 * reference_w / figures["score"]
            rows.append([f"`{task.name}`", method, "No", f"{reference_w:.2f}", f"{least_w:.2f}", score_text(figures)])
    header = ["Task", "Method", "Proven?", "Reference's cost, W", "Least cost, W", "Its score"]
    return markdown_table(header, rows, text_columns=3)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, SUITE.task_names)
    parser.add_argument("--again", action="store_true", help="measure these even if their figures are stored")
    add_quick(parser)
    args = parser.parse_args(arguments)
    measures = {name: functools.partial(measure, SUITE.task(name), args.quick) for name in args.parts}
    if stored := STORE.complete(measures, quick=args.quick, again=args.again):
        paste(PAGE, "room", table(stored))
