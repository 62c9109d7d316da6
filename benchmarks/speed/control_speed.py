"""The time of a slot on `CRAN-Control-v0`, against the same work done through `CRAN-Sleep-v0`.

`timers` plays an episode of a batch of `CRAN-Sleep-v0`. The RRHs that it keeps awake are then the actions of a batch of
`CRAN-Control-v0` with the same seeds, so both meet the same traffic with about the same RRHs. Single envs play the same
actions as the batch's first few. All run on one thread, in turn, and each episode's reset is timed with it.

It takes about a minute. docs/performance.md shows the result under "Environment steps".
"""

from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.helpers.measurements import Row, interleaved_seconds, measure_and_show, solver_threads
from cran_agents import make_agent
from cran_gym.state import DEEP

TASKS = ("ftp", "xr", "mixed")


def slot_times(task: str, size: int, singles: int, steps: int, repeats: int) -> list[Row]:
    """Time `steps` periods in a batch of `size` envs, and in `singles` single ones."""
    batch: Any = gym.make_vec("CRAN-Control-v0", size, scenario=task)
    single = gym.make("CRAN-Control-v0", scenario=task)
    sleep_batch: Any = gym.make_vec("CRAN-Sleep-v0", size, scenario=task)
    timers = make_agent("timers", sleep_batch.scenario)
    period_slots = batch.episode_interface.period_slots
    slots = steps * period_slots

    def play_timers() -> list[np.ndarray]:
        """Returns the levels (B, K) of each slot."""
        observation, _ = sleep_batch.reset(seed=0)
        chosen = []
        for _ in range(slots):
            levels, _ = timers.predict(observation)
            observation, *_ = sleep_batch.step(levels)
            chosen.append(levels)
        return chosen

    batch.reset(seed=0)
    in_order = [np.take_along_axis(levels, batch.rrh_order, axis=1) for levels in play_timers()[::period_slots]]
    actions = (np.array(in_order) != DEEP).astype(np.int8)  # (steps, B, K)

    def play_batch(envs: Any = batch, seed: int = 0, rows: Any = slice(None)) -> None:
        envs.reset(seed=seed)
        for action in actions[:, rows]:
            envs.step(action)

    def play_singles() -> None:
        for index in range(singles):
            play_batch(single, index, index)

    seconds = interleaved_seconds({"timers": play_timers, "batch": play_batch, "singles": play_singles}, repeats)
    timers_us = 1e6 * seconds["timers"] / (slots * size)
    batch_us = 1e6 * seconds["batch"] / (slots * size)
    single_us = 1e6 * seconds["singles"] / (slots * singles)
    return [
        Row(f"CRAN-Control-v0 on `{task}`: a slot of one env among {size}", batch_us, "µs"),
        Row("A slot of CRAN-Sleep-v0 with `timers`' decision", timers_us, "µs", detail=True),
        Row("The same over a slot of CRAN-Sleep-v0 with `timers`' decision", batch_us / timers_us, "×").at_most(1),
        Row("A single env's step over its share of that batch", single_us / batch_us, "×").at_most(2),
    ]


def measure(quick: bool = False) -> list[Row]:
    """Return all the figures. `quick` makes the runs tiny."""
    with solver_threads(1):
        if quick:
            return slot_times("ftp", size=4, singles=1, steps=3, repeats=1)
        return [row for task in TASKS for row in slot_times(task, size=64, singles=64, steps=125, repeats=5)]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
