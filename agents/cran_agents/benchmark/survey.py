"""The *survey* compares the built-in agents on every preset. Unlike a suite, it is not frozen and gives no score."""

from collections.abc import Sequence

from cran_agents.benchmark.contenders.defaults import LARGE_RRHS, default_agents
from cran_agents.benchmark.plan import DEFAULT_SEEDS, Plan, make_plan
from cran_gym import Scenario, make_scenario
from cran_gym.errors import unknown_name
from cran_gym.scenario.presets import PRESETS

# These play beside the default agents. `exhaustive` does not, because it judges 2^K sets of RRHs in every slot.
_MORE_AGENTS = ("gsb-plain", "greedy-zf")
_MORE_AGENTS_WITH_DEADLINES = ("gsb", "rip")
# A large network costs far more per slot. It needs fewer slots, because each averages over many more links.
_LARGE_SEEDS = 8
_LARGE_SLOTS = 100


def survey_plans(presets: Sequence[str] | None, seeds: int | None, slots: int | None) -> dict[str, Plan]:
    """A plan for each preset. None means all presets, and for `seeds` and `slots` the usual number for each preset."""
    plans = {}
    for name in presets or PRESETS:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        plans[name] = _plan(make_scenario(name), seeds, slots)
    return plans


def _plan(scenario: Scenario, seeds: int | None, slots: int | None) -> Plan:
    """The survey's plan for one preset. By default a large network gets fewer seeds and slots."""
    is_large = scenario.n_rrh > LARGE_RRHS
    if seeds is None:
        seeds = _LARGE_SEEDS if is_large else DEFAULT_SEEDS
    if slots is None and is_large:
        slots = _LARGE_SLOTS
    *usual_agents, random_agent = default_agents(scenario)
    more_agents = _MORE_AGENTS_WITH_DEADLINES if scenario.has_deadlines else _MORE_AGENTS
    return make_plan([*usual_agents, *more_agents, random_agent], scenario, seeds=seeds, slots=slots)
