"""What the env costs besides its steps: start-up, the first compile, and memory. Each is measured in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from rows import Row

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
    _seconds(FIRST_STEP)  # Fills the cache.
    pairs = [(_seconds(FIRST_STEP), _seconds(BARE_IMPORTS)) for _ in range(7)]
    ours_s, bare_s = (statistics.median(times) for times in zip(*pairs, strict=True))
    ratio = ours_s / bare_s
    return [
        Row("Import, make and first step, warm cache", ours_s, "s"),
        Row("Importing gymnasium and numba alone", bare_s, "s"),
        Row("Start-up over those imports", ratio, "×", "≤ 3", ratio <= 3),
    ]


def _cold_compile() -> Row:
    with tempfile.TemporaryDirectory() as empty:
        return Row("Import, make and first step, empty cache", _seconds(FIRST_STEP, NUMBA_CACHE_DIR=empty), "s")


def _memory() -> Row:
    growth_mb = int(_run(FIRST_STEP + MEMORY_GROWTH)) / 1e6
    return Row("Growth of resident memory over a million slots", growth_mb, "MB", "< 1", growth_mb < 1)


def _seconds(code: str, **variables: str) -> float:
    start = time.perf_counter()
    _run(code, **variables)
    return time.perf_counter() - start


def _run(code: str, **variables: str) -> str:
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables, text=True)
