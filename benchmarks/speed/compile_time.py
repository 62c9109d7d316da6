"""How long the solvers take to compile, which happens once for each machine and version.

One new process starts with an empty cache. It takes a first step of `CRAN-v0`, then of two more envs, and then with
five agents. Each time therefore leaves out whatever the earlier ones have compiled already.

It takes about 40 seconds. docs/performance.md shows the result under "Start-up and memory".
"""

import json

from benchmarks.helpers.measurements import Row, measure_and_show
from benchmarks.helpers.processes import run_python

# Each row's title, and the first steps that it times. A step is an env id and an agent, or None for a random action.
STAGES: dict[str, list[tuple[str, str | None]]] = {
    "Then the structured env": [("CRAN-Structured-v0", None)],
    "Then the activation env": [("CRAN-Activation-v0", None)],
    "Then `fjp`, `gsb`, `rip`, `bgs` and `exact-drift`": [
        ("CRAN-v0", agent) for agent in ("fjp", "gsb", "rip", "bgs", "exact-drift")
    ],
}
TIME_THE_STAGES = """
import json, time, gymnasium
from cran_agents import make_agent

def seconds_of_first_step(env_id, agent):
    start = time.perf_counter()
    env = gymnasium.make(env_id)
    observation, _ = env.reset(seed=0)
    action = make_agent(agent, env).predict(observation)[0] if agent else env.action_space.sample()
    env.step(action)
    return time.perf_counter() - start

seconds_of_first_step("CRAN-v0", None)
print(json.dumps([sum(seconds_of_first_step(*step) for step in stage) for stage in {stages!r}]))
"""


def measure(quick: bool = False) -> list[Row]:
    """Return the time of each stage. With `quick`, the usual cache is used, so little or nothing compiles."""
    printed = run_python(TIME_THE_STAGES.format(stages=list(STAGES.values())), empty_cache=not quick)
    return [Row(title, seconds, "s") for title, seconds in zip(STAGES, json.loads(printed), strict=True)]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
