"""From the ways of naming an agent to something that a worker can build, and that a folder can recognise."""

import os
import reprlib
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import cloudpickle

from cran_agents.benchmark.running.defaults import default_agents
from cran_agents.benchmark.running.digests import digest_of, name_of, object_digest, pickled, source_digest
from cran_agents.benchmark.running.sb3_models import Sb3Agent, is_sb3
from cran_agents.benchmark.running.wrappers import Wrapping, resolve_wrappers
from cran_agents.episodes.interface import interface_of, is_built_in, refuse_scenario_fields
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.run_folder import describe_changes, read_record
from cran_agents.registry import REFERENCE_AGENTS, make_agent
from cran_gym import Scenario
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object

Kind = Literal["reference", "learned", "plugin", "factory", "object", "model"]

_WITHOUT_V = ("timers",)
MAX_AGENTS, MAX_LABEL_CHARS = 1000, 200


@dataclass(frozen=True)
class Contender:
    """An agent as a sweep knows it.

    `source` is a name for `make_agent`, or the pickle of what the caller passed in this very process.
    Contenders with the same `group` are one method: at one V they are its training seeds, and are pooled.
    `V` is the one at which it runs, if it has its own. `wrappers` is None unless the user has named them.
    `asks_for_batches` is the attribute `takes_batches` of a user's class, function or object.
    """

    label: str
    group: str
    kind: Kind
    source: str | bytes
    digest: str
    options: Mapping[str, Any] = field(default_factory=dict)
    V: float | None = None
    wrappers: tuple[Wrapping, ...] | None = None
    asks_for_batches: bool = False
    env_id: str | None = None  # in place of the agent's own

    @property
    def identity(self) -> str:
        """A hash of the agent in its wrappers and its env."""
        more = [*(each.digest for each in self.wrappers or ()), *filter(None, [self.env_id])]
        return digest_of([self.digest, *more]) if more else self.digest

    @property
    def follows_V(self) -> bool:
        """Whether it is built anew for each V. A trained policy or a ready object has one operating point."""
        return self.V is None and self.kind in ("reference", "plugin", "factory") and self.source not in _WITHOUT_V

    @property
    def is_ours(self) -> bool:
        """Whether it runs the project's code only."""
        return self.kind in ("reference", "learned")

    @property
    def takes_batches(self) -> bool:
        """Whether its seeds are played together. A user's network may round differently in a batch, so its are not."""
        return (
            self.kind == "reference"
            or self.asks_for_batches
            or (self.kind == "learned" and self.source in catalog.SHIPPED)
        )

    def build(self, scenario: Scenario) -> tuple[Any, str]:
        """A fresh agent, so that no run depends on the runs before it, and any warning about its use here."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", catalog.ScenarioWarning)
            agent = self._load(scenario)
        remarks = []
        for each in caught:
            if each.category is not catalog.ScenarioWarning:
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)
            elif self.kind != "learned":
                remarks.append(str(each.message).rstrip("."))
        # A subclass with a `predict` of its own is the user's agent like any other.
        if is_sb3(agent) and agent.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
            agent = Sb3Agent(agent)
        if isinstance(agent, Sb3Agent):
            remarks.append(agent.fit(scenario, self.wrappers))
        if self.env_id not in (None, getattr(agent, "env_id", None)):
            if self.is_ours or isinstance(agent, Sb3Agent):
                raise InputError(f"It acts on {agent.env_id} alone, so env_id cannot be {self.env_id}.")
            agent.env_id = self.env_id
        env_id, _ = interface_of(agent)
        if not is_built_in(env_id):
            remarks.append(f"plays in {env_id}, whose code is not cran-gym's, so its figures rest on trust")
        return agent, ". ".join(filter(None, [*remarks, self._other_scenario(agent, scenario)]))

    def check_fit(self, scenario: Scenario) -> None:
        """Refuse a task that the agent does not suit, as far as that can be told without running a user's code."""
        if self.is_ours or self.kind == "model":
            self.build(scenario)

    def _load(self, scenario: Scenario) -> Any:
        if isinstance(self.source, str):
            agent = make_agent(self.source, scenario, **self.options)
            if self.kind == "learned" and named(self.source).digest != self.digest:
                raise InputError(f"{self.source} got a new checkpoint during the sweep. Let its training finish.")
            return agent
        given = cloudpickle.loads(self.source)
        return given(scenario) if self.kind == "factory" else given

    def _other_scenario(self, agent: Any, scenario: Scenario) -> str:
        own, differences = getattr(agent, "scenario", None), {}
        if self.kind == "learned":
            differences = catalog.scenario_differences(str(self.source), scenario)
        elif self.kind in ("object", "model") and isinstance(own, Scenario) and own != scenario:
            then, now = own.to_dict(), scenario.to_dict()
            differences = {name: (then[name], now[name]) for name in now if then[name] != now[name]}
        changes = describe_changes(differences)
        hint = ". With --own-V or own_V=True it runs at its own V" * (self.kind == "learned" and "V" in differences)
        verb = "built for" if self.kind == "object" else "trained on"
        return f"{verb} another scenario: {changes}{hint}" if changes else ""


def resolve_agents(
    agents: Any, scenario: Scenario, wrappers: Any = None, *, own_V: bool = False
) -> tuple[Contender, ...]:
    """The contenders for one agent, a list of them, or a dict from label to an agent or a list to be pooled."""
    if agents is None:
        agents = default_agents(scenario)
    elif not isinstance(agents, Mapping | list | tuple):
        agents = [agents]
    if not 1 <= len(agents) <= MAX_AGENTS:
        raise InputError(f"agents: give from 1 to {MAX_AGENTS} agents, not {len(agents)}.")
    if isinstance(agents, Mapping):
        contenders = [member for label, given in agents.items() for member in _labelled(str(label), given)]
    else:
        contenders = [_resolve(given) for given in agents]
    if own_V:
        contenders = _at_own_V(contenders)
    if not isinstance(agents, Mapping):
        contenders = _group_run_folders(contenders)
    for label, count in Counter(contender.label for contender in contenders).items():
        if not (label.strip() and label.isprintable() and len(label) <= MAX_LABEL_CHARS):
            raise InputError(f"agents: a label must be 1 to {MAX_LABEL_CHARS} printable characters: {label[:60]!r}.")
        if count > 1:
            raise InputError(f"agents: {label!r} is named twice. Tell them apart with LABEL=AGENT, or with a dict.")
    contenders = contenders if wrappers is None else wrapped(contenders, wrappers)
    if both := [each.label for each in contenders if each.wrappers and each.takes_batches]:
        raise InputError(f"wrappers are for single envs, and {both[0]} has takes_batches = True. Leave out either.")
    return tuple(contenders)


def named(name: str, **options: Any) -> Contender:
    """The contender for a name that `make_agent` knows."""
    kind: Kind
    maker = None
    if name in REFERENCE_AGENTS:
        kind, content = "reference", name
    elif name in catalog.SHIPPED or catalog.is_run_folder(name):
        kind, content = "learned", catalog.describe_run(name).digest
    elif ":" in name:
        maker = load_object(name)
        if not callable(maker) or (isinstance(maker, type) and not hasattr(maker, "predict")):
            raise InputError(f"{name} is not an agent: it must be a class with a predict method.")
        _check_env_kwargs(name, maker)
        kind, content = "plugin", name.rpartition(":")[2] + source_digest(maker)
    elif name.endswith(".py"):
        raise InputError(f"Name the class too, as in {name}:MyAgent.")
    elif name.endswith((".zip", ".pkl", ".pt", ".pth")):
        raise InputError(
            f"{name} is not loaded, since such files hold pickles. "
            "Load it in a function of the scenario, and name that, as in my.py:load."
        )
    elif os.path.exists(name) or os.path.dirname(name):
        raise InputError(f"{name} is not a run folder. `cran-gym train --out DIR` makes one.")
    else:
        raise unknown_name("agent", name, [*REFERENCE_AGENTS, *catalog.SHIPPED])
    label = Path(name).as_posix() if kind == "learned" else name
    return Contender(label, label, kind, name, digest_of([content, options]), options, asks_for_batches=_asks(maker))


def _resolve(given: Any) -> Contender:
    if isinstance(given, Contender):
        return given
    if not isinstance(given, str | os.PathLike):
        return _from_object(given)
    name = os.fspath(given)
    if "=" not in name or os.path.exists(name) or os.path.isfile(name.rpartition(":")[0]):
        return named(name)
    # Either side may hold a "=": the agent is the longest tail that is a path, or else what follows the last one.
    cuts = [index for index, char in enumerate(name) if char == "="]
    cut = next((index for index in cuts if os.path.exists(name[index + 1 :].rsplit(":", 1)[0])), cuts[-1])
    return replace(named(name[cut + 1 :]), label=name[:cut], group=name[:cut])


def _from_object(given: Any) -> Contender:
    label = name_of(given)
    _check_env_kwargs(label, given)
    if is_sb3(given):
        model = Sb3Agent(given)
        return Contender(label, label, "model", pickled(model), model.digest())
    kind: Kind = "object" if hasattr(given, "predict") and not isinstance(given, type) else "factory"
    if kind == "factory" and not callable(given):
        raise InputError(f"agents: a {type(given).__name__} is not an agent, for it has no predict method.")
    source = pickled(given)
    return Contender(label, label, kind, source, object_digest(given, source), asks_for_batches=_asks(given))


def _check_env_kwargs(label: str, given: Any) -> None:
    """Refuse at once what can be seen without building the agent. Each run checks the agent that was built."""
    try:
        refuse_scenario_fields(given)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _asks(given: Any) -> bool:
    asks = getattr(given, "takes_batches", False)
    if not isinstance(asks, bool):
        raise InputError(f"{name_of(given)}.takes_batches must be True or False, not {reprlib.repr(asks)}.")
    return asks


def _labelled(label: str, given: Any) -> list[Contender]:
    if isinstance(given, Mapping) and given:
        if not all(isinstance(V, Real) for V in given):
            raise InputError(f"agents: the keys under {label!r} must be values of V.")
        members = [(float(V), each) for V, agents in given.items() for each in _labelled(f"{label} V={V}", agents)]
        return [replace(each, group=label, V=V) for V, each in members]
    if not isinstance(given, list | tuple):
        return [replace(_resolve(given), label=label, group=label)]
    pool = [_resolve(member) for member in given]
    if len({member.follows_V for member in pool}) != 1:
        raise InputError(f"agents: {label!r} must pool one or more agents of the same kind.")
    return [replace(member, label=f"{label} #{number}", group=label) for number, member in enumerate(pool, 1)]


def _at_own_V(contenders: Sequence[Contender]) -> list[Contender]:
    if not any(each.kind == "learned" for each in contenders):
        raise InputError("own_V is for run folders and shipped policies. Give others as {label: {V: agent, ...}}.")
    return [
        replace(each, V=float(catalog.trained_scenario(str(each.source))["V"]))
        if each.kind == "learned" and each.V is None
        else each
        for each in contenders
    ]


def _group_run_folders(contenders: Sequence[Contender]) -> list[Contender]:
    """Group the run folders that differ only by training seed, or also by their own V, unless they were renamed."""
    methods: dict[str, dict[tuple[int, float | None], str]] = defaultdict(dict)
    for each in contenders:
        name = str(each.source)
        if each.kind == "learned" and name not in catalog.SHIPPED and each.label == Path(name).as_posix():
            run = catalog.describe_run(name)
            method = run.method if each.V is None else _method_at_any_V(name)
            methods[method].setdefault((run.training_seed, each.V), each.label)
    groups: dict[str, str] = {}
    for labels in (list(runs.values()) for runs in methods.values() if len(runs) > 1):
        group = os.path.commonprefix(labels) + "*"  # noqa: RUF071 (by character, on purpose)
        if group == "*" or group in groups.values():
            group = f"{labels[0]} and {len(labels) - 1} more"
        groups |= dict.fromkeys(labels, group)
    return [replace(each, group=groups.get(each.label, each.group)) for each in contenders]


def _method_at_any_V(folder: str) -> str:
    record = read_record(Path(folder))
    recipe = record.settings.model_dump_json(exclude={"seed"})
    return digest_of([recipe, record.finished, catalog.trained_scenario(folder) | {"V": None}])


def wrapped(contenders: Sequence[Contender], wrappers: Any) -> list[Contender]:
    """Give wrappers to all the user's own agents, or by label from a dict."""
    own = [name for each in contenders if not each.is_ours for name in (each.group, each.label)]
    if not own:
        raise InputError("wrappers are for agents of your own. Built-in agents and run folders need none.")
    if not isinstance(wrappers, Mapping):
        shared = resolve_wrappers(wrappers)
        return [each if each.is_ours else replace(each, wrappers=shared) for each in contenders]
    for label in wrappers:
        if label not in own:
            raise unknown_name("label in wrappers (it must be an agent of your own)", label, own)
    chosen = {label: resolve_wrappers(given) for label, given in wrappers.items()}
    return [
        each if each.is_ours else replace(each, wrappers=chosen.get(each.label, chosen.get(each.group)))
        for each in contenders
    ]
