"""The time of whole commands, today against an earlier commit, with and without compiling.

    comparison         `evaluate` with the default agents of release 0.1.0, once everything is compiled
    first_step         importing cran-gym and taking one step of `CRAN-v0`, with an empty cache
    first_comparison   each version's own default `evaluate`, with an empty cache, as in a first `make run`
    training           the default training on `ftp`, which is 6 million steps with their validations

Each command is a new process, timed on the clock from its start to its exit, and the two versions take turns. The
figure is the earlier time divided by today's, so above 1 means faster today.

It takes about 30 minutes on an idle machine, mostly for the last part. No page shows the result.
"""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.helpers.checkouts import FIRST_RELEASE, SECOND_RELEASE, add_against, checkout_of, environment_for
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
TRAIN = """
import sys
from cran_agents.cli.main import main
from cran_gym import set_num_threads
set_num_threads(1)
sys.exit(main(["train", *sys.argv[1:]]))
"""
RELEASED_AGENTS = ("--agents", "fjp", "gsb", "rip", "bgs", "exact-drift", "random")
TINY_COMPARISON = ("--seeds", "2", "--slots", "2", "--jobs", "1")


class Command(NamedTuple):
    """A Python program to time.

    Attributes:
        title: the title of its row.
        program: the source code, followed by its arguments.
        empty_cache: whether each run starts without compiled code.
        targets: the least ratio against each release since which it has been made faster, by its commit.
        runs_once: whether it is too long to repeat.
    """

    title: str
    program: Sequence[str]
    empty_cache: bool
    targets: Mapping[str, float]
    runs_once: bool = False


COMMANDS = {
    "comparison": Command(
        "`evaluate` with the default agents of release 0.1.0",
        [EVALUATE, *RELEASED_AGENTS],
        empty_cache=False,
        targets={FIRST_RELEASE: 2},
    ),
    "first_step": Command(
        "First step of `CRAN-v0`, empty cache", [FIRST_STEP], empty_cache=True, targets={FIRST_RELEASE: 1.5}
    ),
    "first_comparison": Command(
        "`make run` once installed, empty cache",
        [EVALUATE],
        empty_cache=True,
        targets={FIRST_RELEASE: 1, SECOND_RELEASE: 1.5},
    ),
    "training": Command(
        "`train --scenario ftp` on one core",
        [TRAIN, "--scenario", "ftp", "--seeds", "0"],
        empty_cache=False,
        targets={SECOND_RELEASE: 2},
        runs_once=True,
    ),
}


class Timed(NamedTuple):
    """A program's time on the clock, and what it printed."""

    seconds: float
    output: str


def run_program(checkout: Path, program: Sequence[str], empty_cache: bool = False) -> Timed:
    """Run a program on the version in `checkout`, in an empty folder."""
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
    return Timed(seconds, done.stdout.decode())


def compare(command: Command, earlier: Path, repeats: int) -> Row:
    """Return the median time in the checkout `earlier` over that in this one."""
    earlier_runs = []
    todays_runs = []
    for _ in range(1 if command.runs_once else repeats):
        earlier_runs.append(run_program(earlier, command.program, command.empty_cache))
        todays_runs.append(run_program(ROOT, command.program, command.empty_cache))
    earlier_s = statistics.median(run.seconds for run in earlier_runs)
    todays_s = statistics.median(run.seconds for run in todays_runs)
    then = _best_cost(earlier_runs[-1].output)
    now = _best_cost(todays_runs[-1].output)
    return Row(f"{command.title}: {earlier_s:.1f} s{then} then, {todays_s:.1f} s{now} now", earlier_s / todays_s, "×")


def _best_cost(output: str) -> str:
    """The least validation cost that a training printed, in words, or nothing for any other command."""
    costs_w = [float(cost) for cost in re.findall(r"^step [ \d,]+: a cost of ([\d.]+) W", output, re.MULTILINE)]
    return f" to a cost of {min(costs_w):.2f} W" if costs_w else ""


def measure(
    quick: bool = False, against: str = SECOND_RELEASE, parts: Iterable[str] = COMMANDS, repeats: int = REPEATS
) -> list[Row]:
    """Compare the commands with the commit or folder `against`. With `quick`, time one tiny comparison instead."""
    earlier = checkout_of(against)
    tiny_program = [EVALUATE, *RELEASED_AGENTS, *TINY_COMPARISON]
    for checkout in (earlier, ROOT):
        run_program(checkout, tiny_program)  # This fills the caches of machine code and of Python's byte code.
    if quick:
        return [compare(COMMANDS["comparison"]._replace(program=tiny_program), earlier, repeats=1)]
    rows = []
    for part in parts:
        command = COMMANDS[part]
        if command.program[0] == TRAIN:
            for checkout in (earlier, ROOT):
                run_program(checkout, [*command.program, "--steps", "1"])
        row = compare(command, earlier, repeats)
        rows.append(row.at_least(command.targets[against]) if against in command.targets else row)
    return rows


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, COMMANDS)
    add_against(parser)
    parser.add_argument("--repeats", type=positive_int, default=REPEATS, metavar="N", help=f"default: {REPEATS}")
    add_quick(parser)
    args = parser.parse_args(arguments)
    show(f"Commands against {args.against}", measure(args.quick, args.against, args.parts, args.repeats))
