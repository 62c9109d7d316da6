"""Whether a sweep's memory grows with its length, in runs or in slots. Each case is a new process."""

import subprocess
import sys

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.scripts import script_parser

# One process does the bookkeeping and the runs, so its peak covers both. The report's size does depend on the runs.
SWEEP = """
import pathlib, resource, sys, tempfile
from cran_agents.benchmark.plan import make_plan
from cran_agents.benchmark.sweep import SweepOptions, sweep
from cran_gym import Scenario

plan = make_plan(["fjp"], Scenario(), seeds={seeds}, slots={slots}, warmup=5)
with tempfile.TemporaryDirectory() as folder:
    sweep(plan, pathlib.Path(folder), SweepOptions(jobs=1, progress=False))
if sys.platform == "linux":  # There ru_maxrss starts at the parent's peak, which would hide any growth.
    print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
ALLOWED_MB = 2


def measure() -> list[Row]:
    _peak_mb(1, 1)  # Compiling, if there is any to do, takes more memory than a sweep.
    short_mb = _peak_mb(50, 10)
    growth_mb = {
        "from 50 to 5,000 runs": _peak_mb(5000, 10) - short_mb,
        "from 1,000 to 100,000 slots in a run": _peak_mb(1, 100_000) - _peak_mb(1, 1000),
    }
    rows = [Row(f"Growth {case}", mb, "MB", f"< {ALLOWED_MB}", mb < ALLOWED_MB) for case, mb in growth_mb.items()]
    return [Row("Peak memory of a sweep of 50 runs", short_mb, "MB"), *rows]


def _peak_mb(seeds: int, slots: int) -> float:
    return int(subprocess.check_output([sys.executable, "-c", SWEEP.format(seeds=seeds, slots=slots)])) / 1e6


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("A sweep's memory", measure())
