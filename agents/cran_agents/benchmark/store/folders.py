"""Where a command's results go.

`evaluate` has one plan, whose runs lie in the folder itself. The other commands have a plan for each *part*, such as a
task or a preset. Each part is then a results folder of its own, runs/NAME, under the folder with the report.
"""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.benchmark.plan import Plan
from cran_agents.benchmark.runs import key_of
from cran_agents.benchmark.store.journal import JOURNAL, read_rows
from cran_agents.benchmark.store.manifest import MANIFEST
from cran_gym.errors import InputError

_WRITTEN_NAMES = (MANIFEST, JOURNAL, "results.csv", "report.html", "figures", "tables", "traces")


def part_folder(out: Path, name: str) -> Path:
    """The results folder of one part of the report in `out`."""
    return out / "runs" / name


def part_names(out: Path) -> list[str]:
    """The parts that the report in `out` has, in alphabetical order."""
    return sorted(path.parent.name for path in out.glob(f"runs/*/{MANIFEST}"))


def plans_by_folder(out: Path, plans: Plan | Mapping[str, Plan]) -> dict[Path, Plan]:
    """The folder for a single plan's runs, or for each part's."""
    if isinstance(plans, Plan):
        return {out: plans}
    return {part_folder(out, name): plan for name, plan in plans.items()}


def default_folder(command: str, plans: Plan | Mapping[str, Plan]) -> Path:
    """A folder under results/ that is named by a hash of the request.

    So the same command finds its stored runs again, and two different commands never share a folder.
    """
    all_plans = [plans] if isinstance(plans, Plan) else list(plans.values())
    request = digest_of([_request(plan) for plan in all_plans])
    first = Path("results", f"{command}-{request[:8]}")
    if all(contender.is_ours for plan in all_plans for contender in plan.contenders):
        return first
    # A user's agent may load files that no digest covers, so its finished results are never taken for current ones.
    numbered = (Path(f"{first}-{number}") for number in itertools.count(2))
    return next(folder for folder in itertools.chain([first], numbered) if not _is_finished(folder, plans))


@contextlib.contextmanager
def folder_or_scratch(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    """The folder `out`, or if that is None a temporary folder, which is deleted afterwards."""
    if out is not None:
        yield Path(out)
        return
    with tempfile.TemporaryDirectory(prefix="cran-gym-") as scratch:
        yield Path(scratch)


def refuse_foreign_files(folder: Path) -> None:
    """Raise if new results in `folder` could replace files that something else has put there."""
    for name in _WRITTEN_NAMES:
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}, from something else. Choose another folder with --out.")


def _request(plan: Plan) -> list[Any]:
    """All that a user asked for with this plan, as JSON values."""
    agents = [[contender.label, contender.identity, contender.V] for contender in plan.contenders]
    seeds = [plan.seeds.start, plan.seeds.stop]
    return [plan.settings, plan.scenario.V, plan.V, *seeds, plan.baseline, plan.delay_budgets, *agents]


def _is_finished(out: Path, plans: Plan | Mapping[str, Plan]) -> bool:
    """Whether `out` has a report and every run. `cran-gym report` also draws a report of a sweep that was killed."""
    if not (out / "report.html").exists():
        return False
    for folder, plan in plans_by_folder(out, plans).items():
        stored = {key_of(row) for row in read_rows(folder)}
        if len(stored) < plan.size():
            return False
    return True
