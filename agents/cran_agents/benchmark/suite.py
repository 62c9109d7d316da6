"""The task suite: every preset, with the reference agents and the shipped policies that apply."""

from collections.abc import Sequence

from cran_agents.benchmark.running.contenders import shipped_policies
from cran_agents.benchmark.running.plan import Plan, make_plan
from cran_gym import make_scenario
from cran_gym.errors import unknown_name
from cran_gym.scenario.presets import PRESETS

# Not `exhaustive`, which is there to check the others on single slots and costs 2^K solves in each.
_AGENTS = ("fjp", "gsb-plain", "gsb", "rip", "gsb-wmmse", "rip-wmmse", "bgs", "exact-drift", "hysteresis")
_TOO_SLOW_WHEN_LARGE = ("gsb-wmmse", "rip-wmmse")
_SEEDS, _SLOTS = 32, 200
# A large network costs far more per slot, and averages over many more links in each.
_LARGE_RRHS, _LARGE_SEEDS, _LARGE_SLOTS = 20, 8, 100


def suite_plans(presets: Sequence[str] | None, seeds: int | None, slots: int | None) -> dict[str, Plan]:
    """A plan for each of the presets, by default all."""
    plans = {}
    for name in presets or PRESETS:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        scenario = make_scenario(name)
        is_large = scenario.n_rrh > _LARGE_RRHS
        usual_seeds, usual_slots = (_LARGE_SEEDS, _LARGE_SLOTS) if is_large else (_SEEDS, _SLOTS)
        agents = [agent for agent in _AGENTS if not (is_large and agent in _TOO_SLOW_WHEN_LARGE)]
        plans[name] = make_plan(
            [*agents, *shipped_policies(scenario), "random"],
            scenario,
            seeds=usual_seeds if seeds is None else seeds,
            slots=usual_slots if slots is None else slots,
        )
    return plans
