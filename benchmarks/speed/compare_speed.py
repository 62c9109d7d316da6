"""Today's speed against an earlier commit's: env steps, agents, policies and sweeps.

    python -m benchmarks compare_speed --against main~10
    python -m benchmarks compare_speed timers Sleep     # only the cases with one of these words in their name

Each version runs in a process of its own, on one thread of the same core, and the two take turns at each case. The
figure is the median over the turns of the earlier processor time divided by today's, so above 1 means faster today.
The brackets hold the middle half of the turns, which shows the noise. A further row appears if the two versions'
results differ.

It takes about 3 minutes, and a minute more for each version that must first compile. No page shows the result, since
the manual describes today's code alone. To add a case, add a line to `CASES`.
"""

import contextlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rich.progress import track

from benchmarks.helpers.checkouts import FIRST_RELEASE, SECOND_RELEASE, add_against, checkout_of, environment_for
from benchmarks.helpers.measurements import Row, format_amount, show
from benchmarks.helpers.scripts import PACKAGE_FOLDER, ROOT, add_quick, positive_int, script_parser

WORKER_FILE = PACKAGE_FOLDER / "helpers" / "speed_worker.py"
TURNS = 11
# A ratio below this counts as slower. Two copies of one version can differ by a few per cent.
LEAST_RATIO = 0.9


class Case(NamedTuple):
    """One piece of work that both versions do.

    Attributes:
        name: the title of its row.
        request: the name of a function in helpers/speed_worker.py, followed by its arguments.
        size: the decisions, steps or slots in the work. Times are reported for one of them.
        targets: the least ratio against each release since which the work has been made faster, by its commit.
    """

    name: str
    request: list[Any]
    size: int
    targets: Mapping[str, float] = {}


# A worker's reply: `seconds` and `results`, or a `refusal` if its version cannot do the case.
Answer = dict[str, Any]
Worker = Callable[[Case], Answer]


def _steps(env_id: str, envs: int, slots: int, targets: Mapping[str, float] = {}) -> Case:
    name = f"`{env_id}`, a step {_among(envs)}"
    return Case(name, ["random_steps", env_id, envs, slots], envs * slots, targets)


def _decisions(agent: str, preset: str, method: str, layouts: int, targets: Mapping[str, float] = {}) -> Case:
    name = f"`{agent}` on `{preset}`, one `{method}`"
    return Case(name, ["decisions", agent, preset, method, layouts], layouts, targets)


def _own_decisions(agent: str, preset: str, slots: int, targets: Mapping[str, float] = {}) -> Case:
    name = f"`{agent}` on `{preset}`, one `predict` in its own episode"
    return Case(name, ["own_decisions", agent, preset, slots], slots, targets)


def _closed_loop(agent: str, preset: str, envs: int, slots: int) -> Case:
    name = f"`{agent}` on `{preset}`, a slot {_among(envs)}"
    return Case(name, ["closed_loop", agent, preset, envs, slots], envs * slots)


def _sweep(agents: list[str], preset: str, seeds: int, slots: int, as_own_agents: bool = False) -> Case:
    kind = "a user's" if as_own_agents else "built-in"
    name = f"`evaluate` of {kind} {', '.join(agents)} on `{preset}`, a measured slot"
    return Case(name, ["sweep", agents, preset, as_own_agents, seeds, slots], len(agents) * seeds * slots)


def _among(envs: int) -> str:
    return "alone" if envs == 1 else f"among {envs:,}"


CASES = [
    _steps("CRAN-v0", envs=1, slots=2000),
    _steps("CRAN-Structured-v0", envs=1, slots=1500, targets={SECOND_RELEASE: 2.5}),
    _steps("CRAN-Activation-v0", envs=1, slots=1000, targets={SECOND_RELEASE: 1.5}),
    _steps("CRAN-Sleep-v0", envs=1, slots=1250, targets={SECOND_RELEASE: 2.5}),
    _steps("CRAN-v0", envs=1024, slots=50),
    _steps("CRAN-Structured-v0", envs=1024, slots=20, targets={FIRST_RELEASE: 1.3}),
    _steps("CRAN-Activation-v0", envs=1024, slots=10, targets={FIRST_RELEASE: 1.5}),
    _steps("CRAN-Sleep-v0", envs=256, slots=100),
    _decisions("exact-drift", "paper", "predict", layouts=200, targets={FIRST_RELEASE: 2.5}),
    _decisions("exact-drift", "paper", "decide", layouts=200, targets={FIRST_RELEASE: 2.5}),
    _decisions("exact-drift", "large", "predict", layouts=12, targets={FIRST_RELEASE: 4}),
    _decisions("gsb-wmmse", "large", "predict", layouts=4, targets={SECOND_RELEASE: 2}),
    _decisions("rip-wmmse", "large", "predict", layouts=6, targets={SECOND_RELEASE: 2}),
    _own_decisions("timers", "ftp", slots=1250, targets={SECOND_RELEASE: 2.5}),
    _own_decisions("timers", "mixed", slots=1250, targets={SECOND_RELEASE: 2.5}),
    _own_decisions("learned-drift", "paper", slots=200, targets={SECOND_RELEASE: 2.5}),
    _own_decisions("ppo-ftp", "ftp", slots=500, targets={SECOND_RELEASE: 4}),
    _own_decisions("ppo-structured", "paper", slots=200, targets={SECOND_RELEASE: 4}),
    _own_decisions("pathwise-raw", "paper", slots=50, targets={SECOND_RELEASE: 4}),
    _own_decisions("ppo-wakeup", "wakeup", slots=100),
    *(_closed_loop(agent, "paper", envs=32, slots=30) for agent in ("fjp", "gsb", "rip", "bgs", "greedy-zf")),
    *(_closed_loop(agent, "paper", envs=8, slots=15) for agent in ("gsb-wmmse", "rip-wmmse")),
    _closed_loop("hysteresis", "wakeup", envs=32, slots=30),
    _closed_loop("robust-drift", "imperfect-csi", envs=32, slots=30),
    *(_closed_loop("timers", preset, envs=16, slots=300) for preset in ("ftp", "xr", "mixed")),
    *(_closed_loop(policy, "paper", envs=32, slots=30) for policy in ("ppo-activation", "learned-drift")),
    _closed_loop("pathwise-raw", "paper", envs=32, slots=15),
    *(_closed_loop(f"ppo-{preset}", preset, envs=16, slots=100) for preset in ("ftp", "xr")),
    _sweep(["fjp", "exact-drift"], "paper", seeds=16, slots=100),
    _sweep(["fjp"], "paper", seeds=8, slots=200, as_own_agents=True),
    _sweep(["timers"], "ftp", seeds=8, slots=500),
]


@contextlib.contextmanager
def start_worker(checkout: Path) -> Iterator[Worker]:
    """Start a process on the version in `checkout`, and yield a function that has it do a case once."""
    # -P keeps the worker's own folder off the import path.
    command = [sys.executable, "-P", str(WORKER_FILE)]
    environment = environment_for(checkout) | {"OMP_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=checkout, env=environment, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(case: Case) -> Answer:
            assert process.stdin
            assert process.stdout
            print(json.dumps(case.request), file=process.stdin, flush=True)
            line = process.stdout.readline()
            if not line:
                raise SystemExit(f"{case.name} failed in {checkout}.")
            return json.loads(line)

        yield ask


def compare(case: Case, earlier: Worker, today: Worker, turns: int, target: float) -> list[Row]:
    """Time a case in both versions. Return its ratio, and a second row if the versions' results differ."""
    # The first turn compiles, so it only supplies the results.
    earlier_answer = earlier(case)
    todays_answer = today(case)
    if "refusal" in todays_answer:
        raise SystemExit(f"{case.name}: {todays_answer['refusal']}")
    if "refusal" in earlier_answer:
        return [Row(f"{case.name}: not in the earlier version", np.nan, "")]

    seconds = np.array([[earlier(case)["seconds"], today(case)["seconds"]] for _ in range(turns)])
    earlier_us, todays_us = 1e6 * np.median(seconds, axis=0) / case.size
    low, median, high = np.quantile(seconds[:, 0] / seconds[:, 1], [0.25, 0.5, 0.75])
    times = f"{format_amount(earlier_us, 'µs')} then, {format_amount(todays_us, 'µs')} now"
    rows = [Row(f"{case.name}: {times} [{low:.2f}, {high:.2f}]", median, "×").at_least(target)]
    if earlier_answer["results"] != todays_answer["results"]:
        changes = np.divide(todays_answer["results"], earlier_answer["results"]) - 1
        rows.append(Row("… its results differ, on average by", 1e6 * np.abs(changes).mean(), "ppm"))
    return rows


def measure(
    quick: bool = False, against: str = SECOND_RELEASE, cases: Sequence[Case] = CASES, turns: int = TURNS
) -> list[Row]:
    """Compare the cases with the commit or folder `against`. With `quick`, each case gets a single turn."""
    rows = []
    with start_worker(checkout_of(against)) as earlier, start_worker(ROOT) as today:
        for case in track(cases, "Cases", transient=True):
            target = case.targets.get(against, LEAST_RATIO)
            rows += compare(case, earlier, today, 1 if quick else turns, target)
    return rows


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("words", nargs="*", help="only the cases with one of these words in their name")
    add_against(parser)
    parser.add_argument("--turns", type=positive_int, default=TURNS, metavar="N", help=f"default: {TURNS}")
    add_quick(parser)
    args = parser.parse_args(arguments)
    for word in args.words:
        if not any(word in case.name for case in CASES):
            parser.error(f"no case has {word!r} in its name")
    cases = [case for case in CASES if not args.words or any(word in case.name for word in args.words)]
    show(f"Speed against {args.against}", measure(args.quick, args.against, cases, args.turns))
