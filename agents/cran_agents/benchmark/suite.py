"""The task suite: every preset, with the reference agents and the shipped policies that apply."""

from collections.abc import Sequence

from cran_agents.benchmark.running.contenders import LARGE_RRHS, PAPERS_LOOPS, default_agents
from cran_agents.benchmark.running.plan import Plan, make_plan
from cran_gym import Scenario, make_scenario
from cran_gym.errors import unknown_name
from cran_gym.scenario.presets import PRESETS

# Beside the default agents. Not `exhaustive`, which checks the others on single slots and costs 2^K solves in each.
_MORE_AGENTS = ("gsb-plain", "greedy-zf")
# Layouts, and measured slots on each. A large network costs far more a slot, and averages over many more links in each.
_USUAL, _LARGE, _WITH_DEADLINES = (32, 200), (8, 100), (16, 1000)


def suite_plans(presets: Sequence[str] | None, seeds: int | None, slots: int | None) -> dict[str, Plan]:
    """A plan for each of the presets, by default all. The paper's own loops are slow, so only `paper` has them."""
    plans = {}
    for name in presets or PRESETS:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        scenario = make_scenario(name)
        size = _LARGE if scenario.n_rrh > LARGE_RRHS else _USUAL
        usual_seeds, usual_slots = _WITH_DEADLINES if scenario.has_deadlines else size
        plans[name] = make_plan(
            [agent for agent in _agents(scenario) if name == "paper" or agent not in PAPERS_LOOPS],
            scenario,
            seeds=usual_seeds if seeds is None else seeds,
            slots=usual_slots if slots is None else slots,
        )
    return plans


def _agents(scenario: Scenario) -> list[str]:
    *agents, last = default_agents(scenario)
    return [*agents, *(() if scenario.has_deadlines else _MORE_AGENTS), last]
