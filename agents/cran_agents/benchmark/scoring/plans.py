"""From what a user wants scored to a plan for each task."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from cran_agents.benchmark.arguments import listed
from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.kinds import TrainedPolicy, named
from cran_agents.benchmark.contenders.naming import resolve_agents, with_wrappers
from cran_agents.benchmark.plan import Plan, make_plan
from cran_agents.benchmark.scoring.entries import Entry, is_entry_file, parse_entry, read_entry
from cran_agents.benchmark.scoring.suite import Suite, Task
from cran_agents.best import BEST_HAND_MADE
from cran_agents.learned.checkpoints import catalog
from cran_gym import make_scenario
from cran_gym.errors import InputError


@dataclass(frozen=True)
class ScoreRequest:
    """What a user wants scored. The fields are the arguments of `score`."""

    suite: Suite
    agents: Any
    tasks: Sequence[str] | str | None = None
    tuning: bool = False
    wrappers: Any = None
    trace: Any = False


class _Candidate(NamedTuple):
    """A contender on one task. If the user named it for this very task, it is an error that it cannot act there."""

    task: Task
    contender: Contender
    is_named: bool


def score_plans(request: ScoreRequest) -> tuple[dict[str, Plan], list[str]]:
    """A plan for each task that has an agent, by name, and a note on each agent that cannot act on a task."""
    if not isinstance(request.tuning, bool):
        raise InputError(f"tuning must be True or False, not {request.tuning!r}.")
    tasks = _chosen_tasks(request)
    traces = _traces_by_task(request, tasks)
    candidates = _candidates(request, tasks)

    plans = {}
    notes = []
    for task in tasks:
        contenders, reasons = _those_that_fit([each for each in candidates if each.task is task])
        notes += reasons
        if contenders:
            plans[task.name] = task_plan(task, contenders, request.tuning, traces[task.name])
    if not plans:
        raise InputError(" ".join(["There is nothing to score.", *notes[:1]]))
    return plans, notes


def task_plan(task: Task, contenders: Sequence[Contender], tuning: bool, trace: Any = False) -> Plan:
    """The runs of a task, for contenders that are known to fit it."""
    plan = make_plan(
        contenders,
        task.scenario(),
        seeds=task.layouts,
        first_seed=task.seeds(tuning).start,
        slots=task.slots,
        warmup=task.warmup,
        trace=trace,
        check_fit=False,
        hides_window=task.hides_window,
    )
    return replace(plan, is_frozen=True)


def _chosen_tasks(request: ScoreRequest) -> list[Task]:
    """The tasks to score, in the suite's order. A group's name stands for all of its tasks."""
    if request.tasks is None:
        return list(request.suite.tasks)
    names = [request.tasks] if isinstance(request.tasks, str) else request.tasks
    chosen = [request.suite.task(task) for name in names for task in request.suite.groups.get(name, [name])]
    return [task for task in request.suite.tasks if task in chosen]


def _traces_by_task(request: ScoreRequest, tasks: Sequence[Task]) -> dict[str, Any]:
    """Each task's argument `trace`. A seed belongs to one task only."""
    if isinstance(request.trace, bool):
        return {task.name: request.trace for task in tasks}
    seeds_by_task = {task.name: task.seeds(request.tuning) for task in tasks}
    wanted = listed(request.trace)
    for seed in wanted:
        if not any(seed in seeds for seeds in seeds_by_task.values()):
            known = "; ".join(f"{name} has {seeds[0]} to {seeds[-1]}" for name, seeds in seeds_by_task.items())
            raise InputError(f"trace: {seed!r:.40} is not a seed of these tasks. {known}.")
    return {name: [seed for seed in wanted if seed in seeds] for name, seeds in seeds_by_task.items()}


def _candidates(request: ScoreRequest, tasks: Sequence[Task]) -> list[_Candidate]:
    """Every agent on every task that it was entered for, with its V, its env id and its wrappers."""
    plain_agents, entries = _split_off_entries(request.agents, request.suite)
    candidates = []
    for task in tasks:
        for contender in _contenders(plain_agents, task) if plain_agents else ():
            contender = replace(contender, V=_default_V(contender, task))
            candidates.append(_Candidate(task, contender, is_named=False))
        for name, entry in entries.items():
            if task.name not in entry:
                continue
            entered = entry[task.name]
            for contender in _contenders({name: entered.agent}, task):
                V = _default_V(contender, task) if entered.V is None else float(entered.V)
                contender = replace(contender, V=V, env_id=entered.env_id)
                candidates.append(_Candidate(task, contender, is_named=entered.is_named))
    if request.wrappers is None:
        return candidates
    # The wrappers are matched to the agents of all tasks at once, because they may name an agent of one task only.
    wrapped = with_wrappers([each.contender for each in candidates], request.wrappers)
    return [each._replace(contender=contender) for each, contender in zip(candidates, wrapped, strict=True)]


def _contenders(agents: Any, task: Task) -> list[Contender]:
    """The agents as a task plays them: a shipped policy with all its training seeds, and the reference as it is tuned.

    Options that were tuned for this very task go only to `best-hand-made`. Under its own name, the reference agent is
    one agent for all tasks, like any other entry.
    """
    reference = named(task.reference, **task.reference_options())
    resolved = resolve_agents(agents, task.scenario(), best={BEST_HAND_MADE: reference})
    pooled = Counter(each.group for each in resolved)
    contenders: list[Contender] = []
    for each in resolved:
        if isinstance(each, TrainedPolicy) and pooled[each.group] == 1:
            contenders += each.with_other_seeds()
        else:
            contenders.append(each)
    return contenders


def _default_V(contender: Contender, task: Task) -> float:
    """A trained policy plays at the V of its training, and any other agent at the V that is stored for the task."""
    tuned_V = task.tuned_V(contender.source)  # This also refuses a task that has no calibration, before any run.
    if contender.kind == "learned":
        return float(catalog.trained_scenario(str(contender.source))["V"])
    return tuned_V


def _split_off_entries(agents: Any, suite: Suite) -> tuple[Any, dict[str, Entry]]:
    """The agents that are given as `evaluate` takes them, and the entries by name."""
    plain_agents: Any
    entries: list[tuple[str, Entry]] = []
    if isinstance(agents, Mapping):
        plain_agents = {}
        for key, given in agents.items():
            name = str(key)
            if is_entry_file(given):
                _, entry = read_entry(given, suite)
                entries.append((name, entry))
            elif isinstance(given, Mapping):
                entries.append((name, parse_entry(given, suite, place=name)))
            else:
                plain_agents[name] = given
    else:
        if not isinstance(agents, list | tuple):
            agents = [] if agents is None else [agents]
        entries = [read_entry(given, suite) for given in agents if is_entry_file(given)]
        plain_agents = [given for given in agents if not is_entry_file(given)]

    taken = {each.group for each in resolve_agents(plain_agents, make_scenario())} if plain_agents else set()
    for name, _ in entries:
        if name in taken:
            raise InputError(f"agents: {name!r} is named twice. Give each entry a name of its own.")
        taken.add(name)
    return plain_agents, dict(entries)


def _those_that_fit(candidates: Sequence[_Candidate]) -> tuple[list[Contender], list[str]]:
    """The contenders that can act on their task, and for each of the others a sentence that says why not."""
    contenders = []
    reasons = []
    for task, contender, is_named in candidates:
        if contender.kind == "learned":
            catalog.require_rl(contender.group)  # A missing package is an error, and no fact about this task.
        try:
            contender.check_fit(task.scenario().replace(V=contender.V))
        except InputError as error:
            if is_named:
                raise InputError(f"{contender.group}, on {task.name}: {error}") from None
            reasons.append(f"{contender.group} cannot act on {task.name}: {error}")
        else:
            contenders.append(contender)
    return contenders, reasons
