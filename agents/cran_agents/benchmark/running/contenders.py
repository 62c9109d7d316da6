"""From the ways of naming an agent to something that a worker can build, and that a folder can recognise."""

import functools
import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import cloudpickle
import joblib

from cran_agents.benchmark.running.digests import digest_of, source_digest
from cran_agents.benchmark.running.sb3_models import Sb3Agent, is_sb3
from cran_agents.learned.checkpoints import catalog
from cran_agents.registry import REFERENCE_AGENTS, make_agent
from cran_gym import Scenario
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object

Kind = Literal["reference", "learned", "plugin", "factory", "object"]

DEFAULT_AGENTS = ("fjp", "gsb", "rip", "bgs", "exact-drift", "random")
MAX_AGENTS, MAX_LABEL_CHARS = 1000, 200


@dataclass(frozen=True)
class Contender:
    """An agent as a sweep knows it.

    `source` is a name for `make_agent`, or the pickle of what the caller passed in this very process.
    Contenders with the same `group` are training seeds of one method, and are reported together.
    """

    label: str
    group: str
    kind: Kind
    source: str | bytes
    digest: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def follows_V(self) -> bool:
        """Whether it is built anew for each V. A trained policy or a ready object has one operating point."""
        return self.kind not in ("learned", "object")

    @property
    def is_ours(self) -> bool:
        """Whether it runs the project's code only."""
        return self.kind in ("reference", "learned")

    def build(self, scenario: Scenario) -> Any:
        """A fresh agent, so that no run depends on the runs before it."""
        if isinstance(self.source, str):
            agent = make_agent(self.source, scenario, **self.options)
            if self.kind == "learned" and named(self.source).digest != self.digest:
                raise InputError(f"{self.source} got a new checkpoint during the sweep. Let its training finish.")
            return agent
        given = cloudpickle.loads(self.source)
        return given(scenario) if self.kind == "factory" else given


def shipped_policies(scenario: Scenario) -> list[str]:
    """The shipped policies that can run here on `scenario`."""
    return [name for name in catalog.SHIPPED if catalog.rl_installed() and catalog.applies(name, scenario)]


def resolve_agents(agents: Any, scenario: Scenario) -> tuple[Contender, ...]:
    """The contenders for one agent, a list of them, or a dict from label to an agent or a list to be pooled."""
    if agents is None:
        rival = ["hysteresis"] if scenario.wakeup_power_w > 0 else []
        agents = [*DEFAULT_AGENTS[:-1], *rival, *shipped_policies(scenario), DEFAULT_AGENTS[-1]]
    elif not isinstance(agents, Mapping | list | tuple):
        agents = [agents]
    if not 1 <= len(agents) <= MAX_AGENTS:
        raise InputError(f"agents: give from 1 to {MAX_AGENTS} agents, not {len(agents)}.")
    if isinstance(agents, Mapping):
        contenders = [member for label, given in agents.items() for member in _labelled(label, given, scenario)]
    else:
        contenders = _pool_training_seeds([_resolve(given, scenario) for given in agents])
    for label, count in Counter(contender.label for contender in contenders).items():
        if not (label.strip() and label.isprintable() and len(label) <= MAX_LABEL_CHARS):
            raise InputError(f"agents: a label must be 1 to {MAX_LABEL_CHARS} printable characters: {label[:60]!r}.")
        if count > 1:
            raise InputError(f"agents: {label!r} is named twice. Tell them apart with LABEL=AGENT, or with a dict.")
    return tuple(contenders)


def named(name: str, **options: Any) -> Contender:
    """The contender for a name that `make_agent` knows."""
    kind: Kind
    if name in REFERENCE_AGENTS:
        kind, content = "reference", name
    elif name in catalog.SHIPPED or catalog.is_run_folder(name):
        kind, content = "learned", catalog.describe_run(name).digest
    elif ":" in name:
        maker = load_object(name)
        if not callable(maker) or (isinstance(maker, type) and not hasattr(maker, "predict")):
            raise InputError(f"{name} is not an agent: it must be a class with a predict method.")
        kind, content = "plugin", name.rpartition(":")[2] + source_digest(maker)
    elif name.endswith(".py"):
        raise InputError(f"Name the class too, as in {name}:MyAgent.")
    elif os.path.exists(name) or os.path.dirname(name):
        raise InputError(f"{name} is not a run folder. `cran-gym train --out DIR` makes one.")
    else:
        raise unknown_name("agent", name, [*REFERENCE_AGENTS, *catalog.SHIPPED])
    label = Path(name).as_posix() if kind == "learned" else name
    return Contender(label, label, kind, name, digest_of([content, options]), options)


def _resolve(given: Any, scenario: Scenario) -> Contender:
    if isinstance(given, Contender):
        return given
    if not isinstance(given, str | os.PathLike):
        return _from_object(given, scenario)
    name = os.fspath(given)
    if "=" not in name or os.path.exists(name) or os.path.isfile(name.rpartition(":")[0]):
        return named(name)
    # Either side may hold a "=": the agent is the longest tail that is a path, or else what follows the last one.
    cuts = [index for index, char in enumerate(name) if char == "="]
    cut = next((index for index in cuts if os.path.exists(name[index + 1 :].rsplit(":", 1)[0])), cuts[-1])
    return replace(named(name[cut + 1 :]), label=name[:cut], group=name[:cut])


def _from_object(given: Any, scenario: Scenario) -> Contender:
    kind: Kind = "object" if hasattr(given, "predict") and not isinstance(given, type) else "factory"
    if kind == "factory" and not callable(given):
        raise InputError(f"agents: a {type(given).__name__} is not an agent, for it has no predict method.")
    maker = given.func if isinstance(given, functools.partial) else given
    label = getattr(maker, "__name__", type(maker).__name__)
    agent = Sb3Agent(given, scenario) if is_sb3(given) else given
    try:
        source = cloudpickle.dumps(agent)
    except Exception as error:
        raise InputError(f"Each run needs its own copy of {label} ({error}). Pass its class instead.") from error
    digest = agent.digest() if isinstance(agent, Sb3Agent) else _object_digest(given, maker, source)
    return Contender(label, label, kind, source, digest)


def _object_digest(given: Any, maker: Any, pickled: bytes) -> str:
    code = source_digest(maker if hasattr(maker, "__name__") else type(maker))
    try:
        # Unlike a pickle, joblib's hash is the same in the next process. It covers no code, so it needs that file.
        state = joblib.hash(given) if code else digest_of(pickled)
    except Exception:
        state = digest_of(pickled)
    return digest_of([code, state])


def _labelled(label: Any, given: Any, scenario: Scenario) -> list[Contender]:
    label = str(label)
    if not isinstance(given, list | tuple):
        return [replace(_resolve(given, scenario), label=label, group=label)]
    members = [_resolve(member, scenario) for member in given]
    if len({member.follows_V for member in members}) != 1:
        raise InputError(f"agents: {label!r} must pool one or more agents of the same kind.")
    return [replace(member, label=f"{label} #{number}", group=label) for number, member in enumerate(members, 1)]


def _pool_training_seeds(contenders: Sequence[Contender]) -> list[Contender]:
    """Put run folders that differ only by training seed into one group, unless the user has renamed them."""
    methods: dict[str, dict[int, str]] = defaultdict(dict)
    for contender in contenders:
        name = contender.source
        is_folder = contender.kind == "learned" and isinstance(name, str) and name not in catalog.SHIPPED
        if is_folder and contender.label == Path(str(name)).as_posix():
            run = catalog.describe_run(str(name))
            methods[run.method].setdefault(run.training_seed, contender.label)
    groups: dict[str, str] = {}
    for labels in (list(by_seed.values()) for by_seed in methods.values() if len(by_seed) > 1):
        group = os.path.commonprefix(labels) + "*"  # noqa: RUF071 (by character, on purpose)
        if group == "*" or group in groups.values():
            group = f"{labels[0]} and {len(labels) - 1} more"
        groups |= dict.fromkeys(labels, group)
    return [replace(contender, group=groups.get(contender.label, contender.group)) for contender in contenders]
