"""What the env costs besides its steps: start-up, the first compile, and memory. Each is measured in a new process."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.helpers.measurements import Row, interleaved_seconds, show
from benchmarks.helpers.scripts import script_parser

BARE_IMPORTS = "import gymnasium, numba"
FIRST_STEP = """
import gymnasium, cran_gym
env = gymnasium.make("CRAN-v0")
env.reset(seed=0)
action = env.action_space.sample()
env.step(action)
"""
MEMORY_GROWTH = """
import psutil

def resident_after(slots):
    for _ in range(slots):
        if env.step(action)[3]:
            env.reset()
    return psutil.Process().memory_info().rss

before = resident_after(10_000)
print(resident_after(1_000_000) - before)
"""


def measure() -> list[Row]:
    return [*_start_up(), _cold_compile(), _memory()]


def _start_up() -> list[Row]:
    ours_s, bare_s = interleaved_seconds(
        {"ours": lambda: _run(FIRST_STEP), "bare": lambda: _run(BARE_IMPORTS)}, repeats=7
    ).values()
    ratio = ours_s / bare_s
    return [
        Row("Import, make and first step, warm cache", ours_s, "s"),
        Row("Importing gymnasium and numba alone", bare_s, "s", detail=True),
        Row("That over importing gymnasium and numba alone", ratio, "×", "≤ 3", ratio <= 3),
    ]


def _cold_compile() -> Row:
    with tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        _run(FIRST_STEP, NUMBA_CACHE_DIR=empty)
        return Row("Import, make and first step, empty cache", time.perf_counter() - start, "s")


def _memory() -> Row:
    growth_mb = int(_run(FIRST_STEP + MEMORY_GROWTH)) / 1e6
    return Row("Growth of resident memory over a million slots", growth_mb, "MB", "< 1", growth_mb < 1)


def _run(code: str, **variables: str) -> str:
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables, text=True)


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("Start-up and memory", measure())
