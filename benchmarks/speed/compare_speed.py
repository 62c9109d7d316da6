"""This tree's speed over the first release's, side by side in one run.

Each side runs in a process of its own, on one thread of the same core, and they take turns. A ratio is the median
over the turns, of processor time. To add a figure, add a `Part`. Unless parts are picked by name, the whole commands
of compare_commands.py follow.
"""

import argparse
import contextlib
import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np

import cran_gym
from benchmarks.helpers.checkouts import RELEASE, ROOT, unpacked_release
from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.scripts import script_parser
from benchmarks.speed import compare_commands
from cran_agents import make_agent

PAGE = None  # The manual is of today's code alone.
# A job may return figures that both sides must agree on.
Job = Callable[[], list[float] | None]


class Part(NamedTuple):
    """`prepare` runs once in each side's process, so it may use only what the release has. Its job is then timed."""

    name: str
    prepare: Callable[[], Job]
    least_ratio: float | None
    size: int = 1  # the decisions or steps in a job
    unit: str = "µs"
    turns: int = 15


class Turn(NamedTuple):
    seconds: float
    figures: list[float] | None


def decisions(preset: str, layouts: int, method: str) -> Job:
    """One at a time. The backlogs are a slot's arrivals, so that both sides get the same states."""
    env = gym.make("CRAN-v0", scenario=preset)
    agent, seen = make_agent("exact-drift", env), []
    for seed in range(layouts):
        env.reset(seed=seed)
        seen.append(env.step(np.zeros_like(env.action_space.sample()))[0])
    inputs = seen if method == "predict" else [cran_gym.decode_observation(each, agent.scenario) for each in seen]

    def decide() -> None:
        for each in inputs:
            getattr(agent, method)(each)

    return decide


def episodes(env_id: str, envs: int, slots: int) -> Job:
    """Of random actions, with the reset. The figures are the envs' returns."""
    batch = gym.make_vec(env_id, envs)
    batch.action_space.seed(0)
    actions = [batch.action_space.sample() for _ in range(slots)]

    def play() -> list[float]:
        batch.reset(seed=0)
        return list(np.sum([batch.step(action)[1] for action in actions], axis=0))

    return play


def closed_loop(name: str, envs: int, slots: int) -> Job:
    """An agent on `paper`. The figures are the envs' returns."""
    batch = gym.make_vec("CRAN-v0", envs)
    agent = make_agent(name, batch)

    def play() -> list[float]:
        observation, returns = batch.reset(seed=0)[0], np.zeros(envs)
        for _ in range(slots):
            observation, rewards, *_ = batch.step(agent.predict(observation)[0])
            returns += rewards
        return list(returns)

    return play


def _decision_part(preset: str, layouts: int, method: str, least_ratio: float) -> Part:
    prepare = functools.partial(decisions, preset, layouts, method)
    return Part(f"`exact-drift` on `{preset}`, one `{method}`", prepare, least_ratio, layouts)


def _step_part(env_id: str, least_ratio: float | None, envs: int = 1024, slots: int = 50) -> Part:
    prepare = functools.partial(episodes, env_id, envs, slots)
    return Part(f"`{env_id}`, a step among {envs:,}", prepare, least_ratio, envs * slots, turns=7)


def _loop_part(name: str, envs: int = 64, slots: int = 30) -> Part:
    prepare = functools.partial(closed_loop, name, envs, slots)
    return Part(f"`{name}` on `paper`, a slot among {envs}", prepare, None, envs * slots, turns=3)


PARTS = [
    _decision_part("paper", 200, "predict", 2.5),
    _decision_part("paper", 200, "decide", 2.5),
    _decision_part("large", 12, "predict", 4),
    _step_part("CRAN-v0", None),
    _step_part("CRAN-Structured-v0", 1.3),
    _step_part("CRAN-Activation-v0", 1.5),
    *map(_loop_part, ("fjp", "gsb", "rip", "bgs")),
]
_SERVE = f"""
import sys, cran_gym, cran_agents
sys.path.insert(0, {str(ROOT)!r})
from benchmarks.speed.compare_speed import serve
serve()
"""
_PER_SECOND = {"µs": 1e6, "ms": 1e3, "s": 1}


@contextlib.contextmanager
def side(tree: Path) -> Iterator[Callable[[Part], Turn]]:
    """A function that has a process on this tree do a part's job once."""
    variables = {"PYTHONPATH": os.pathsep.join(map(str, (tree, tree / "agents"))), "OMP_NUM_THREADS": "1"}
    command, pipe = [sys.executable, "-P", "-c", _SERVE], subprocess.PIPE
    with subprocess.Popen(command, cwd=tree, env=os.environ | variables, stdin=pipe, stdout=pipe, text=True) as process:

        def take_turn(part: Part) -> Turn:
            assert process.stdin
            assert process.stdout
            print(PARTS.index(part), file=process.stdin, flush=True)
            return Turn(*json.loads(process.stdout.readline() or sys.exit(f"{part.name} failed in {tree}.")))

        yield take_turn


def serve() -> None:
    """Read parts' numbers, and answer each with a `Turn`. Its time includes the processes that the job waited for."""
    assert Path(cran_gym.__file__).parent.samefile("cran_gym"), "Another copy of cran_gym hides this tree's."
    cran_gym.set_num_threads(1)
    if hasattr(os, "sched_setaffinity"):  # Virtual cores differ in speed, by what their neighbours are doing.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    prepared = functools.cache(lambda number: PARTS[number].prepare())
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            job = prepared(int(line))
            start = _processor_seconds()
            figures = job()
        print(json.dumps([_processor_seconds() - start, figures]), flush=True)


def _processor_seconds() -> float:
    return time.process_time() + os.times().children_user + os.times().children_system


def measure(release: Path | None = None, words: str = "") -> list[Row]:
    rows: list[Row] = []
    with side(release or unpacked_release()) as old, side(ROOT) as new:
        for part in (part for part in PARTS if words in part.name):
            # A first turn compiles and warms up, unless it is the only one.
            turns = [(old(part), new(part)) for _ in range(part.turns + (part.turns > 1))][-part.turns :]
            rows += _rows(part, turns)
    return rows if words else rows + compare_commands.measure(release=release)


def _rows(part: Part, turns: list[tuple[Turn, Turn]]) -> Iterator[Row]:
    before, now = np.array([[turn.seconds for turn in pair] for pair in turns]).T * _PER_SECOND[part.unit] / part.size
    ratio = float(np.median(before / now))
    name = f"{part.name}: {_amount(before, part.unit)} then, {_amount(now, part.unit)} now"
    yield Row(
        name, ratio, "×", *(() if part.least_ratio is None else (f"≥ {part.least_ratio}", ratio >= part.least_ratio))
    )
    if turns[0][0].figures is not None:
        old, new = (np.array(turn.figures) for turn in turns[0])
        yield Row("Its returns differ, on average, by", 1e6 * np.mean(np.abs(new / old - 1)), "ppm")


def _amount(values: np.ndarray, unit: str) -> str:
    return Row("", float(np.median(values)), unit).cells()[1]


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("words", nargs="?", default="", help="only the parts with these words in their name")
    parser.add_argument("--release", type=Path, metavar="DIR", help=f"the files of {RELEASE} (default: from git)")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args(arguments)
    if args.serve:
        serve()
    elif args.release and not (args.release / "cran_gym").is_dir():
        parser.error(f"{args.release} has no folder cran_gym.")
    elif not any(args.words in part.name for part in PARTS):
        parser.error(f"no part has {args.words!r} in its name.")
    else:
        show(f"Against {RELEASE}", measure(args.release and args.release.resolve(), args.words))
