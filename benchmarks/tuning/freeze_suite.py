"""Calibrate the new tasks of a suite: find each built-in agent's best V, and store the reference agent's costs.

    python -m benchmarks freeze_suite SUITE [--check]

Only tasks without a calibration are measured, and the suite's JSON file is written after each. To measure a task
again, delete its lines from that file. `--check` measures every task, writes nothing, and prints what differs.

A scenario that an earlier suite has keeps the values of V found there. In a suite that needs one agent for all tasks,
V is the scenario's own, and the options of the reference agent are tuned for each task instead.
"""

import math
import tempfile
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from benchmarks.helpers.evolution import FIRST_EVOLUTION_SEED, costs_w
from benchmarks.helpers.grid_search import best_V
from benchmarks.helpers.rollouts import RunSize
from benchmarks.helpers.scripts import script_parser
from benchmarks.tuning.tune_timers import round_size, rule_of, tune
from cran_agents import make_agent
from cran_agents.benchmark.scoring import suites
from cran_agents.benchmark.scoring.plans import ScoreRequest
from cran_agents.benchmark.scoring.running import score_into
from cran_agents.benchmark.scoring.suite import Calibration, Suite, Task, read_calibrations, write_calibrations
from cran_agents.benchmark.scoring.suites import find_suite
from cran_agents.benchmark.sweep import SweepOptions
from cran_agents.best import BEST_HAND_MADE
from cran_gym import InputError, Scenario

# They are tuned in this order, and each search starts at the V that the one before it found.
TUNED = ("exact-drift", "robust-drift", "hysteresis", "greedy-zf", "fjp", "gsb", "rip", "bgs")
# These solve much the same problems as their twins, so their search starts at the twin's V.
TWINS = {"gsb-wmmse": "gsb", "rip-wmmse": "rip", "gsb-plain": "gsb", "exhaustive": "bgs"}
FIRST_V = 0.5
# The size of one trial of a V. The reference agent gets the task's own size instead.
TRIAL = RunSize(layouts=16, warmup=50, slots=100)
TRIAL_WITH_DEADLINES = RunSize(layouts=8, warmup=100, slots=300)
# The rounds in which a reference agent's options are tuned. A network with more links than the presets gets fewer.
ROUNDS = 40
LEAST_ROUNDS = 16
PRESETS_LINKS = 9 * 12
# The answer is compared with the defaults on as many new layouts as this many rounds have.
CHECKING_ROUNDS = 2


def calibrate(task: Task, suite: Suite) -> Calibration:
    """Measure all that is stored about the task."""
    if suite.needs_one_agent:
        V_by_agent = {"exact-drift": task.scenario().V}
        options = best_options(task)
    else:
        V_by_agent = _V_of_an_earlier_suite(task, suite) or best_V_by_agent(task)
        options = {}
    unmeasured = (math.nan,) * task.layouts
    tuned = replace(task, calibration=Calibration(V_by_agent, unmeasured, unmeasured, options))
    scoring_costs_w, tuning_costs_w = (reference_costs_w(tuned, tuning) for tuning in (False, True))
    return Calibration(V_by_agent, scoring_costs_w, tuning_costs_w, options)


def best_options(task: Task) -> dict[str, float]:
    """The reference agent's options, tuned from its defaults. If that does no good on other layouts, they stay."""
    scenario = task.scenario()
    agent = make_agent(task.reference, scenario)
    size = round_size(scenario)
    rounds = max(round(ROUNDS * min(PRESETS_LINKS / (scenario.n_rrh * scenario.n_ue), 1)), LEAST_ROUNDS)
    tuned = make_agent(task.reference, scenario, **tune(agent, rounds))
    seeds = FIRST_EVOLUTION_SEED + rounds * size.layouts + np.arange(CHECKING_ROUNDS * size.layouts)
    before_w, after_w = (
        costs_w(scenario, rule_of(each), each.tuning.repeat(len(seeds)), seeds, size).mean() for each in (agent, tuned)
    )
    print(f"{task.name}: {rounds} rounds take {task.reference} from {before_w:.3f} W to {after_w:.3f} W", flush=True)
    best = tuned if after_w < before_w else agent
    return {name: value for name, value in best.options.items() if name in best.option_table}


def _V_of_an_earlier_suite(task: Task, suite: Suite) -> dict[str, float] | None:
    for earlier in takewhile(lambda each: each.name != suite.name, suites.SUITES):
        for other in earlier.tasks:
            if other.calibration and other.scenario() == task.scenario():
                return dict(other.calibration.V)
    return None


def best_V_by_agent(task: Task) -> dict[str, float]:
    """The V of least cost for each hand-made agent that has one. No scoring seed is used."""
    scenario = task.scenario()
    found: dict[str, float] = {}
    start = scenario.V if scenario.has_deadlines else FIRST_V
    for agent in (*TUNED, *TWINS):
        if _acts_as_exact_drift(agent, scenario):
            found[agent] = found["exact-drift"]
            continue
        if agent in TWINS:
            start = found[TWINS[agent]]
        found[agent] = best_V(agent, scenario, start, _trial_size(agent, task))
        print(f"{task.name}: {agent} costs least at V = {found[agent]:g}", flush=True)
        start = found[agent]
    return found


def reference_costs_w(task: Task, tuning: bool) -> tuple[float, ...]:
    """The reference agent's cost on each seed, to nine digits, played as `score` plays it."""
    request = ScoreRequest(Suite("calibration", (task,)), [BEST_HAND_MADE], tuning=tuning)
    with tempfile.TemporaryDirectory() as folder:
        scores, _ = score_into(Path(folder), request, "", SweepOptions(progress=False))
    runs = scores.runs
    if (runs["error"] != "").any() or not runs["stable"].all():
        raise InputError(f"{task.reference} fails or is unstable on {task.name}, and so cannot be its reference.")
    return tuple(float(f"{cost_w:.9g}") for cost_w in runs.sort_values("seed")["cost_w"])


def _acts_as_exact_drift(agent: str, scenario: Scenario) -> bool:
    """Whether the scenario lacks the one thing in which the agent differs from `exact-drift`."""
    if agent == "hysteresis":
        return not scenario.wakeup_power_w
    if agent == "robust-drift":
        return not (scenario.csi_error or scenario.fronthaul_bps)
    return False


def _trial_size(agent: str, task: Task) -> RunSize:
    if agent == task.reference:
        return RunSize(layouts=task.layouts, warmup=task.warmup, slots=task.slots)
    return TRIAL_WITH_DEADLINES if task.scenario().has_deadlines else TRIAL


def freeze(suite: Suite) -> None:
    """Calibrate the tasks that need it, and add them to the suite's file."""
    assert suite.calibration_file is not None, "a suite is made with frozen_suite"
    stored = read_calibrations(suite.calibration_file)
    new_tasks = [task for task in suite.tasks if not task.is_calibrated()]
    if not new_tasks:
        print(f"Every task of {suite.title} is calibrated already.")
    for task in new_tasks:
        stored[task.name] = calibrate(task, suite)
        write_calibrations(suite.calibration_file, stored)
        print(f"{task.name}: written to {suite.calibration_file}")


def check(suite: Suite) -> None:
    """Print how a new measurement of each task differs from the stored one."""
    for task in suite.tasks:
        calibration = calibrate(task, suite)
        for agent, V in calibration.V.items():
            if task.tuned_V(agent) != V:
                print(f"{task.name}: the stored V of {agent} is {task.tuned_V(agent):g}, not {V:g}")
        measured = replace(task, calibration=calibration)
        ratios = [measured.reference_costs_w(tuning) / task.reference_costs_w(tuning) for tuning in (False, True)]
        largest = np.abs(np.array(ratios) - 1).max()
        print(f"{task.name}: the reference's costs differ from the stored ones by at most {largest:.4%}")


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("suite", metavar="SUITE", help="the suite's version or name")
    parser.add_argument("--check", action="store_true", help="measure every task, and write nothing")
    args = parser.parse_args(arguments)
    try:
        suite = find_suite(args.suite)
        if args.check:
            check(suite)
        else:
            freeze(suite)
    except InputError as error:
        parser.error(str(error))
