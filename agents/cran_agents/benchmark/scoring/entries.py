"""From what a user wants scored to a plan for each task."""

import math
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym

from cran_agents.benchmark.arguments import listed
from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.naming import resolve_agents, with_wrappers
from cran_agents.benchmark.plan import Plan, make_plan
from cran_agents.benchmark.scoring.tasks import TASKS, first_seed, tuned_V
from cran_agents.learned.checkpoints import catalog
from cran_gym import make_scenario
from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.formats.documents import read_document

ENTRY_FORMAT = 1
_SETTINGS = ("agent", "V", "env_id")
Entry = Mapping[str, Any]


def score_plans(
    agents: Any, tasks: Sequence[str] | str | None, tuning: bool, wrappers: Any = None, trace: Any = False
) -> tuple[dict[str, Plan], list[str]]:
    """A plan for each task that has an agent, and a note on each agent that cannot act on a task."""
    chosen = [tasks] if isinstance(tasks, str) else list(TASKS if tasks is None else tasks)
    for name in chosen:
        if name not in TASKS:
            raise unknown_name("task", name, TASKS)
    traced = _traced_by_task(trace, chosen, tuning)
    plain, entries = _sorted_out(agents)
    fields = {task: list(_contenders(plain, entries, task)) for task in TASKS if task in chosen}
    everyone = [each for field in fields.values() for each, _ in field]
    dressed = iter(everyone if wrappers is None else with_wrappers(everyone, wrappers))
    plans, notes = {}, []
    for name, field in fields.items():
        task, scenario, fit = TASKS[name], make_scenario(name), []
        for each, is_named in [(next(dressed), is_named) for _, is_named in field]:
            if each.kind == "learned":  # A missing package says nothing about this task.
                catalog.require_rl(each.group)
            try:
                each.check_fit(scenario.replace(V=each.V))
                fit.append(each)
            except InputError as error:
                if is_named:
                    raise InputError(f"{each.group}, on {name}: {error}") from None
                notes.append(f"{each.group} cannot act on {name}: {error}")
        size: Any = {"seeds": task.layouts, "slots": task.slots, "warmup": task.warmup}
        if fit:
            plans[name] = make_plan(
                fit, scenario, first_seed=first_seed(name, tuning), trace=traced[name], check_fit=False, **size
            )
    if not plans:
        raise InputError(f"There is nothing to score. {' '.join(notes[:1])}".strip())
    return plans, notes


def _traced_by_task(trace: Any, tasks: Sequence[str], tuning: bool) -> dict[str, Any]:
    """Each task's `trace`. Every seed belongs to one task."""
    if isinstance(trace, bool):
        return dict.fromkeys(tasks, trace)
    seeds = {task: range(first_seed(task, tuning), first_seed(task, tuning) + TASKS[task].layouts) for task in tasks}
    wanted = listed(trace)
    for seed in wanted:
        if not any(seed in own for own in seeds.values()):
            known = "; ".join(f"{task} has {own[0]} to {own[-1]}" for task, own in seeds.items())
            raise InputError(f"trace: {seed!r:.40} is not a seed of these tasks. {known}.")
    return {task: [seed for seed in wanted if seed in own] for task, own in seeds.items()}


def _sorted_out(agents: Any) -> tuple[Any, dict[str, Entry]]:
    """The agents that are as `evaluate` takes them, and the entries, by name."""
    if isinstance(agents, Mapping):
        pairs = [(str(name), _as_entry(str(name), given)) for name, given in agents.items()]
        plain: Any = {name: given for name, given in pairs if not isinstance(given, Mapping)}
    else:
        listed = agents if isinstance(agents, list | tuple) else [] if agents is None else [agents]
        pairs, plain = (
            [_read(each) for each in listed if _is_file(each)],
            [each for each in listed if not _is_file(each)],
        )
    entries = {name: given for name, given in pairs if isinstance(given, Mapping)}
    names = [each.group for each in resolve_agents(plain, make_scenario())] if plain else []
    for name in entries:
        if name in names or [other for other, _ in pairs].count(name) > 1:
            raise InputError(f"agents: {name!r} is named twice. Give each entry a name of its own.")
    return plain, entries


def _as_entry(name: str, given: Any) -> Any:
    """The checked entry, if `given` is one or its file."""
    return _read(given)[1] if _is_file(given) else _checked(name, given) if isinstance(given, Mapping) else given


def _is_file(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith((".toml", ".json"))


def _read(given: Any) -> tuple[str, Entry]:
    """An entry file's name and content. Its paths start from its own folder."""
    path = Path(given).expanduser()
    fields = read_document(path, ENTRY_FORMAT, 'an entry\'s settings, such as {"agent": "gsb"}')

    def anchored(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: anchored(part) if key in ("agent", *TASKS) else part for key, part in value.items()}
        if isinstance(value, list):
            return [anchored(part) for part in value]
        if not isinstance(value, str):
            raise InputError(f"{path}: an agent must be a name in quotes or a list of them, not {value!r:.40}.")
        text = value.replace("\\", "/")
        is_path = "/" in text or ".py:" in text or catalog.is_run_folder(path.parent / text)
        return str(path.absolute().parent / text) if is_path else value

    name = fields.pop("name", path.stem)
    if not isinstance(name, str):
        raise InputError(f"{path}: name must be text in quotes, not {name!r:.40}.")
    content = path.read_bytes()  # Other text is a path, and one that was misread is not found.
    if not name.isascii() and b"\0" not in content and "\ufffd" in content.decode(errors="replace"):
        raise InputError(f"{path}: the name cannot be read for sure, since the file is not Unicode. Save it as UTF-8.")
    return name.strip(), _checked(str(path), anchored(fields))


def _checked(name: str, entry: Entry) -> Entry:
    for key in entry:
        if key not in (*_SETTINGS, *TASKS):
            raise InputError(f"{name}: {unknown_name('task or setting', key, (*_SETTINGS, *TASKS))}")
    for task in TASKS:
        settings, place = _settings(entry, task), f"{name}, on {task}"
        for key in settings.keys() - set(_SETTINGS):
            raise InputError(f"{place}: {unknown_name('setting', key, _SETTINGS)}")
        V, env_ids = settings.get("V", 0), [each for each in gym.registry if each.startswith("CRAN-")]
        if isinstance(V, bool) or not (isinstance(V, numbers.Real) and 0 <= float(V) < math.inf):
            raise InputError(f"{place}: V must be a number of at least 0, not {V!r:.40}.")
        if settings.get("env_id", env_ids[0]) not in env_ids:
            raise InputError(f"{place}: {unknown_name('env_id', settings['env_id'], env_ids)}")
        if task in entry and "agent" not in settings:
            raise InputError(f"{place}: no agent is named, for this task or for all.")
    if not any("agent" in _settings(entry, task) for task in TASKS):
        raise InputError(f"{name}: no agent is named.")
    return entry


def _settings(entry: Entry, task: str) -> dict[str, Any]:
    """The task's own settings over the entry's."""
    own = entry.get(task, {})
    return {key: entry[key] for key in _SETTINGS if key in entry} | dict(
        own if isinstance(own, Mapping) else {"agent": own}
    )


def _contenders(plain: Any, entries: Mapping[str, Entry], task: str) -> Iterator[tuple[Contender, bool]]:
    """Each with its V and env for this task, and whether the user named it for this very task."""
    scenario = make_scenario(task)
    for each in resolve_agents(plain, scenario) if plain else ():
        yield _placed(each, task, {}), False
    for name, entry in entries.items():
        if "agent" in (settings := _settings(entry, task)):
            for each in resolve_agents({name: settings["agent"]}, scenario):
                yield _placed(each, task, settings), task in entry


def _placed(contender: Contender, task: str, settings: Mapping[str, Any]) -> Contender:
    is_trained = contender.kind == "learned"
    V = catalog.trained_scenario(str(contender.source))["V"] if is_trained else tuned_V(task, contender.source)
    return replace(contender, V=float(settings.get("V", V)), env_id=settings.get("env_id"))
