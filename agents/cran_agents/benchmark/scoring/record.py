"""`scoring.json`, which says which of a folder's runs are to be scored, and on what suite.

It holds `format_version`, `suite` (the suite's name), `tuning` (whether the tuning seeds were used), `command`, `notes`
(on agents that cannot act on a task) and `asked`: for each task, the V of each agent by its label.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cran_agents.benchmark.plan import Plan
from cran_agents.benchmark.scoring.plans import ScoreRequest
from cran_agents.benchmark.scoring.suites import find_suite
from cran_gym.errors import InputError
from cran_gym.files import write_atomically

SCORING_FILE = "scoring.json"
FORMAT_VERSION = 1
_TYPES: dict[str, Any] = {
    "format_version": int,
    "suite": int | str,
    "tuning": bool,
    "command": str,
    "notes": list,
    "asked": dict,
}


def make_scoring(request: ScoreRequest, command: str, plans: Mapping[str, Plan], notes: list[str]) -> dict[str, Any]:
    """The content of the file for this request."""
    return {
        "format_version": FORMAT_VERSION,
        "suite": request.suite.name,
        "tuning": request.tuning,
        "command": command,
        "notes": notes,
        "asked": {task: {each.label: each.V for each in plan.contenders} for task, plan in plans.items()},
    }


def write_scoring(folder: Path, scoring: Mapping[str, Any]) -> None:
    """Replace the folder's file with `scoring`, in one step."""
    write_atomically(folder / SCORING_FILE, json.dumps(scoring, indent=2) + "\n")


def read_scoring(folder: Path) -> dict[str, Any] | None:
    """The content of the folder's file, checked, or None if the folder has none."""
    path = folder / SCORING_FILE
    if not path.exists():
        return None
    damaged = InputError(f"{path} is damaged. Delete it, and repeat the command; its runs are kept.")
    try:
        scoring = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise damaged from None

    version = scoring.get("format_version") if isinstance(scoring, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a newer cran-gym. Upgrade to use it.")
    if not _is_well_formed(scoring):
        raise damaged
    try:
        suite = find_suite(scoring["suite"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not set(scoring["asked"]) <= set(suite.task_names):
        raise damaged
    return scoring


def _is_well_formed(scoring: Any) -> bool:
    """Whether the parsed file has every key, each with a value of the right type."""
    if not isinstance(scoring, dict):
        return False
    if not all(isinstance(scoring.get(name), kind) for name, kind in _TYPES.items()):
        return False
    return all(
        isinstance(V_by_label, dict) and all(isinstance(V, float) for V in V_by_label.values())
        for V_by_label in scoring["asked"].values()
    )
