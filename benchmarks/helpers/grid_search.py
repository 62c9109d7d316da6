"""Tuning a hand-made agent. No reported figure uses the seeds that this does."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents import make_agent
from cran_gym import Scenario

FIRST_TUNING_SEED = 10_000
V_GRID = [float(f"{digit}e{power}") for power in range(-7, 2) for digit in (1, 1.5, 2, 3, 5, 7)]


def at_V(name: str, scenario: Scenario, V: float) -> Any:
    return make_agent(name, scenario.replace(V=V))


def play(scenario: Scenario, agent: Any, layouts: int, first_seed: int, warm_up: int, slots: int) -> np.ndarray:
    """(layouts, 4): the mean cost, power, late data and arrivals."""
    envs = gym.make_vec(agent.env_id, layouts, scenario=scenario, max_episode_steps=-1)
    observation, _ = envs.reset(seed=first_seed)
    totals = np.zeros((4, layouts))
    for slot in range(warm_up + slots):
        observation, _, _, _, info = envs.step(agent.predict(observation)[0])
        if slot >= warm_up:
            totals += info["cost_w"], info["power_w"], info["late_mbit"].sum(axis=1), info["arrivals_mbit"].sum(axis=1)
    return totals.T / slots


def tuned(
    make: Callable[..., Any],
    scenario: Scenario,
    grids: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    size: tuple[int, int, int] = (32, 50, 100),
) -> dict[str, Any]:
    """The keywords of `make(scenario, ...)` of least cost. From `start`, one at a time moves along its grid.

    It tries double steps before single ones. `size` is the layouts, the warm-up and the slots of a trial.
    """

    def options_at(places: tuple[int, ...]) -> dict[str, Any]:
        return {name: grid[place] for (name, grid), place in zip(grids.items(), places, strict=True)}

    @functools.cache
    def cost_w(places: tuple[int, ...]) -> float:
        if not all(0 <= place < len(grid) for place, grid in zip(places, grids.values(), strict=True)):
            return np.inf
        agent = make(scenario, **options_at(places))
        return float(play(scenario, agent, size[0], FIRST_TUNING_SEED, *size[1:])[:, 0].mean())

    best = tuple(list(grid).index(start[name]) for name, grid in grids.items())
    while True:
        moves = ((*best[:n], best[n] + step, *best[n + 1 :]) for step in (2, -2, 1, -1) for n in range(len(best)))
        if (better := next((move for move in moves if cost_w(move) < cost_w(best)), None)) is None:
            return options_at(best)
        best = better
