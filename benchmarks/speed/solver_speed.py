"""The time of the agents' decisions, against two standard solvers and on two threads.

On the reference slots of tests/data/slots.npz, a whole `decide` call is timed in turn with the general solver Clarabel
on just one of GSB's inner problems. Then `fjp` is timed against WMMSE as a textbook gives it, in NumPy. Last, one large
slot and then a batch are solved on one thread and on two.

It takes about a minute. docs/performance.md shows the result under "Decisions".
"""

import functools
import hashlib
import statistics
import time
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.helpers.measurements import Job, Row, interleaved_seconds, measure_and_show, solver_threads
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.textbook import SlotSet, inner_problem, objective, one_by_one, reference_slots, wmmse
from cran_agents import make_agent
from cran_gym import Scenario, State, encode_observation, make_scenario
from cran_gym.compiled.threads import run_in_chunks

AGENTS = ("gsb", "rip", "bgs", "fjp", "exact-drift", "gsb-wmmse", "rip-wmmse")
# How many of an agent's decisions should fit into the time that Clarabel takes for one inner problem.
DECISIONS_PER_INNER_PROBLEM = {"gsb": 15, "rip": 15, "bgs": 15, "gsb-wmmse": 1, "rip-wmmse": 1}
WMMSE_ITERATIONS = 100
LEAST_GAIN_FROM_TWO_THREADS = 1.7
LEAST_GAIN_FROM_A_CREW = 1.4
# Hashing this much takes about as long as solving one env's slot.
HASHED_BYTES_PER_ENV = 20_000


def against_clarabel(slot_sets: list[SlotSet], repeats: int) -> list[Row]:
    """Time Clarabel and each agent on every fourth slot, and average over the slots."""
    clarabel_times = []
    agent_times: dict[str, list[float]] = {name: [] for name in AGENTS}
    for scenario, states, _, _ in slot_sets:
        agents = {name: make_agent(name, scenario) for name in AGENTS}
        for state in one_by_one(states)[::4]:
            start_beams = agents["fjp"].decide(state).beamformers
            problem, _ = inner_problem(scenario, state, start_beams, "gsb")
            clarabel_times.append(statistics.median(_clarabel_seconds(problem) for _ in range(3)))
            jobs = {name: functools.partial(agent.decide, state) for name, agent in agents.items()}
            for name, seconds in interleaved_seconds(jobs, repeats).items():
                agent_times[name].append(seconds)

    clarabel_s = statistics.mean(clarabel_times)
    decision_s = {name: statistics.mean(times) for name, times in agent_times.items()}
    rows = [Row("Clarabel, one inner problem of GSB", 1e3 * clarabel_s, "ms")]
    rows += [Row(f"One `{name}` decision", 1e6 * seconds, "µs") for name, seconds in decision_s.items()]
    for name, target in DECISIONS_PER_INNER_PROBLEM.items():
        title = f"Clarabel's inner problem / `{name}` decision"
        rows.append(Row(title, clarabel_s / decision_s[name], "×", detail=True).at_least(target))
    return rows


def _clarabel_seconds(problem: Any) -> float:
    """Solve a CVXPY problem, and return the time that Clarabel reports, which leaves out CVXPY's own work."""
    problem.solve(solver="CLARABEL", warm_start=False)
    return float(problem.solver_stats.solve_time)


def against_textbook(slot_sets: list[SlotSet]) -> list[Row]:
    """Time textbook WMMSE against `fjp`, and measure how far its objective falls short, in W.

    Both keep every RRH on, so the fair gap is that to the best answer with every RRH on.
    """
    textbook_s = 0.0
    fjp_s = 0.0
    gaps_w: list[float] = []
    all_on_gaps_w: list[float] = []
    for scenario, states, best, best_all_on in slot_sets:
        fjp = make_agent("fjp", scenario)
        slots = one_by_one(states)

        start = time.perf_counter()
        beams = np.array([wmmse(scenario, state, WMMSE_ITERATIONS) for state in slots])
        textbook_s += time.perf_counter() - start

        start = time.perf_counter()
        for state in slots:
            fjp.decide(state)
        fjp_s += time.perf_counter() - start

        reached = objective(scenario, states, np.ones(scenario.n_rrh), beams)
        gaps_w.extend((best - reached) / scenario.V)
        all_on_gaps_w.extend((best_all_on - reached) / scenario.V)
    title = f"Textbook WMMSE, {WMMSE_ITERATIONS} iterations"
    return [
        Row(title, 1e3 * textbook_s / len(gaps_w), "ms", detail=True),
        Row(f"{title}, over `fjp`", textbook_s / fjp_s, "×"),
        Row("Its gap to the best known", statistics.mean(gaps_w), "W", detail=True),
        Row("Its gap to the best with all RRHs on", statistics.mean(all_on_gaps_w), "W"),
    ]


def on_two_threads(envs: int, repeats: int) -> list[Row]:
    """Measure how many times faster a batch is solved on two threads than on one.

    On a shared host the second core is not always a whole one. Hashing has no serial part, so it shows the most that
    two threads could gain at the time.
    """
    solver_jobs = _batch_jobs(envs)
    jobs = solver_jobs | {"hashing": _hashing_job(envs)}
    turns = {
        (name, threads): functools.partial(_run_on_threads, job, threads)
        for name, job in jobs.items()
        for threads in (1, 2)
    }
    seconds = interleaved_seconds(turns, repeats)
    gains = {name: seconds[name, 1] / seconds[name, 2] for name in jobs}
    rows = [
        Row(f"{name}, batch of {envs:,}: one thread / two", gains[name], "×").at_least(LEAST_GAIN_FROM_TWO_THREADS)
        for name in solver_jobs
    ]
    return [*rows, Row("The same for hashing, as a control", gains["hashing"], "×")]


def in_a_crew(slots: int, repeats: int) -> list[Row]:
    """Measure how many times faster the paper's loops decide one slot of `large` on two threads than on one."""
    scenario = make_scenario("large")
    states = one_by_one(roll_out(scenario, make_agent("bgs", scenario), slots, slots=3).states[-1])
    rows = []
    for name in ("gsb-wmmse", "rip-wmmse"):
        job = functools.partial(_decide_each, make_agent(name, scenario), states)
        turns = {threads: functools.partial(_run_on_threads, job, threads) for threads in (1, 2)}
        seconds = interleaved_seconds(turns, repeats)
        rows.append(Row(f"One `{name}` decision on `large`, one thread", 1e3 * seconds[1] / slots, "ms"))
        rows.append(Row("The same: one thread / two", seconds[1] / seconds[2], "×").at_least(LEAST_GAIN_FROM_A_CREW))
    return rows


def _decide_each(agent: Any, states: list[State]) -> None:
    for state in states:
        agent.decide(state)


def _batch_jobs(envs: int) -> dict[str, Job]:
    """Return three jobs that solve one slot of a batch, by their titles. Their inputs come from a run of `bgs`."""
    scenario = Scenario()
    bgs = make_agent("bgs", scenario)
    gsb = make_agent("gsb", scenario)
    states = roll_out(scenario, bgs, envs, slots=3).states[-1]
    observation = encode_observation(states, scenario)
    active = bgs.decide(states).active
    batch = gym.make_vec("CRAN-Activation-v0", envs, max_episode_steps=10**6)
    batch.reset(seed=0)
    return {
        "Activation env's step": lambda: batch.step(active),
        "`gsb.predict`": lambda: gsb.predict(observation),
        "`bgs.predict`": lambda: bgs.predict(observation),
    }


def _hashing_job(envs: int) -> Job:
    """Return a job that hashes a block of bytes for each env, shared among threads as the solvers share a batch."""
    data = memoryview(bytes(HASHED_BYTES_PER_ENV * envs))

    def hash_blocks(first_env: int, end_env: int) -> None:
        hashlib.sha512(data[first_env * HASHED_BYTES_PER_ENV : end_env * HASHED_BYTES_PER_ENV])

    return lambda: run_in_chunks(hash_blocks, envs)


def _run_on_threads(job: Job, threads: int) -> None:
    with solver_threads(threads):
        job()


def measure(quick: bool = False) -> list[Row]:
    """Return all the figures, with NumPy held to one thread. `quick` makes the runs tiny."""
    slot_sets = reference_slots(slots_at_each_V=1 if quick else None)
    with threadpool_limits(1):
        return [
            *against_clarabel(slot_sets, repeats=1 if quick else 7),
            *against_textbook(slot_sets),
            *in_a_crew(slots=1 if quick else 6, repeats=1 if quick else 15),
            *on_two_threads(envs=64 if quick else 1024, repeats=1 if quick else 31),
        ]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
