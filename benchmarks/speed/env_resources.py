"""What `CRAN-v0` costs besides its steps: start-up, the first compile, and memory.

Each figure comes from a new process. Start-up is timed in turn with a process that only imports gymnasium and numba,
which no env built on them can beat. The memory figure is the growth over a million slots, so it would show a leak.

It takes about a minute. docs/performance.md shows the result under "Start-up and memory".
"""

import time

from benchmarks.helpers.measurements import Row, interleaved_seconds, measure_and_show
from benchmarks.helpers.processes import run_python

BARE_IMPORTS = "import gymnasium, numba"
FIRST_STEP = """
import gymnasium, cran_gym
env = gymnasium.make("CRAN-v0")
env.reset(seed=0)
action = env.action_space.sample()
env.step(action)
"""
# This follows FIRST_STEP, and prints the growth in bytes. The first slots let the allocator settle.
MEMORY_GROWTH = """
import psutil

def resident_bytes_after(slots):
    for _ in range(slots):
        _, _, _, truncated, _ = env.step(action)
        if truncated:
            env.reset()
    return psutil.Process().memory_info().rss

before = resident_bytes_after(10_000)
print(resident_bytes_after({slots}) - before)
"""


def start_up(repeats: int) -> list[Row]:
    """Time a process that takes one step with its code already compiled."""
    jobs = {"first step": lambda: run_python(FIRST_STEP), "imports": lambda: run_python(BARE_IMPORTS)}
    seconds = interleaved_seconds(jobs, repeats)
    ratio = seconds["first step"] / seconds["imports"]
    return [
        Row("Import, make and first step, warm cache", seconds["first step"], "s"),
        Row("Importing gymnasium and numba alone", seconds["imports"], "s", detail=True),
        Row("That over importing gymnasium and numba alone", ratio, "×").at_most(3),
    ]


def first_compile() -> Row:
    """Time a process that takes one step and must compile the physics for it."""
    start = time.perf_counter()
    run_python(FIRST_STEP, empty_cache=True)
    return Row("Import, make and first step, empty cache", time.perf_counter() - start, "s")


def memory_growth(slots: int) -> Row:
    """Measure how much a process's resident memory grows while it plays `slots` slots."""
    growth_bytes = int(run_python(FIRST_STEP + MEMORY_GROWTH.format(slots=slots)))
    return Row(f"Growth of resident memory over {slots:,} slots", growth_bytes / 1e6, "MB").at_most(1)


def measure(quick: bool = False) -> list[Row]:
    """Return all the figures. `quick` makes the runs tiny."""
    repeats = 1 if quick else 7
    slots = 1000 if quick else 1_000_000
    return [*start_up(repeats), first_compile(), memory_growth(slots)]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
