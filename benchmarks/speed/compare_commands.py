"""Whole commands, side by side with release 5b009c8. Each is a new process, timed from its start to its exit.

    python -m benchmarks compare_commands [comparison] [first_step] [first_comparison]

Run it on an idle machine. The last part compiles both versions from nothing, and takes some minutes.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.helpers.checkouts import RELEASE, ROOT, unpacked_release
from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.scripts import script_parser

RELEASED_AGENTS = ("fjp", "gsb", "rip", "bgs", "exact-drift", "random")
# As after `make run`, which installs no torch, so that the default comparison has no shipped policy.
EVALUATE = """
import sys
sys.modules.update(torch=None, stable_baselines3=None)
from cran_agents.cli.main import main
sys.exit(main(["evaluate", *sys.argv[1:]]))
"""
FIRST_STEP = """
import gymnasium
env = gymnasium.make("cran_gym:CRAN-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def comparison(release: Path, repeats: int) -> list[Row]:
    """The release's default agents, once everything is compiled."""
    for tree in (release, ROOT):
        _seconds(tree, EVALUATE, "--agents", *RELEASED_AGENTS, "--seeds", "2", "--slots", "2", "--jobs", "1")
    name, program = "`evaluate` with the release's default agents", (EVALUATE, "--agents", *RELEASED_AGENTS)
    return _side_by_side(name, 1 / 2, release, repeats, *program)


def first_step(release: Path, repeats: int) -> list[Row]:
    return _side_by_side("First step of `CRAN-v0`, empty cache", 2 / 3, release, repeats, FIRST_STEP, is_cold=True)


def first_comparison(release: Path, repeats: int) -> list[Row]:
    """Each version's own default comparison. It is so long that one turn must do."""
    return _side_by_side("`make run` once installed, empty cache", 1, release, 1, EVALUATE, is_cold=True)


PARTS = {part.__name__: part for part in (comparison, first_step, first_comparison)}


def _side_by_side(
    name: str, target: float, release: Path, repeats: int, *program: str, is_cold: bool = False
) -> list[Row]:
    """The two take turns, so that a busy moment slows both alike."""
    turns = [[_seconds(tree, *program, is_cold=is_cold) for tree in (release, ROOT)] for _ in range(repeats)]
    then, now = map(statistics.median, zip(*turns, strict=True))
    return [
        Row(f"{name}: {then:.1f} s then, {now:.1f} s now", then / now, "×", f"≥ {1 / target:.2g}", now / then <= target)
    ]


def _seconds(tree: Path, *program: str, is_cold: bool = False) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "agents")])}
        environment |= {"NUMBA_CACHE_DIR": empty} if is_cold else {}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # As the Makefile does.
        started = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", *program], cwd=empty, env=environment, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        return time.perf_counter() - started


def measure(parts: tuple[str, ...] = tuple(PARTS), repeats: int = 3, release: Path | None = None) -> list[Row]:
    release = release or unpacked_release()
    for tree in (release, ROOT):  # Python's own byte code is no part of any of the times.
        _seconds(tree, "import cran_gym.envs.single, cran_agents.cli.main, cran_agents.benchmark.evaluation")
    return [row for part in parts for row in PARTS[part](release, repeats)]


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--repeats", type=int, default=3, help="turns of which the median counts (default: 3)")
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    show(f"Commands against {RELEASE}", measure(tuple(args.parts or PARTS), args.repeats))
