"""What a comparison consists of, checked before anything runs."""

import math
import numbers
import warnings
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cran_agents.benchmark.running.contenders import Contender, resolve_agents
from cran_agents.benchmark.running.defaults import PAPERS_LOOPS
from cran_agents.benchmark.running.digests import code_digest, digest_of, source_digest
from cran_agents.benchmark.running.simulation import Runs
from cran_agents.benchmark.running.traces import MAX_CELLS, trace_cells
from cran_agents.benchmark.statistics.stability import default_warmup
from cran_gym import Scenario
from cran_gym.errors import DataWarning, InputError, unknown_name
from cran_gym.plugins import load_object
from cran_gym.scenario.data_options import PLUGIN_FIELDS

DEFAULT_SEEDS, DEFAULT_SLOTS, DEADLINE_SLOTS = 32, 200, 1000
# The first of these that is compared. Savings over an agent that never sleeps deeply would flatter any that does.
_BASELINES = ("timers", "fjp")
MAX_SEEDS, MAX_SLOTS, MAX_VALUES, MAX_RUNS = 10_000, 10_000_000, 1000, 1_000_000
# A batch has at most this many seeds and channel coefficients. More would gain little, and a kill would lose more.
_BATCH_SEEDS, _BATCH_ENTRIES = 32, 4096
_MAX_FIRST_SEED = 2**62
_LONGEST_PATH_CHARS = 4096


@dataclass(frozen=True)
class Plan:
    """Every contender at every V on every seed. `baseline` and `delay_budgets` shape only the report."""

    scenario: Scenario
    contenders: tuple[Contender, ...]
    V: tuple[float, ...]
    seeds: range
    slots: int
    warmup: int | None
    baseline: str
    delay_budgets: tuple[float, ...]
    traced: tuple[int, ...] = ()  # the seeds whose every slot is saved

    def values_of_V(self, contender: Contender) -> tuple[float, ...]:
        return self.V if contender.follows_V else (self.scenario.V if contender.V is None else contender.V,)

    def warmup_at(self, V: float) -> int:
        return default_warmup(self._scenarios[V]) if self.warmup is None else self.warmup

    def runs(self, contender: Contender, V: float | None = None, seeds: Sequence[int] = ()) -> Runs:
        """By default at its first V, on the first seed."""
        V = self.values_of_V(contender)[0] if V is None else V
        seeds = tuple(seeds or self.seeds[:1])
        return Runs(contender, self._scenarios[V], seeds, self.warmup_at(V), self.slots, self.traced)

    def batches(self, done: Container[tuple[str, float, int]], shares: int | None) -> Iterator[Runs]:
        """The runs that are not `done`, a few layouts at a time so that progress is even.

        An agent's seeds make at least `shares` batches, one for each worker. With None every run is alone.
        """
        # A user's model may draw from the global generators, which are seeded for each run.
        size = 1 if shares is None or self.settings["models"] else math.ceil(len(self.seeds) / shares)
        size = max(1, min(size, _BATCH_SEEDS, _BATCH_ENTRIES // math.prod(self.scenario.channel_shape)))
        # The slowest go first, so that the workers finish together.
        contenders = sorted(self.contenders, key=lambda each: each.source not in PAPERS_LOOPS)
        for start in range(0, len(self.seeds), size):
            for contender in contenders:
                for V in self.values_of_V(contender):
                    if seeds := [
                        each for each in self.seeds[start : start + size] if (contender.label, V, each) not in done
                    ]:
                        runs = self.runs(contender, V, seeds)
                        yield from [runs] if contender.takes_batches else runs.alone()

    def size(self) -> int:
        return len(self.seeds) * sum(len(self.values_of_V(contender)) for contender in self.contenders)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """What all runs in one folder must share. Agents, seeds and values of V can be added later."""
        fingerprint = self.scenario.replace(V=0.0).fingerprint()
        fields = (getattr(self.scenario, name) for name in PLUGIN_FIELDS)
        models = [model for model in fields if isinstance(model, type) or ":" in (model or "")]
        return {
            "slots": self.slots,
            "warmup": self.warmup,
            "scenario": fingerprint,
            "models": [source_digest(load_object(model) if isinstance(model, str) else model) for model in models],
            "code": code_digest(),
        }

    @cached_property
    def data_warnings(self) -> list[str]:
        """What reading the user's data warns of. It belongs with the results."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            self.scenario.replace(V=self.scenario.V)
        return list(dict.fromkeys(str(each.message) for each in caught if each.category is DataWarning))

    def scenario_fields(self) -> dict[str, Any]:
        """The scenario as JSON values, with a hash in place of any array that was given in memory."""
        return {name: _abridged(value) for name, value in self.scenario.to_dict().items()}

    @cached_property
    def _scenarios(self) -> dict[float, Scenario]:
        return {V: self.scenario.replace(V=V) for V in {V for each in self.contenders for V in self.values_of_V(each)}}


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
) -> Plan:
    """The plan for the arguments of `evaluate`, or an InputError.

    `check_fit` builds the agents to see that they suit the scenario. A caller that has done so can leave it out.
    """
    first_seed = whole_number("first_seed", first_seed, 0, _MAX_FIRST_SEED)
    layouts = range(first_seed, first_seed + whole_number("seeds", seeds, 1, MAX_SEEDS))
    usual_slots = DEADLINE_SLOTS if scenario.has_deadlines else DEFAULT_SLOTS
    slots = usual_slots if slots is None else whole_number("slots", slots, 1, MAX_SLOTS)
    warmup = None if warmup is None else whole_number("warmup", warmup, 0, MAX_SLOTS)
    contenders = resolve_agents(agents, scenario, wrappers, own_V=own_V)
    own_values = {each.V for each in contenders if each.V is not None}
    values = _ascending("V", (own_values or scenario.V) if V is None else V, least=0)
    if V is not None and len(values) == 1:
        scenario = scenario.replace(V=values[0])
    budgets = checked_budgets(delay_budgets, has_frontier=max(len(values), len(own_values)) > 1)
    baseline = choose_baseline(baseline, [(each.group, each.source) for each in contenders])
    plan = Plan(scenario, contenders, values, layouts, slots, warmup, baseline, budgets, _traced(trace, layouts))
    longest = slots + max(plan.warmup_at(V) for each in contenders for V in plan.values_of_V(each))
    if (cells := len(plan.traced) * trace_cells(scenario.n_rrh, scenario.n_ue, longest)) > MAX_CELLS:
        raise InputError(f"trace: that is {cells:,} numbers for an agent, and the limit is {MAX_CELLS:,}.")
    if plan.size() > MAX_RUNS:
        raise InputError(f"That is {plan.size():,} runs, and a sweep may have {MAX_RUNS:,}.")
    if check_fit:
        for contender in contenders:
            contender.check_fit(plan.runs(contender).scenario)
    return plan


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an int, or an InputError."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def listed(given: Any) -> list[Any]:
    """The values of an argument that takes one or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _traced(trace: Any, layouts: range) -> tuple[int, ...]:
    if isinstance(trace, bool):
        return tuple(layouts[: int(trace)])
    return tuple(sorted({whole_number("A seed of trace", seed, layouts[0], layouts[-1]) for seed in listed(trace)}))


def _abridged(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _abridged(part) for name, part in value.items()}
    return (
        f"an array, hash {digest_of(value)}" if isinstance(value, str) and len(value) > _LONGEST_PATH_CHARS else value
    )


def _ascending(name: str, given: Any, least: float) -> tuple[float, ...]:
    values = listed(given)
    if not 1 <= len(values) <= MAX_VALUES:
        raise InputError(f"{name} takes from 1 to {MAX_VALUES} values, not {len(values)}.")
    for value in values:
        if not (isinstance(value, numbers.Real) and math.isfinite(value) and float(value) >= least):
            raise InputError(f"{name} must be a finite number of at least {least}, not {value!r}.")
    return tuple(sorted({float(value) for value in values}))


def checked_budgets(given: float | Iterable[float] | None, *, has_frontier: bool) -> tuple[float, ...]:
    if given is not None and not has_frontier:
        raise InputError("A delay budget is read off a frontier, so it needs at least two values of V.")
    return () if given is None else _ascending("delay_budgets", given, least=1)


def choose_baseline(chosen: str | None, agents: Sequence[tuple[str, object]]) -> str:
    """The group to measure savings against, given each agent's group and source."""
    groups = [group for group, _ in agents]
    if chosen is None:
        return next((group for usual in _BASELINES for group, source in agents if source == usual), groups[-1])
    if chosen not in groups:
        raise unknown_name("baseline (it must be one of the agents compared)", chosen, groups)
    return chosen
