"""Tuning a hand-made agent's settings for the least cost, by a local search on a grid."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from benchmarks.helpers.rollouts import RunSize, play
from cran_agents import make_agent
from cran_gym import Scenario

# No reported figure uses the seeds from here on, so tuning cannot fit the layouts that an agent is judged on.
FIRST_TUNING_SEED = 10_000
# Six values in each decade, from 1e-7 to 70.
V_GRID = [float(f"{digit}e{power}") for power in range(-7, 2) for digit in (1, 1.5, 2, 3, 5, 7)]

# A point of the search: for each setting, the index of its value in that setting's grid.
Point = tuple[int, ...]


def agent_at_V(name: str, scenario: Scenario, V: float) -> Any:
    """Make a built-in agent that decides with this V, whatever the scenario's own is."""
    return make_agent(name, scenario.replace(V=V))


def best_V(name: str, scenario: Scenario, start: float, size: RunSize) -> float:
    """Return the V in `V_GRID` that gives a built-in agent its least cost, searching from the V `start`."""
    return best_settings(functools.partial(agent_at_V, name), scenario, {"V": V_GRID}, {"V": start}, size)["V"]


def best_settings(
    make: Callable[..., Any],
    scenario: Scenario,
    grids: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    size: RunSize,
) -> dict[str, Any]:
    """Move one setting at a time along its grid while that lowers the cost, and return the settings at the end.

    Args:
        make: builds the agent, as `make(scenario, **settings)`.
        scenario: the task to play.
        grids: each setting's possible values, in order.
        start: each setting's first value, which must be in its grid.
        size: the size of each trial. All trials play the same layouts, from `FIRST_TUNING_SEED` on.
    """

    def settings_at(point: Point) -> dict[str, Any]:
        return {name: grids[name][index] for name, index in zip(grids, point, strict=True)}

    @functools.cache
    def cost_w(point: Point) -> float:
        agent = make(scenario, **settings_at(point))
        return float(play(scenario, agent, size, FIRST_TUNING_SEED).cost_w.mean())

    lengths = [len(grid) for grid in grids.values()]
    best = tuple(grid.index(start[name]) for name, grid in grids.items())
    while True:
        for neighbour in _neighbours(best, lengths):
            if cost_w(neighbour) < cost_w(best):
                best = neighbour
                break
        else:
            return settings_at(best)


def _neighbours(point: Point, lengths: list[int]) -> Iterator[Point]:
    """Yield the points of the grid that differ in one setting. Double steps come first, as they get further."""
    for step in (2, -2, 1, -1):
        for axis, length in enumerate(lengths):
            moved = list(point)
            moved[axis] += step
            if 0 <= moved[axis] < length:
                yield tuple(moved)
