"""The kinds of contender. Four are given by name, and three as Python objects."""

import reprlib
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import cloudpickle

from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.digests import digest_of, name_of, object_digest, pickled, source_digest
from cran_agents.benchmark.contenders.sb3_models import Sb3Agent, is_sb3
from cran_agents.benchmark.contenders.wrappers import Wrapping
from cran_agents.episodes.interface import refuse_scenario_fields
from cran_agents.learned.baselines.agent import TRAINING_SEEDS, weights_digest
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.run_folder import describe_changes
from cran_agents.registry import PLAIN_BASELINES, REFERENCE_AGENTS, is_trained_policy, make_agent, refusal_of
from cran_gym import Scenario
from cran_gym.errors import InputError
from cran_gym.plugins import load_object

# These reference agents decide the same at every V, so one run serves for all.
_IGNORING_V = ("timers", "priced-timers", "cover")


def named(name: str, **options: Any) -> Contender:
    """The contender for a name that `make_agent` knows, with that agent's own keywords."""
    kind: type[_Named]
    if name in REFERENCE_AGENTS:
        kind = ReferenceAgent
        content = name
        takes_batches = True
    elif name in PLAIN_BASELINES:
        kind = PlainBaseline
        content = name + weights_digest()
        takes_batches = True
    elif is_trained_policy(name):
        kind = TrainedPolicy
        content = catalog.describe_run(name).digest
        # A user's network may round differently in a batch. The shipped ones are tested not to.
        takes_batches = catalog.is_shipped(name)
    elif ":" in name:
        maker = _load_plugin(name)
        kind = Plugin
        content = name.rpartition(":")[2] + source_digest(maker)
        takes_batches = _asks_for_batches(maker)
    else:
        raise refusal_of(name)
    label = Path(name).as_posix() if kind is TrainedPolicy else name
    digest = digest_of([content, options])
    return kind(label=label, group=label, source=name, digest=digest, options=options, takes_batches=takes_batches)


def from_object(given: Any) -> Contender:
    """The contender for a Stable-Baselines3 model, an object with `predict`, or a class or function that makes one."""
    label = name_of(given)
    _check_env_kwargs(label, given)
    if is_sb3(given):
        model = Sb3Agent(given)
        return Sb3Model(
            label=label, group=label, source=pickled(model), digest=model.digest(), takes_batches=model.takes_batches
        )
    is_ready = hasattr(given, "predict") and not isinstance(given, type)
    if not is_ready and not callable(given):
        raise InputError(f"agents: a {type(given).__name__} is not an agent, for it has no predict method.")
    kind = ReadyObject if is_ready else Factory
    source = pickled(given)
    digest = object_digest(given, source)
    return kind(label=label, group=label, source=source, digest=digest, takes_batches=_asks_for_batches(given))


@dataclass(frozen=True, kw_only=True)
class _Named(Contender):
    """An agent that `make_agent` builds from its name."""

    source: str

    def is_current(self) -> bool:
        return named(self.source, **self.options).digest == self.digest

    def _load(self, scenario: Scenario) -> Any:
        return make_agent(self.source, scenario, **self.options)


class ReferenceAgent(_Named):
    """A built-in hand-made agent."""

    kind = "reference"
    is_ours = True
    adapts_to_V = True

    @property
    def follows_V(self) -> bool:
        return super().follows_V and self.source not in _IGNORING_V


class PlainBaseline(_Named):
    """A shipped baseline, which has a policy for each task and training seed."""

    kind = "baseline"
    is_ours = True

    def training_runs(self) -> list[Contender]:
        if self.options:
            return [self]
        return [
            replace(named(self.source, training_seed=seed), label=f"{self.label} #{seed}", group=self.group)
            for seed in TRAINING_SEEDS
        ]


class TrainedPolicy(_Named):
    """A shipped policy, or a run folder of `cran-gym train`."""

    kind = "learned"
    is_ours = True

    @property
    def trained_V(self) -> float:
        """The V of the scenario that it was trained on."""
        return float(catalog.trained_scenario(self.source)["V"])

    def with_other_seeds(self) -> list[Contender]:
        """This policy, and in the same group those that ship beside it from other training seeds."""
        others = [
            replace(named(source), label=f"{self.label} #{number}", group=self.group, V=self.V, env_id=self.env_id)
            for number, source in enumerate(catalog.other_seeds(self.source), 2)
        ]
        return [self, *others]

    def _load(self, scenario: Scenario) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", catalog.ScenarioWarning)  # `_remark_on_scenario` says it, with a hint.
            agent = super()._load(scenario)
        if not self.is_current():
            raise InputError(f"{self.source} got a new checkpoint during the sweep. Let its training finish.")
        return agent

    def _remark_on_scenario(self, agent: Any, scenario: Scenario) -> str:
        differences = catalog.scenario_differences(self.source, scenario)
        remark = _another_scenario("trained on", differences)
        if "V" in differences:
            remark += ". With --own-V or own_V=True it runs at its own V"
        return remark


class Plugin(_Named):
    """A user's class or function, named as "module:Class" or "file.py:Class"."""

    kind = "plugin"
    adapts_to_V = True
    needs_own_process = True


@dataclass(frozen=True, kw_only=True)
class _Pickled(Contender):
    """Something that the caller passed in this very process. Each run unpickles a copy of its own."""

    source: bytes

    def is_current(self) -> bool:
        """Always true, since the pickle travels with the contender. It raises if the pickle cannot be loaded here."""
        cloudpickle.loads(self.source)
        return True

    def _load(self, scenario: Scenario) -> Any:
        return cloudpickle.loads(self.source)


class Factory(_Pickled):
    """A class or function that makes an agent from the scenario."""

    kind = "factory"
    adapts_to_V = True

    def _load(self, scenario: Scenario) -> Any:
        factory = super()._load(scenario)
        return factory(scenario)


class ReadyObject(_Pickled):
    """An agent that the caller has already built."""

    kind = "object"

    def _remark_on_scenario(self, agent: Any, scenario: Scenario) -> str:
        return _another_scenario("built for", _differences_from_own_scenario(agent, scenario))


class Sb3Model(_Pickled):
    """A Stable-Baselines3 model or policy, kept as an `Sb3Agent`."""

    kind = "model"

    def in_wrappers(self, wrappers: tuple[Wrapping, ...] | None) -> Self:
        """Wrappers go around single envs, so a model that has any is not played in batches."""
        return replace(self, wrappers=wrappers, takes_batches=self.takes_batches and not wrappers)

    def check_fit(self, scenario: Scenario) -> None:
        self.build(scenario)

    def _remark_on_scenario(self, agent: Any, scenario: Scenario) -> str:
        return _another_scenario("trained on", _differences_from_own_scenario(agent, scenario))


def _differences_from_own_scenario(agent: Any, scenario: Scenario) -> dict[str, tuple[Any, Any]]:
    """The fields in which `scenario` differs from `agent.scenario`, if the agent has one, each as (its own, now)."""
    own = getattr(agent, "scenario", None)
    if not isinstance(own, Scenario) or own == scenario:
        return {}
    own_fields = own.to_dict()
    return {name: (own_fields[name], now) for name, now in scenario.to_dict().items() if own_fields[name] != now}


def _another_scenario(verb: str, differences: dict[str, tuple[Any, Any]]) -> str:
    """A remark such as "trained on another scenario: ...", or "" if there are no differences."""
    changes = describe_changes(differences)
    return f"{verb} another scenario: {changes}" if changes else ""


def _load_plugin(name: str) -> Any:
    """The class or function that "file.py:Class" names, after the checks that need no instance of it."""
    maker = load_object(name)
    is_class_without_predict = isinstance(maker, type) and not hasattr(maker, "predict")
    if not callable(maker) or is_class_without_predict:
        raise InputError(f"{name} is not an agent: it must be a class with a predict method.")
    _check_env_kwargs(name, maker)
    return maker


def _check_env_kwargs(label: str, given: Any) -> None:
    """Refuse `env_kwargs` that would change the task, before anything runs. Each run checks the built agent again."""
    try:
        refuse_scenario_fields(given)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _asks_for_batches(given: Any) -> bool:
    """The attribute `takes_batches` of a user's class, function or object, which is False unless it is set."""
    asks = getattr(given, "takes_batches", False)
    if not isinstance(asks, bool):
        raise InputError(f"{name_of(given)}.takes_batches must be True or False, not {reprlib.repr(asks)}.")
    return asks
