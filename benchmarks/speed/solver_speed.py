"""A whole decision against Clarabel on one inner problem and against textbook WMMSE; and two threads against one."""

import functools
import hashlib
import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.helpers.measurements import Row, interleaved_seconds, show
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.scripts import script_parser
from benchmarks.helpers.textbook import inner_problem, objective, one_by_one, reference_slots, wmmse
from cran_agents import make_agent
from cran_gym import Scenario, encode_observation, set_num_threads
from cran_gym.compiled.threads import run_in_chunks

AGENTS = ("gsb", "rip", "bgs", "fjp", "exact-drift", "gsb-wmmse", "rip-wmmse")
LEAST_RATIOS = {"gsb": 15, "rip": 15, "bgs": 15, "gsb-wmmse": 1, "rip-wmmse": 1}
BATCH = 1024


def against_clarabel() -> list[Row]:
    """Every fourth reference slot. Clarabel's time is its own report, without CVXPY's; ours is all of `decide`."""
    clarabel: list[float] = []
    ours: dict[str, list[float]] = {name: [] for name in AGENTS}
    for scenario, states, _, _ in reference_slots():
        agents = {name: make_agent(name, scenario) for name in AGENTS}
        for state in one_by_one(states)[::4]:
            problem, _ = inner_problem(scenario, state, agents["fjp"].decide(state).beamformers, "gsb")
            clarabel.append(statistics.median(_clarabel_seconds(problem) for _ in range(3)))
            jobs: dict[str, Callable[[], object]] = {n: functools.partial(a.decide, state) for n, a in agents.items()}
            for name, seconds in interleaved_seconds(jobs, 7).items():
                ours[name].append(seconds)
    yardstick = statistics.mean(clarabel)
    rows = [Row("Clarabel, one inner problem of GSB", 1e3 * yardstick, "ms")]
    rows += [Row(f"One `{name}` decision", 1e6 * statistics.mean(ours[name]), "µs") for name in AGENTS]
    for name, least in LEAST_RATIOS.items():
        ratio = yardstick / statistics.mean(ours[name])
        rows.append(
            Row(f"Clarabel's inner problem / `{name}` decision", ratio, "×", f"≥ {least}", ratio >= least, detail=True)
        )
    return rows


def _clarabel_seconds(problem: Any) -> float:
    problem.solve(solver="CLARABEL", warm_start=False)
    return float(problem.solver_stats.solve_time)


def against_textbook() -> list[Row]:
    """NumPy WMMSE keeps every RRH on, so its gap is given to the best all-on answer too."""
    textbook = fjp = 0.0
    gaps, all_on_gaps = [], []
    for scenario, states, best, best_all_on in reference_slots():
        agent, slots = make_agent("fjp", scenario), one_by_one(states)
        start = time.perf_counter()
        beams = np.array([wmmse(scenario, state, 100) for state in slots])
        middle = time.perf_counter()
        for state in slots:
            agent.decide(state)
        textbook, fjp = textbook + middle - start, fjp + time.perf_counter() - middle
        reached = objective(scenario, states, np.ones(scenario.n_rrh), beams)
        gaps += list((best - reached) / scenario.V)
        all_on_gaps += list((best_all_on - reached) / scenario.V)
    return [
        Row("Textbook NumPy WMMSE, 100 iterations", 1e3 * textbook / len(gaps), "ms", detail=True),
        Row("Textbook WMMSE, 100 iterations, over `fjp`", textbook / fjp, "×"),
        Row("Its gap to the best known", statistics.mean(gaps), "W", detail=True),
        Row("Its gap to the best with all RRHs on", statistics.mean(all_on_gaps), "W"),
    ]


def on_two_threads() -> list[Row]:
    scenario = Scenario()
    states = roll_out(scenario, make_agent("bgs", scenario), BATCH, 3).states[-1]
    observation, active = encode_observation(states, scenario), make_agent("bgs", scenario).decide(states).active
    envs = gym.make_vec("CRAN-Activation-v0", BATCH, max_episode_steps=10**6)
    envs.reset(seed=0)
    jobs: dict[str, Callable[[], object]] = {"Activation env's step": lambda: envs.step(active)}
    for name in ("gsb", "bgs"):
        jobs[f"`{name}.predict`"] = functools.partial(make_agent(name, scenario).predict, observation)
    # On a shared host the second core is not always a whole one. Hashing has no serial part, so it shows the ceiling.
    data, share = memoryview(bytes(20_000 * BATCH)), 20_000
    control = functools.partial(run_in_chunks, lambda a, b: _hash(data[a * share : b * share]), BATCH)
    turns = {f"{name}{n}": (n, job) for name, job in (jobs | {"control": control}).items() for n in (1, 2)}
    seconds = interleaved_seconds({key: functools.partial(_with_threads, *turn) for key, turn in turns.items()}, 31)
    rows = []
    for name in jobs:
        ratio = seconds[f"{name}1"] / seconds[f"{name}2"]
        rows.append(Row(f"{name}, batch of {BATCH:,}: one thread / two", ratio, "×", "≥ 1.7", ratio >= 1.7))
    return [*rows, Row("The same for hashing, as a control", seconds["control1"] / seconds["control2"], "×")]


def _hash(data: memoryview) -> None:
    hashlib.sha512(data)


def _with_threads(count: int, job: Callable[[], object]) -> None:
    set_num_threads(count)
    job()
    set_num_threads(None)


def measure() -> list[Row]:
    with threadpool_limits(1):
        return against_clarabel() + against_textbook() + on_two_threads()


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("Solver speed", measure())
