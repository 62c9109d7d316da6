"""Decisions on networks of 9Θ RRHs and 6Θ UEs at the paper's density, and the sleep tasks at ten times their size."""

import importlib.util
import math
import time
import tracemalloc
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.measurements import markdown as plain_markdown
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.scripts import script_parser
from cran_agents import make_agent
from cran_agents.learned.checkpoints.catalog import SHIPPED, ScenarioWarning
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import InputError, Scenario, make_scenario, set_num_threads

# The small ones are for `exhaustive`. An agent that is in time at the last is reported as such.
SIZES = (3, 6, 9, 12, 18, 27, 36, 45, 54, 63, 72, 90, 108, 135, 180, 270)
SLOT_S = 0.01
LAYOUTS, WARM_UP = 4, 2
SLEEP_TASKS = ("ftp", "xr", "mixed")


def network(n_rrh: int, preset: str = "paper") -> Scenario:
    """The preset with this many RRHs, and as many UEs and as much area for each."""
    usual = make_scenario(preset)
    scale = n_rrh / usual.n_rrh
    ues = {"n_ue": round(usual.n_ue * scale), "xr_ues": round(usual.xr_ues * scale)}
    return usual.replace(n_rrh=n_rrh, area_m=usual.area_m * math.sqrt(scale), **ues)


def preset_of(name: str) -> str:
    """The task that an agent is meant for."""
    own = {"timers": "mixed", "hysteresis": "wakeup", "robust-drift": "imperfect-csi"}
    return own.get(name) or next((task for task in ("wakeup", *SLEEP_TASKS) if name.endswith(task)), "paper")


def time_decisions(name: str, n_rrh: int) -> tuple[float, float]:
    """The mean seconds of a `predict` in closed loop, and the solver's rounds in it."""
    scenario = network(n_rrh, preset_of(name))
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # Policies meet other sizes on purpose.
        agent = make_agent(name, scenario)
    env = gym.make(agent.env_id, scenario=scenario, **getattr(agent, "env_kwargs", {}))
    seconds, rounds = [], []
    for seed in range(LAYOUTS):
        (observation, _), state = env.reset(seed=seed), None
        # Sparse traffic needs longer to show its usual load.
        for slot in range(60 if scenario.has_deadlines else WARM_UP + 2):
            start = time.process_time()
            action, state = agent.predict(observation, state)
            if slot >= WARM_UP:
                seconds.append(time.process_time() - start)
                rounds.append(np.sum(getattr(agent, "iterations", np.zeros((1, 3)))[:, 2]))
            observation = env.step(action)[0]
    return float(np.mean(seconds)), float(np.mean(rounds))


def largest_in_time(name: str) -> Row:
    """Bisect `SIZES`, never far above a size that was in time, since a decision there could take minutes."""
    low, high, place = -1, len(SIZES), SIZES.index(9)
    while high - low > 1:
        try:
            in_time = time_decisions(name, SIZES[place])[0] <= SLOT_S
        except InputError:  # The agent refuses a network of this size.
            in_time = False
        low, high = (place, high) if in_time else (low, place)
        place = min((low + high) // 2, low + 3)
    n_rrh, preset = SIZES[low] if low >= 0 else 0, preset_of(name)
    unit = "RRHs or more" if high == len(SIZES) else "RRHs"
    return Row(f"`{name}`" + f" on `{preset}`" * (preset != "paper"), n_rrh, unit)


def sleep_step(scenario: Scenario, envs: int = 16, slots: int = 200) -> tuple[float, float]:
    """The seconds of a step and the peak bytes of arrays, both for one env of a batch with every RRH on."""

    def play(batch: Any) -> float:
        batch.reset(seed=0)
        start = time.process_time()
        for _ in range(slots):
            batch.step(np.zeros((envs, scenario.n_rrh), np.int8))
        return time.process_time() - start

    batch = gym.make_vec("CRAN-Sleep-v0", envs, scenario=scenario)
    seconds = min(play(batch), play(batch))
    tracemalloc.start()
    play(gym.make_vec("CRAN-Sleep-v0", envs, scenario=scenario))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds / envs / slots, peak / envs


def backlog_growth(name: str, scenario: Scenario) -> tuple[float, float]:
    """Over 2 layouts and 100 slots: the backlog of the last 40 slots over that of the 40 before, and the delay."""
    backlog = roll_out(scenario, make_agent(name, scenario), 2, 100).backlog_mbit
    return backlog[60:].mean() / backlog[20:60].mean(), backlog[20:].mean() / scenario.ue_arrival_mbit.sum()


def _papers_agents() -> list[Row]:
    rows = []
    for name in ("gsb", "rip"):
        (small_s, small_rounds), (seconds, rounds) = time_decisions(name, 9), time_decisions(name, 90)
        rows.append(Row(f"`{name}`: decision at Θ = 10", 1e3 * seconds, "ms"))
        exponent = math.log10(seconds / rounds / (small_s / small_rounds))
        rows.append(Row(f"`{name}`: time a round, as a power of Θ from 1 to 10", exponent, "", "≤ 3", exponent <= 3))
        growth, delay = backlog_growth(name, network(90))
        rows.append(
            Row(f"`{name}`: late / early backlog at Θ = 10", growth, "×", "≤ 1.05", growth <= 1.05, detail=True)
        )
        rows.append(Row(f"`{name}`: delay at Θ = 10", delay, "slots"))
    return rows


def _sleep_tasks() -> list[Row]:
    rows = []
    for preset in SLEEP_TASKS:
        small_s, small_bytes = sleep_step(network(9, preset), 256)
        seconds, memory = sleep_step(network(90, preset), 4)
        rows.append(Row(f"`{preset}`: step at Θ = 10, from {1e6 * small_s:.0f} µs at Θ = 1", 1e6 * seconds, "µs"))
        rows.append(
            Row(
                f"`{preset}`: memory at Θ = 10, from {small_bytes / 1e3:.0f} kB",
                memory / 1e6,
                "MB",
                detail=preset != "ftp",
            )
        )
    return rows


def markdown(rows: list[Row]) -> str:
    """The agents that reach the same size share a row."""
    by_size: dict[str, list[str]] = {}
    for row in sorted((row for row in rows if row.unit.startswith("RRHs")), key=lambda row: row.value):
        by_size.setdefault(row.cells()[1], []).append(row.name)
    sizes = "".join(f"| {size} | {', '.join(names)} |\n" for size, names in by_size.items())
    others = plain_markdown(row for row in rows if not row.unit.startswith("RRHs"))
    return f"| Largest network decided within 10 ms | Agents |\n|---|---|\n{sizes}\n{others}"


def measure() -> list[Row]:
    set_num_threads(1)
    names = [*REFERENCE_AGENTS, *(SHIPPED if importlib.util.find_spec("torch") else ())]
    rows = [*map(largest_in_time, names), *_papers_agents(), *_sleep_tasks()]
    set_num_threads(None)
    return rows


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("Scaling", measure())
