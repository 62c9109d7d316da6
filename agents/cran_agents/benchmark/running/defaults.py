"""Which built-in agents suit a scenario."""

from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.settings import special_rivals
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import Scenario

_USUAL_AGENTS = ("fjp", "gsb", "rip", "gsb-wmmse", "rip-wmmse", "bgs", "exact-drift")
# These are far slower than their twins, and too slow for a default beyond this many RRHs.
PAPERS_LOOPS, LARGE_RRHS = ("gsb-wmmse", "rip-wmmse"), 20
# Runs with deadlines are five times as long, so they get only the always-on agent and the two best of a slot.
_DEADLINE_AGENTS = ("fjp", "greedy-zf", "exact-drift")


def shipped_policies(scenario: Scenario) -> list[str]:
    """The shipped policies that can run here on `scenario`, and were trained for its kind."""
    return [name for name in catalog.SHIPPED if catalog.rl_installed() and catalog.suits(name, scenario)]


def default_agents(scenario: Scenario) -> list[str]:
    """The default comparison. A variant of `exact-drift` takes part only where it decides otherwise."""
    usual = _DEADLINE_AGENTS if scenario.has_deadlines else _USUAL_AGENTS
    return [
        *(name for name in usual if scenario.n_rrh <= LARGE_RRHS or name not in PAPERS_LOOPS),
        *(name for name in REFERENCE_AGENTS if name in special_rivals(scenario)),
        *shipped_policies(scenario),
        "random",
    ]
