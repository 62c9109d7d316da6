"""`score`: run agents on the frozen suite."""

import functools
import json
import os
import reprlib
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from cran_agents.benchmark.collecting import collect
from cran_agents.benchmark.scoring.entries import score_plans
from cran_agents.benchmark.scoring.scores import FORMAT_VERSION, SCORING_FILE, Scores, read_scoring
from cran_agents.benchmark.scoring.tasks import VERSION
from cran_agents.benchmark.store.folders import default_folder, part_folder, part_names
from cran_agents.benchmark.sweep import SweepOptions, sweep
from cran_gym.errors import InputError
from cran_gym.files import write_atomically


def score(
    agents: Any,
    *,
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
    """Score agents on the frozen suite, where the best hand-made agent for each task has 100.

    Args:
        agents: as for `evaluate`. An entry file may stand for an agent. So may, as a dict's value, an entry itself: a
            dict with any of `agent`, `V` and `env_id`, and for any task an agent or a dict of the same three.
        tasks: only these tasks, which gives no overall score.
        tuning: use the tuning seeds. Choose your settings on those, and report the others.
        trace: the seeds whose runs are kept slot by slot, in `traces`. True means the first of each task.
        wrappers: as for `evaluate`, and so are `timeout`, `jobs`, `scheduler` and `progress`.
        out: a folder for the runs, `scores.csv` and the report. Runs stored there are reused. None saves nothing.
    """
    show = reprlib.Repr()
    show.maxstring = show.maxother = 200
    show.maxlist = show.maxdict = 50
    given = {"tasks": tasks, "tuning": tuning, "wrappers": wrappers, "trace": trace}
    command = ", ".join(
        [show.repr(agents), *(f"{name}={show.repr(value)}" for name, value in given.items() if _is_set(value))]
    )
    how = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout, "progress": progress}
    with tempfile.TemporaryDirectory(prefix="cran-gym-") as scratch:
        folder = Path(scratch if out is None else out)
        scores, _ = score_into(folder, f"cran_agents.score({command})", agents, tasks, tuning, wrappers, trace, **how)
    if out is not None:
        scores._write_report(folder)
    return scores


def _is_set(argument: Any) -> bool:
    return argument is not None and argument is not False


def score_into(
    out: Path | None, command: str, agents: Any, tasks: Any, tuning: bool, wrappers: Any, trace: Any, **how: Any
) -> tuple[Scores, Path]:
    """Compute what `out` lacks. Returns the scores, and the folder, which by default is named after the request."""
    if not isinstance(tuning, bool):
        raise InputError(f"tuning must be True or False, not {tuning!r}.")
    plans, notes = score_plans(agents, tasks, tuning, wrappers, trace)
    out = out or default_folder("score", plans)
    earlier = read_scoring(out)
    if earlier and earlier["tuning"] != tuning:
        raise InputError(f"{out} holds scores on the other set of seeds. Choose another folder with --out.")
    if (out / "scores.csv").exists() and not part_names(out):
        raise InputError(f"{out} already holds scores.csv, from something else. Choose another folder with --out.")
    asked = {task: {each.label: each.V for each in plan.contenders} for task, plan in plans.items()}
    scoring = {"format_version": FORMAT_VERSION, "suite": VERSION, "tuning": tuning, "command": command}
    scoring |= {"notes": notes, "asked": asked}
    # Written before the first run, so that the folder of a killed command can be told for what it is.
    record = functools.partial(write_atomically, out / SCORING_FILE, json.dumps(scoring, indent=2) + "\n")
    sweep(plans, out, SweepOptions(**how), on_begin=record)
    return Scores({task: collect(plan, part_folder(out, task)) for task, plan in plans.items()}, scoring), out
