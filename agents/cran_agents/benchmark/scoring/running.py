"""`score`: run agents on a suite."""

import functools
import os
import reprlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from cran_agents.benchmark.collecting import collect_parts
from cran_agents.benchmark.scoring.plans import ScoreRequest, score_plans
from cran_agents.benchmark.scoring.record import make_scoring, read_scoring, write_scoring
from cran_agents.benchmark.scoring.scores import Scores
from cran_agents.benchmark.scoring.suite import suite_title
from cran_agents.benchmark.scoring.suites import DEFAULT_SUITE, find_suite
from cran_agents.benchmark.store.folders import default_folder, folder_or_scratch, part_names
from cran_agents.benchmark.sweep import SweepOptions, sweep
from cran_gym.errors import InputError


def score(
    agents: Any,
    *,
    suite: int | str = DEFAULT_SUITE,
    tasks: Sequence[str] | str | None = None,
    tuning: bool = False,
    wrappers: Any = None,
    trace: bool | int | Iterable[int] = False,
    timeout: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Scores:
    """Score agents on a frozen suite, where the best hand-made agent for each task has 100.

    Args:
        agents: as for `evaluate`. The path of an entry file may stand for an agent. In a dict, a value may also be an
            entry itself: a dict that holds what an entry file would.
        suite: 1, 2 or "transfer". New work should name 2. The default is 1, on which older programs rely.
        tasks: only these tasks or groups of tasks, which gives no overall score.
        tuning: use the tuning seeds. Choose your settings on those, and report the others.
        trace: the seeds whose runs are kept slot by slot, in `traces`. True means the first of each task.
        wrappers: as for `evaluate`, and so are `timeout`, `jobs`, `scheduler` and `progress`.
        out: a folder for the runs, `scores.csv` and the report. Runs stored there are reused. None saves nothing.
    """
    request = ScoreRequest(find_suite(suite), agents, tasks=tasks, tuning=tuning, wrappers=wrappers, trace=trace)
    options = SweepOptions(jobs=jobs, scheduler=scheduler, timeout=timeout, progress=progress)
    with folder_or_scratch(out) as folder:
        scores, _ = score_into(folder, request, _as_python_call(request), options)
    if out is not None:
        scores._write_report(folder)
    return scores


def score_into(out: Path | None, request: ScoreRequest, command: str, options: SweepOptions) -> tuple[Scores, Path]:
    """Play the runs that the folder `out` lacks, and score them.

    Returns the scores and the folder. If `out` is None, the folder is named after the request. `command` is shown with
    the scores, so that a reader can repeat them.
    """
    plans, notes = score_plans(request)
    out = out or default_folder(_folder_prefix(request), plans)
    _check_folder(out, request)
    scoring = make_scoring(request, command, plans, notes)
    # The record is written before the first run, so that the folder of a killed command can be told for what it is.
    sweep(plans, out, options, on_begin=functools.partial(write_scoring, out, scoring))
    return Scores(collect_parts(plans, out), scoring, request.suite), out


def _folder_prefix(request: ScoreRequest) -> str:
    """Two suites may share tasks, and must still get different folders."""
    return "score" if request.suite.name == DEFAULT_SUITE else f"score-{request.suite.name}"


def _check_folder(out: Path, request: ScoreRequest) -> None:
    """Refuse a folder that holds scores which could be mistaken for these, or which these would overwrite."""
    advice = "Choose another folder with --out."
    earlier = read_scoring(out)
    if earlier and earlier["suite"] != request.suite.name:
        raise InputError(f"{out} holds scores of {suite_title(earlier['suite'])}. {advice}")
    if earlier and earlier["tuning"] != request.tuning:
        raise InputError(f"{out} holds scores on the other set of seeds. {advice}")
    if (out / "scores.csv").exists() and not part_names(out):
        raise InputError(f"{out} already holds scores.csv, from something else. {advice}")


def _as_python_call(request: ScoreRequest) -> str:
    """The call of `score` that makes this request, with very long arguments cut short."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 200
    shortener.maxlist = shortener.maxdict = 50
    keywords = {
        "suite": None if request.suite.name == DEFAULT_SUITE else request.suite.name,
        "tasks": request.tasks,
        "tuning": request.tuning,
        "wrappers": request.wrappers,
        "trace": request.trace,
    }
    arguments = [shortener.repr(request.agents)]
    for name, value in keywords.items():
        if value is not None and value is not False:
            arguments.append(f"{name}={shortener.repr(value)}")
    return f"cran_agents.score({', '.join(arguments)})"
