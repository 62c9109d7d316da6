"""Entries. An *entry* competes under one name, but may name another agent, V or env id for each task."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from cran_agents.benchmark.scoring.suite import Suite, suite_title
from cran_agents.learned.checkpoints import catalog
from cran_gym.envs.registration import registered_interfaces
from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.formats.documents import read_document

ENTRY_FORMAT = 1
_SETTINGS = ("agent", "V", "env_id")


@dataclass(frozen=True)
class TaskEntry:
    """What an entry plays on one task.

    Attributes:
        agent: as `evaluate` takes it. A list holds the training seeds of one method.
        V: None leaves the choice to `score`.
        env_id: None means the agent's own.
        is_named: whether the entry has settings for this task or its group, and not only those for all tasks.
    """

    agent: Any
    V: float | None
    env_id: str | None
    is_named: bool


# An entry, by the name of each task on which it plays.
Entry = dict[str, TaskEntry]


def is_entry_file(given: Any) -> bool:
    """Whether what was given as an agent is the path of an entry file."""
    return isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith((".toml", ".json"))


def read_entry(file: str | os.PathLike[str], suite: Suite) -> tuple[str, Entry]:
    """The name and the entry in an entry file. Paths in the file start from its own folder."""
    path = Path(file).expanduser()
    fields = read_document(path, ENTRY_FORMAT, 'an entry\'s settings, such as {"agent": "gsb"}')
    name = _checked_name(fields.pop("name", path.stem), path)
    own_suite = fields.pop("suite", suite.name)
    if own_suite != suite.name and str(own_suite).strip() != str(suite.name):
        advice = f"Add --suite {own_suite!s:.40}."
        raise InputError(f"{path} is an entry for {suite_title(own_suite)}, and not for {suite.title}. {advice}")
    return name, parse_entry(_with_whole_paths(fields, path, suite), suite, place=str(path))


def parse_entry(fields: Mapping[str, Any], suite: Suite, place: str) -> Entry:
    """Check an entry as the user wrote it, and work out what it plays on each task. Errors begin with `place`."""
    allowed = (*_SETTINGS, *suite.groups, *suite.task_names)
    for key in fields:
        if key not in allowed:
            raise InputError(f"{place}: {unknown_name(f'task or setting of {suite.title}:', key, allowed)}")
        if suite.needs_one_agent and key not in _SETTINGS:
            raise InputError(f"{place}: {suite.title} needs one agent for all tasks, so {key} cannot have its own.")
    for_all_tasks = {key: fields[key] for key in _SETTINGS if key in fields}

    entry = {}
    for task in suite.tasks:
        # A task's own settings take the place of its group's, and those of the ones for all tasks.
        named = [fields[key] for key in (task.group, task.name) if key and key in fields]
        settings = dict(for_all_tasks)
        for own in named:
            settings |= dict(own) if isinstance(own, Mapping) else {"agent": own}
        _check_settings(settings, f"{place}, on {task.name}")
        if "agent" in settings:
            entry[task.name] = TaskEntry(
                agent=settings["agent"], V=settings.get("V"), env_id=settings.get("env_id"), is_named=bool(named)
            )
        elif named:
            raise InputError(f"{place}, on {task.name}: no agent is named, for this task or for all.")
    if not entry:
        raise InputError(f"{place}: no agent is named.")
    return entry


def _check_settings(settings: Mapping[str, Any], place: str) -> None:
    """Refuse an entry's unknown keys, and a bad V or env_id. `place` says in the error where they stand."""
    for key in settings:
        if key not in _SETTINGS:
            raise InputError(f"{place}: {unknown_name('setting', key, _SETTINGS)}")
    V = settings.get("V", 0)
    is_number = isinstance(V, numbers.Real) and not isinstance(V, bool)
    if not (is_number and 0 <= V < math.inf):
        raise InputError(f"{place}: V must be a number of at least 0, not {V!r:.40}.")
    if "env_id" in settings and settings["env_id"] not in _env_ids():
        raise InputError(f"{place}: {unknown_name('env_id', settings['env_id'], _env_ids())}")


def _env_ids() -> list[str]:
    """The ids of all interfaces, and of any other env that a user has registered under a name like ours."""
    like_ours = [env_id for env_id in gym.registry if env_id.startswith("CRAN-")]
    return sorted({*(interface.env_id for interface in registered_interfaces()), *like_ours})


def _checked_name(name: Any, path: Path) -> str:
    """The entry's name, unless it is no text or may have been misread from the file."""
    if not isinstance(name, str):
        raise InputError(f"{path}: name must be text in quotes, not {name!r:.40}.")
    # The encoding of a file that is not Unicode is guessed. A path that was misread is simply not found, but a name
    # would be published wrong. UTF-16 is told by its zero bytes.
    content = path.read_bytes()
    is_unicode = b"\0" in content or "\ufffd" not in content.decode(errors="replace")
    if not name.isascii() and not is_unicode:
        raise InputError(f"{path}: the name cannot be read for sure, since the file is not Unicode. Save it as UTF-8.")
    return name.strip()


def _with_whole_paths(value: Any, path: Path, suite: Suite) -> Any:
    """A part of the entry file at `path`, with each agent's path made independent of the working folder."""
    if isinstance(value, dict):
        holds_agents = ("agent", *suite.groups, *suite.task_names)
        return {
            key: _with_whole_paths(part, path, suite) if key in holds_agents else part for key, part in value.items()
        }
    if isinstance(value, list):
        return [_with_whole_paths(part, path, suite) for part in value]
    if not isinstance(value, str):
        raise InputError(f"{path}: an agent must be a name in quotes or a list of them, not {value!r:.40}.")
    text = value.replace("\\", "/")
    if "/" in text and catalog.is_shipped(text):
        return text
    is_path = "/" in text or ".py:" in text or catalog.is_run_folder(path.parent / text)
    return str(path.absolute().parent / text) if is_path else value
