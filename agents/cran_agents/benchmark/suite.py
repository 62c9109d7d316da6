"""The task suite: every preset, with the reference agents and the shipped policies that apply."""

from collections.abc import Sequence

from cran_agents.benchmark.running.defaults import LARGE_RRHS, default_agents
from cran_agents.benchmark.running.plan import DEFAULT_SEEDS, Plan, make_plan
from cran_gym import Scenario, make_scenario
from cran_gym.errors import unknown_name
from cran_gym.scenario.presets import PRESETS

# Beside the default agents. Not `exhaustive`, which checks the others on single slots and judges 2^K sets in each.
_MORE_AGENTS, _MORE_WITH_DEADLINES = ("gsb-plain", "greedy-zf"), ("gsb", "rip")
# A large network costs far more per slot, and averages over many more links in each.
_LARGE_SEEDS, _LARGE_SLOTS = 8, 100


def suite_plans(presets: Sequence[str] | None, seeds: int | None, slots: int | None) -> dict[str, Plan]:
    """A plan for each of the presets, by default all."""
    plans = {}
    for name in presets or PRESETS:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        scenario = make_scenario(name)
        usual_seeds, usual_slots = (
            (_LARGE_SEEDS, _LARGE_SLOTS) if scenario.n_rrh > LARGE_RRHS else (DEFAULT_SEEDS, None)
        )
        plans[name] = make_plan(
            _agents(scenario),
            scenario,
            seeds=usual_seeds if seeds is None else seeds,
            slots=usual_slots if slots is None else slots,
        )
    return plans


def _agents(scenario: Scenario) -> list[str]:
    *agents, last = default_agents(scenario)
    return [*agents, *(_MORE_WITH_DEADLINES if scenario.has_deadlines else _MORE_AGENTS), last]
