"""Which runs a comparison consists of. A plan is checked as a whole before anything runs."""

import math
import warnings
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cran_agents.benchmark.arguments import ascending_numbers, listed, whole_number
from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.defaults import PAPERS_LOOPS
from cran_agents.benchmark.contenders.digests import code_digest, source_digest
from cran_agents.benchmark.contenders.naming import resolve_agents
from cran_agents.benchmark.runs import RunKey, Runs
from cran_agents.benchmark.statistics.stability import default_warmup
from cran_agents.benchmark.traces import MAX_CELLS, trace_cells
from cran_gym import Scenario
from cran_gym.errors import DataWarning, InputError, unknown_name
from cran_gym.plugins import load_object
from cran_gym.scenario.data_options import PLUGIN_FIELDS

DEFAULT_SEEDS = 32
DEFAULT_SLOTS = 200
DEFAULT_SLOTS_WITH_DEADLINES = 1000

MAX_SEEDS = 10_000
MAX_SLOTS = 10_000_000
MAX_RUNS = 1_000_000
_MAX_FIRST_SEED = 2**62

# By default, savings are over the first of these that is compared. `timers` leads, because savings over an agent that
# never sleeps deeply would flatter any agent that does.
_BASELINES = ("timers", "priced-timers", "fjp")
# A batch has at most this many seeds, and this many channel coefficients in all. A larger one would be little faster,
# and more work would be lost if it were killed.
_BATCH_SEEDS = 32
_BATCH_COEFFICIENTS = 32_768


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Every contender at every V on every seed. `make_plan` makes one from a user's arguments.

    Attributes:
        scenario: The network and its traffic.
        contenders: The agents.
        V: The values at which the contenders run that follow V.
        seeds: Each fixes the layout, the fading and the arrivals of a run.
        slots: The measured slots of a run.
        warmup: The slots that are played before those. None means the default for each V.
        hides_window: Whether each run draws its own warm-up and slots, by `Window.hidden`.
        is_frozen: Whether it is a task of a suite, which every release plays alike.
        baseline: The group that the report measures savings against.
        delay_budgets: The mean delays, in slots, at which the report reads the frontiers.
        traced: The seeds whose runs are saved slot by slot.
    """

    scenario: Scenario
    contenders: tuple[Contender, ...]
    V: tuple[float, ...]
    seeds: range
    slots: int
    warmup: int | None
    baseline: str
    delay_budgets: tuple[float, ...]
    traced: tuple[int, ...] = ()
    hides_window: bool = False
    is_frozen: bool = False

    def values_of_V(self, contender: Contender) -> tuple[float, ...]:
        """The values at which `contender` runs: all the plan's, or else its own, or else the scenario's."""
        if contender.follows_V:
            return self.V
        return (self.scenario.V if contender.V is None else contender.V,)

    def operating_points(self) -> list[tuple[Contender, float]]:
        """Each contender with each V at which it runs."""
        return [(contender, V) for contender in self.contenders for V in self.values_of_V(contender)]

    def size(self) -> int:
        """The number of runs."""
        return len(self.seeds) * len(self.operating_points())

    def warmup_at(self, V: float) -> int:
        """The slots of warm-up at one of the plan's values of V."""
        return default_warmup(self._scenario_at[V]) if self.warmup is None else self.warmup

    def runs(self, contender: Contender, V: float | None = None, seeds: Sequence[int] = ()) -> Runs:
        """The runs of `contender` at `V` on `seeds`. By default it is the one run at its first V on the first seed."""
        if V is None:
            V = self.values_of_V(contender)[0]
        return Runs(
            contender=contender,
            scenario=self._scenario_at[V],
            seeds=tuple(seeds or self.seeds[:1]),
            warmup=self.warmup_at(V),
            slots=self.slots,
            hides_window=self.hides_window,
            traced=self.traced,
        )

    def batches(self, done: Container[RunKey], workers: int | None) -> Iterator[Runs]:
        """The runs that are not `done`, grouped as they are to be played.

        All agents play the first few seeds before any plays the next, so that progress is even.

        Args:
            done: The runs to leave out.
            workers: An agent's seeds are split into at least this many batches. With None, every run is played alone.
        """
        size = self._batch_size(workers)
        # The slowest go first, so that the workers finish together.
        points = sorted(self.operating_points(), key=lambda point: point[0].source not in PAPERS_LOOPS)
        for start in range(0, len(self.seeds), size):
            for contender, V in points:
                seeds = [seed for seed in self.seeds[start : start + size] if (contender.label, V, seed) not in done]
                if not seeds:
                    continue
                runs = self.runs(contender, V, seeds)
                if contender.takes_batches:
                    yield runs
                else:
                    yield from runs.one_by_one()

    @cached_property
    def settings(self) -> dict[str, Any]:
        """What all runs in one folder must share. Agents, seeds and values of V can be added later."""
        return {
            "slots": self.slots,
            "warmup": self.warmup,
            "scenario": fingerprint_at_any_V(self.scenario),
            "models": [source_digest(model) for model in self.users_models],
            "code": code_digest(),
            **({"hides_window": True} if self.hides_window else {}),
        }

    @cached_property
    def users_models(self) -> list[Any]:
        """The classes that the scenario plugs in, in place of a built-in model of fading, traffic, power or queues."""
        models = []
        for name in PLUGIN_FIELDS:
            value = getattr(self.scenario, name)
            if isinstance(value, type):
                models.append(value)
            elif ":" in (value or ""):
                models.append(load_object(value))
        return models

    @cached_property
    def data_warnings(self) -> list[str]:
        """The warnings that reading the scenario's data files gives. They are stored with the results."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            self.scenario.replace(V=self.scenario.V)  # Making the scenario again repeats its warnings.
        return list(dict.fromkeys(str(each.message) for each in caught if each.category is DataWarning))

    @cached_property
    def _scenario_at(self) -> dict[float, Scenario]:
        values = {V for _, V in self.operating_points()}
        return {V: self.scenario.replace(V=V) for V in values}

    def _batch_size(self, workers: int | None) -> int:
        # A user's model may draw from the global generators, which can be seeded for only one run at a time.
        if workers is None or self.users_models:
            return 1
        even_share = math.ceil(len(self.seeds) / workers)
        seeds_that_fit = _BATCH_COEFFICIENTS // math.prod(self.scenario.channel_shape)
        return max(1, min(even_share, _BATCH_SEEDS, seeds_that_fit))


def make_plan(
    agents: Any,
    scenario: Scenario,
    *,
    V: float | Iterable[float] | None = None,
    seeds: int = DEFAULT_SEEDS,
    first_seed: int = 0,
    slots: int | None = None,
    warmup: int | None = None,
    baseline: str | None = None,
    delay_budgets: float | Iterable[float] | None = None,
    wrappers: Any = None,
    own_V: bool = False,
    trace: bool | int | Iterable[int] = False,
    check_fit: bool = True,
    hides_window: bool = False,
) -> Plan:
    """The plan for the arguments of `evaluate`, which are described there, or an InputError.

    `check_fit` builds the agents to see that they suit the scenario. A caller that has done so can leave it out.
    `hides_window` is the plan's field.
    """
    first_seed = whole_number("first_seed", first_seed, 0, _MAX_FIRST_SEED)
    all_seeds = range(first_seed, first_seed + whole_number("seeds", seeds, 1, MAX_SEEDS))
    if slots is None:
        slots = DEFAULT_SLOTS_WITH_DEADLINES if scenario.has_deadlines else DEFAULT_SLOTS
    slots = whole_number("slots", slots, 1, MAX_SLOTS)
    if warmup is not None:
        warmup = whole_number("warmup", warmup, 0, MAX_SLOTS)

    contenders = resolve_agents(agents, scenario, wrappers, own_V=own_V)
    own_values = {contender.V for contender in contenders if contender.V is not None}
    if V is None:
        values = ascending_numbers("V", own_values or scenario.V, least=0)
    else:
        values = ascending_numbers("V", V, least=0)
        if len(values) == 1:  # Agents that do not follow V run at the scenario's, so make that the one asked for.
            scenario = scenario.replace(V=values[0])

    plan = Plan(
        scenario=scenario,
        contenders=contenders,
        V=values,
        seeds=all_seeds,
        slots=slots,
        warmup=warmup,
        delay_budgets=checked_budgets(delay_budgets, has_frontier=len(values) > 1 or len(own_values) > 1),
        baseline=choose_baseline(baseline, [(contender.group, contender.source) for contender in contenders]),
        traced=_traced_seeds(trace, all_seeds),
        hides_window=hides_window,
    )
    _check_size(plan)
    if check_fit:
        for contender in contenders:
            contender.check_fit(plan.runs(contender).scenario)
    return plan


def fingerprint_at_any_V(scenario: Scenario) -> str:
    """A hash of the scenario and its data files that leaves out V, since one folder may hold runs at many."""
    return scenario.replace(V=0.0).fingerprint()


def checked_budgets(given: float | Iterable[float] | None, *, has_frontier: bool) -> tuple[float, ...]:
    """The delay budgets in slots, in ascending order. They are refused unless some agent ran at several V."""
    if given is None:
        return ()
    if not has_frontier:
        raise InputError("A delay budget is read off a frontier, so it needs at least two values of V.")
    return ascending_numbers("delay_budgets", given, least=1)


def choose_baseline(chosen: str | None, agents: Sequence[tuple[str, object]]) -> str:
    """The group to measure savings against: the `chosen` one, or else the first of `_BASELINES`, or else the last.

    Args:
        chosen: The group that the user named, if any.
        agents: The group and the source of each agent that is compared.
    """
    groups = [group for group, _ in agents]
    if chosen is not None:
        if chosen not in groups:
            raise unknown_name("baseline (it must be one of the agents compared)", chosen, groups)
        return chosen
    for usual in _BASELINES:
        for group, source in agents:
            if source == usual:
                return group
    return groups[-1]


def _traced_seeds(trace: Any, all_seeds: range) -> tuple[int, ...]:
    """The seeds that the argument `trace` names. True means the first, and False none."""
    if isinstance(trace, bool):
        return (all_seeds[0],) if trace else ()
    seeds = {whole_number("A seed of trace", seed, all_seeds[0], all_seeds[-1]) for seed in listed(trace)}
    return tuple(sorted(seeds))


def _check_size(plan: Plan) -> None:
    """Refuse a plan whose traces or number of runs are past their limits."""
    longest_run = max(plan.runs(contender, V).longest_window().end for contender, V in plan.operating_points())
    cells = len(plan.traced) * trace_cells(plan.scenario.n_rrh, plan.scenario.n_ue, longest_run)
    if cells > MAX_CELLS:
        raise InputError(f"trace: that is {cells:,} numbers for an agent, and the limit is {MAX_CELLS:,}.")
    if plan.size() > MAX_RUNS:
        raise InputError(f"That is {plan.size():,} runs, and a sweep may have {MAX_RUNS:,}.")
