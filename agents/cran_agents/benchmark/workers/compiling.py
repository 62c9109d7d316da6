"""What the workers compile before the first runs of a sweep, in an order that keeps them all busy.

Two processes never compile the same function, because one waits for the other's. So the first tasks are the large ones
that have least in common.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cran_agents.benchmark.contenders.defaults import PAPERS_LOOPS
from cran_agents.benchmark.contenders.kinds import ReferenceAgent
from cran_agents.benchmark.plan import Plan
from cran_agents.benchmark.runs import Runs
from cran_agents.benchmark.workers import inside

# These agents use the duality solver alone, and none of the paper's loops.
_WITHOUT_LOOPS = ("exact-drift", "robust-drift", "hysteresis", "bgs")


class CompileTask(NamedTuple):
    """A worker calls `function(runs)`, which compiles what is called `name`."""

    name: str
    function: Callable[[Runs], None]
    runs: Runs


def compile_tasks(plans: Sequence[Plan]) -> list[CompileTask]:
    """A task for each reference agent of the plans, and one for the first agent's env."""
    by_source = {
        contender.source: CompileTask(contender.label, inside.compile_agent, plan.runs(contender))
        for plan in plans
        for contender in plan.contenders
        if isinstance(contender, ReferenceAgent)
    }
    if not by_source:
        return []
    env = CompileTask("the env", inside.compile_env, next(iter(by_source.values())).runs)
    loops = [by_source.pop(source) for source in PAPERS_LOOPS if source in by_source]
    solver = [by_source.pop(source) for source in _WITHOUT_LOOPS if source in by_source]
    return [*loops[:1], env, *solver, *loops[1:], *by_source.values()]
