"""What the solvers cost to compile, once for each machine and version. One new process builds them in turn."""

import json
import os
import subprocess
import sys
import tempfile

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.scripts import script_parser

FIRST_USES = """
import json, time, gymnasium
from cran_agents import make_agent

def first_step(env_id, agent=None):
    start = time.perf_counter()
    env = gymnasium.make(env_id)
    observation, _ = env.reset(seed=0)
    env.step(make_agent(agent, env).predict(observation)[0] if agent else env.action_space.sample())
    return time.perf_counter() - start

first_step("CRAN-v0")
seconds = {"Then the structured env": first_step("CRAN-Structured-v0")}
seconds["Then the activation env"] = first_step("CRAN-Activation-v0")
seconds["Then `fjp`, `gsb`, `rip`, `bgs` and `exact-drift`"] = sum(
    first_step("CRAN-v0", agent) for agent in ("fjp", "gsb", "rip", "bgs", "exact-drift")
)
print(json.dumps(seconds))
"""


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        seconds = json.loads(subprocess.check_output([sys.executable, "-c", FIRST_USES], env=environment))
    return [Row(name, value, "s") for name, value in seconds.items()]


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("Compile time", measure())
