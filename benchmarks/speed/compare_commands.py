"""The time of whole commands, today against an earlier commit, with and without compiling.

    comparison         `evaluate` with the default agents of release 0.1.0, once everything is compiled
    first_step         importing cran-gym and taking one step of `CRAN-v0`, with an empty cache
    first_comparison   each version's own default `evaluate`, with an empty cache, as in a first `make run`

Each command is a new process, timed on the clock from its start to its exit, and the two versions take turns. The
figure is the earlier time divided by today's, so above 1 means faster today.

It takes about 5 minutes on an idle machine, mostly for the last part. No page shows the result.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.helpers.checkouts import FIRST_RELEASE, add_against, checkout_of, environment_for
from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.scripts import ROOT, add_parts, add_quick, positive_int, script_parser
from benchmarks.speed.env_resources import FIRST_STEP

REPEATS = 3
# `make run` installs no torch, so its comparison has no shipped policy. Hiding torch gives the same comparison here.
EVALUATE = """
import sys
sys.modules.update(torch=None, stable_baselines3=None)
from cran_agents.cli.main import main
sys.exit(main(["evaluate", *sys.argv[1:]]))
"""
RELEASED_AGENTS = ("--agents", "fjp", "gsb", "rip", "bgs", "exact-drift", "random")
TINY_COMPARISON = ("--seeds", "2", "--slots", "2", "--jobs", "1")


class Command(NamedTuple):
    """A Python program to time.

    Attributes:
        title: the title of its row.
        program: the source code, followed by its arguments.
        empty_cache: whether each run starts without compiled code.
        ratio_over_first_release: the target against release 0.1.0.
        runs_once: whether it is too long to repeat.
    """

    title: str
    program: Sequence[str]
    empty_cache: bool
    ratio_over_first_release: float
    runs_once: bool = False


COMMANDS = {
    "comparison": Command(
        "`evaluate` with the default agents of release 0.1.0",
        [EVALUATE, *RELEASED_AGENTS],
        empty_cache=False,
        ratio_over_first_release=2,
    ),
    "first_step": Command(
        "First step of `CRAN-v0`, empty cache", [FIRST_STEP], empty_cache=True, ratio_over_first_release=1.5
    ),
    "first_comparison": Command(
        "`make run` once installed, empty cache",
        [EVALUATE],
        empty_cache=True,
        ratio_over_first_release=1,
        runs_once=True,
    ),
}


def seconds_to_run(checkout: Path, program: Sequence[str], empty_cache: bool = False) -> float:
    """Run a program on the version in `checkout`, in an empty folder, and return its time on the clock."""
    environment = environment_for(checkout)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # As the Makefile does.
    with tempfile.TemporaryDirectory() as folder:
        if empty_cache:
            environment["NUMBA_CACHE_DIR"] = folder
        start = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", *program], cwd=folder, env=environment, capture_output=True)
        seconds = time.perf_counter() - start
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return seconds


def compare(command: Command, earlier: Path, repeats: int) -> Row:
    """Return the median time in the checkout `earlier` over that in this one."""
    earlier_times = []
    todays_times = []
    for _ in range(1 if command.runs_once else repeats):
        earlier_times.append(seconds_to_run(earlier, command.program, command.empty_cache))
        todays_times.append(seconds_to_run(ROOT, command.program, command.empty_cache))
    earlier_s = statistics.median(earlier_times)
    todays_s = statistics.median(todays_times)
    return Row(f"{command.title}: {earlier_s:.1f} s then, {todays_s:.1f} s now", earlier_s / todays_s, "×")


def measure(
    quick: bool = False, against: str = FIRST_RELEASE, parts: Iterable[str] = COMMANDS, repeats: int = REPEATS
) -> list[Row]:
    """Compare the commands with the commit or folder `against`. With `quick`, time one tiny comparison instead."""
    earlier = checkout_of(against)
    tiny_program = [EVALUATE, *RELEASED_AGENTS, *TINY_COMPARISON]
    for checkout in (earlier, ROOT):
        seconds_to_run(checkout, tiny_program)  # This fills the caches of machine code and of Python's byte code.
    if quick:
        return [compare(COMMANDS["comparison"]._replace(program=tiny_program), earlier, repeats=1)]
    rows = []
    for part in parts:
        command = COMMANDS[part]
        row = compare(command, earlier, repeats)
        rows.append(row.at_least(command.ratio_over_first_release) if against == FIRST_RELEASE else row)
    return rows


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, COMMANDS)
    add_against(parser)
    parser.add_argument("--repeats", type=positive_int, default=REPEATS, metavar="N", help=f"default: {REPEATS}")
    add_quick(parser)
    args = parser.parse_args(arguments)
    show(f"Commands against {args.against}", measure(args.quick, args.against, args.parts, args.repeats))
