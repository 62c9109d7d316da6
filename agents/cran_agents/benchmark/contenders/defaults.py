"""The agents that a comparison has if the user names none."""

from cran_agents.best import BEST_HAND_MADE, agent_behind
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.settings import special_rivals
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import Scenario

# The agents that follow the paper's iterations step by step. They are far slower than `gsb` and `rip`, which solve the
# same problems.
PAPERS_LOOPS = ("gsb-wmmse", "rip-wmmse")
# A network with more RRHs than this counts as large. The paper's loops are too slow for a default there.
LARGE_RRHS = 20

_USUAL_AGENTS = ("fjp", "gsb", "rip", "gsb-wmmse", "rip-wmmse", "bgs", "exact-drift")
# Runs with deadlines are five times as long, so they get only the always-on agent and the two best per-slot solvers.
_DEADLINE_AGENTS = ("fjp", "greedy-zf", "exact-drift")


def shipped_policies(scenario: Scenario) -> list[str]:
    """The shipped policies that were trained for this kind of scenario. There are none without the extra `rl`."""
    if not catalog.rl_installed():
        return []
    return [name for name in catalog.SHIPPED if catalog.suits(name, scenario)]


def default_agents(scenario: Scenario) -> list[str]:
    """The names of the default comparison, which ends with `random`.

    An agent for a special case, such as `hysteresis` for wake-up costs, takes part only if the scenario has that case.
    """
    usual = _DEADLINE_AGENTS if scenario.has_deadlines else _USUAL_AGENTS
    fast_enough = [name for name in usual if scenario.n_rrh <= LARGE_RRHS or name not in PAPERS_LOOPS]
    specialists = [name for name in REFERENCE_AGENTS if name in special_rivals(scenario)]
    return [*fast_enough, *specialists, agent_behind(BEST_HAND_MADE, scenario), *shipped_policies(scenario), "random"]
