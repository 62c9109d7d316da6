"""Decisions on networks of 9Θ RRHs and 6Θ UEs at the paper's density, from Θ = 1 to 10."""

import math
import time

import numpy as np
from rollouts import roll_out, stacked
from rows import Row, show
from textbook import one_by_one

from cran_agents import make_agent
from cran_gym import Scenario, State

SCALES = range(1, 11)
SLOT_S = 0.01


def network(scale: int) -> Scenario:
    return Scenario(n_rrh=9 * scale, n_ue=6 * scale, area_m=1000 * math.sqrt(scale))


def time_decisions(name: str, scenario: Scenario, states: list[State]) -> tuple[float, float]:
    """Seconds a decision, and that divided by its solver rounds."""
    agent = make_agent(name, scenario)
    agent.decide(states[0])
    start = time.perf_counter()
    rounds = sum(agent.decide(state).solver_rounds for state in states)
    seconds = time.perf_counter() - start
    return seconds / len(states), seconds / rounds


def backlog_growth(name: str, scenario: Scenario) -> tuple[float, float]:
    """Over 2 layouts and 100 slots: the backlog of the last 40 slots over that of the 40 before, and the delay."""
    backlog = roll_out(scenario, make_agent(name, scenario), 2, 100).backlog_mbit
    return backlog[60:].mean() / backlog[20:60].mean(), backlog[20:].mean() / scenario.ue_arrival_mbit.sum()


def measure() -> list[Row]:
    states = {}
    for scale in SCALES:
        run = roll_out(network(scale), make_agent("rip", network(scale)), 4, 5)
        states[scale] = one_by_one(stacked(run.states[2:]))
    rows = []
    for name in ("gsb", "rip", "bgs", "exact-drift"):
        searches = name in ("bgs", "exact-drift")
        times = {s: time_decisions(name, network(s), states[s]) for s in SCALES if not searches or s <= 4}
        in_time = max(scale for scale, (seconds, _) in times.items() if seconds <= SLOT_S)
        rows.append(Row(f"`{name}`: decision on `large` (Θ = 4)", 1e3 * times[4][0], "ms"))
        rows.append(Row(f"`{name}`: largest network within 10 ms ({6 * in_time} UEs)", 9 * in_time, "RRHs"))
        if searches:
            continue
        rows.append(Row(f"`{name}`: decision at Θ = 10", 1e3 * times[10][0], "ms"))
        exponent = float(np.log10(times[10][1] / times[1][1]))
        rows.append(Row(f"`{name}`: time a round, as a power of Θ from 1 to 10", exponent, "", "≤ 3", exponent <= 3))
        growth, delay = backlog_growth(name, network(10))
        rows.append(Row(f"`{name}`: late / early backlog at Θ = 10", growth, "×", "≤ 1.05", growth <= 1.05))
        rows.append(Row(f"`{name}`: delay at Θ = 10", delay, "slots"))
    return rows


if __name__ == "__main__":
    show("Scaling", measure())
