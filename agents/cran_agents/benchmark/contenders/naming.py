"""From the `agents` and `wrappers` that a user wrote to a list of contenders."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.defaults import default_agents
from cran_agents.benchmark.contenders.kinds import TrainedPolicy, from_object, named
from cran_agents.benchmark.contenders.pools import group_run_folders
from cran_agents.benchmark.contenders.wrappers import resolve_wrappers
from cran_agents.best import BEST, agent_behind
from cran_gym import Scenario
from cran_gym.errors import InputError, unknown_name

MAX_AGENTS = 1000
MAX_LABEL_CHARS = 200
# For whom some names stand: another name, or a contender.
Aliases = Mapping[str, str | Contender]


def resolve_agents(
    agents: Any, scenario: Scenario, wrappers: Any = None, *, own_V: bool = False, best: Aliases | None = None
) -> tuple[Contender, ...]:
    """The contenders for the arguments of `evaluate` that have these names.

    Args:
        agents: One agent, a list of them, or a dict from label to agents. None means the default comparison.
        scenario: It decides which agents the default comparison has, and for whom the `best-` names stand.
        wrappers: The wrappers for the user's own agents, as `with_wrappers` takes them.
        own_V: Whether each trained policy runs at the V of its training.
        best: For whom a `best-` name stands, if not for the usual agent.
    """
    aliases: Aliases = {**{name: agent_behind(name, scenario) for name in BEST}, **(best or {})}
    if agents is None:
        agents = default_agents(scenario)
    elif not isinstance(agents, Mapping | list | tuple):
        agents = [agents]
    if not 1 <= len(agents) <= MAX_AGENTS:
        raise InputError(f"agents: give from 1 to {MAX_AGENTS} agents, not {len(agents)}.")

    if isinstance(agents, Mapping):
        contenders = [each for label, given in agents.items() for each in _under_label(str(label), given, aliases)]
    else:
        contenders = [run for given in agents for run in _resolve_one(given, aliases).training_runs()]
    if own_V:
        contenders = _at_own_V(contenders)
    if not isinstance(agents, Mapping):  # A dict says for itself what is pooled.
        contenders = group_run_folders(contenders)
    _check_labels(contenders)

    if wrappers is not None:
        contenders = with_wrappers(contenders, wrappers)
    for contender in contenders:
        if contender.wrappers and contender.takes_batches:
            raise InputError(
                f"wrappers are for single envs, and {contender.label} has takes_batches = True. Leave out either."
            )
    return tuple(contenders)


def with_wrappers(contenders: Sequence[Contender], wrappers: Any) -> list[Contender]:
    """The same contenders, with wrappers for those that are the user's own.

    Args:
        contenders: Built-in agents and run folders among them are left as they are.
        wrappers: A list of wrappers for all of the user's agents, or a dict from a label or group to such a list.
    """
    users_names = [name for each in contenders if not each.is_ours for name in (each.group, each.label)]
    if not users_names:
        raise InputError("wrappers are for agents of your own. Built-in agents and run folders need none.")
    if isinstance(wrappers, Mapping):
        for name in wrappers:
            if name not in users_names:
                raise unknown_name("label in wrappers (it must be an agent of your own)", name, users_names)
        by_name = {name: resolve_wrappers(given) for name, given in wrappers.items()}
    else:
        by_name = dict.fromkeys(users_names, resolve_wrappers(wrappers))
    return [
        each if each.is_ours else each.in_wrappers(by_name.get(each.label, by_name.get(each.group)))
        for each in contenders
    ]


def _resolve_one(given: Any, aliases: Aliases) -> Contender:
    """The contender for one agent: a name, "LABEL=NAME", a path, a Python object, or a contender already."""
    if isinstance(given, Contender):
        return given
    if not isinstance(given, str | os.PathLike):
        return from_object(given)
    text = os.fspath(given)
    is_path = os.path.exists(text) or os.path.isfile(text.rpartition(":")[0])
    label, name = (text, text) if "=" not in text or is_path else _split_label(text)
    meant = aliases.get(name, name)
    contender = named(meant) if isinstance(meant, str) else meant
    # A run folder's own label has the same spelling on every system.
    return contender if label == name and name not in aliases else replace(contender, label=label, group=label)


def _split_label(text: str) -> tuple[str, str]:
    """Split "LABEL=NAME", where either side may hold a "=" of its own, as in "V=2=runs/lr=0.1".

    The name is the longest tail that is an existing path, or else what follows the last "=".
    """
    for position, char in enumerate(text):
        tail = text[position + 1 :]
        if char == "=" and os.path.exists(tail.rsplit(":", 1)[0]):
            return text[:position], tail
    label, _, name = text.rpartition("=")
    return label, name


def _under_label(label: str, given: Any, aliases: Aliases) -> list[Contender]:
    """The contenders for one entry of a dict of agents. They all have `label` as their group.

    `given` is one agent, a list of training seeds to pool, or a dict from V to either of those, which is a frontier.
    """
    if isinstance(given, Mapping) and given:
        if not all(isinstance(V, Real) for V in given):
            raise InputError(f"agents: the keys under {label!r} must be values of V.")
        return [
            replace(member, group=label, V=float(V))
            for V, agents in given.items()
            for member in _under_label(f"{label} V={V}", agents, aliases)
        ]
    if not isinstance(given, list | tuple):
        return replace(_resolve_one(given, aliases), label=label, group=label).training_runs()
    pool = [run for member in given for run in _resolve_one(member, aliases).training_runs()]
    if len({member.follows_V for member in pool}) != 1:
        raise InputError(f"agents: {label!r} must pool one or more agents of the same kind.")
    return [replace(member, label=f"{label} #{number}", group=label) for number, member in enumerate(pool, 1)]


def _at_own_V(contenders: Sequence[Contender]) -> list[Contender]:
    """Fix each trained policy at the V of its training, unless the user gave it a V."""
    if not any(isinstance(each, TrainedPolicy) for each in contenders):
        raise InputError("own_V is for run folders and shipped policies. Give others as {label: {V: agent, ...}}.")
    return [
        replace(each, V=each.trained_V) if isinstance(each, TrainedPolicy) and each.V is None else each
        for each in contenders
    ]


def _check_labels(contenders: Sequence[Contender]) -> None:
    """Refuse a label that cannot be printed in a table, or that two contenders share."""
    for label, count in Counter(contender.label for contender in contenders).items():
        if not (label.strip() and label.isprintable() and len(label) <= MAX_LABEL_CHARS):
            raise InputError(f"agents: a label must be 1 to {MAX_LABEL_CHARS} printable characters: {label[:60]!r}.")
        if count > 1:
            raise InputError(f"agents: {label!r} is named twice. Tell them apart with LABEL=AGENT, or with a dict.")
