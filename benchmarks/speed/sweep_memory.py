"""Whether a sweep's memory grows with its number of runs, or with their length.

Each case is a new process that runs `fjp` on the paper's network with one job, so its peak covers both the runs and
the bookkeeping. The report is left out, because its size does depend on the number of runs.

It takes about a minute. docs/performance.md shows the result under "Start-up and memory".
"""

from benchmarks.helpers.measurements import Row, measure_and_show
from benchmarks.helpers.processes import run_python

# This prints the process's peak memory in bytes.
SWEEP = """
import pathlib, resource, sys, tempfile
from cran_agents.benchmark.plan import make_plan
from cran_agents.benchmark.sweep import SweepOptions, sweep
from cran_gym import Scenario

plan = make_plan(["fjp"], Scenario(), seeds={runs}, slots={slots}, warmup=5)
with tempfile.TemporaryDirectory() as folder:
    sweep(plan, pathlib.Path(folder), SweepOptions(jobs=1, progress=False))
if sys.platform == "linux":  # There ru_maxrss starts at the parent's peak, which would hide any growth.
    status = pathlib.Path("/proc/self/status").read_text()
    peak_kib = int(status.split("VmHWM:")[1].split()[0])
    print(1024 * peak_kib)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
ALLOWED_GROWTH_MB = 2
FEW_RUNS = 50
FEW_SLOTS = 1000


def peak_mb(runs: int, slots: int) -> float:
    """Return the peak memory of a new process that does a sweep of this size."""
    return int(run_python(SWEEP.format(runs=runs, slots=slots))) / 1e6


def measure(quick: bool = False) -> list[Row]:
    """Compare small sweeps with ones 100 times as large, or with `quick` twice as large."""
    factor = 2 if quick else 100
    many_runs = factor * FEW_RUNS
    many_slots = factor * FEW_SLOTS
    peak_mb(runs=1, slots=1)  # Compiling, if there is any to do, takes more memory than a sweep.
    few_runs_mb = peak_mb(FEW_RUNS, slots=10)
    by_runs_mb = peak_mb(many_runs, slots=10) - few_runs_mb
    by_slots_mb = peak_mb(runs=1, slots=many_slots) - peak_mb(runs=1, slots=FEW_SLOTS)
    growth = [
        Row(f"Growth from {FEW_RUNS} to {many_runs:,} runs", by_runs_mb, "MB"),
        Row(f"Growth from {FEW_SLOTS:,} to {many_slots:,} slots in a run", by_slots_mb, "MB"),
    ]
    peak = Row(f"Peak memory of a sweep of {FEW_RUNS} runs", few_runs_mb, "MB")
    return [peak, *(row.at_most(ALLOWED_GROWTH_MB) for row in growth)]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
