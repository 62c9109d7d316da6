"""The time of an env step, alone and in a batch.

Whole episodes of random actions are timed on one thread, so each step bears its share of a reset. A single env is
timed in turn with Gymnasium's Pendulum, and with mobile-env if that is installed. A batch is timed in turn with NumPy
drawing the normal numbers of the fading, which is the least that a step must do. The last rows check that a long
deadline does not make the queues slow or large.

It takes about 30 seconds. docs/performance.md shows the result under "Environment steps".
"""

import importlib.util
import math
import tracemalloc
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.helpers.measurements import Job, Key, Row, interleaved_seconds, measure_and_show, solver_threads
from cran_gym import make_scenario
from cran_gym.state import DEEP, TRANSMIT

EPISODE_SLOTS = 200
MOBILE_ENV_SLOTS = 100
DEADLINES_SLOTS = (20, 200, 2_000, 20_000)
# Actions from a Box are large, so an episode cycles through this many.
BOX_ACTIONS = 4


def single_env(repeats: int) -> list[Row]:
    """Time a step of `CRAN-v0` against one of Pendulum, with the wrappers that `gym.make` adds to both."""
    episodes = {env_id: _random_episode(gym.make(env_id)) for env_id in ("CRAN-v0", "Pendulum-v1")}
    step_us = _us_per_slot(episodes, repeats)
    return [
        Row("CRAN-v0 step", step_us["CRAN-v0"], "µs"),
        Row("Pendulum-v1 step", step_us["Pendulum-v1"], "µs", detail=True),
        Row("CRAN-v0 step over Pendulum-v1 step", step_us["CRAN-v0"] / step_us["Pendulum-v1"], "×").at_most(1),
    ]


def mobile_env() -> list[Row]:
    """Time a step of mobile-env, another Gymnasium env of a cellular network, if it is installed."""
    if not importlib.util.find_spec("mobile_env"):
        return []
    episode = _random_episode(gym.make("mobile_env:mobile-medium-central-v0"), MOBILE_ENV_SLOTS)
    step_us = _us_per_slot({"step": episode}, repeats=3, slots=MOBILE_ENV_SLOTS)["step"]
    return [Row("mobile-env medium step (it simulates something else)", step_us, "µs")]


def batched_env(envs: int, repeats: int) -> list[Row]:
    """Time a step of a batch of `CRAN-v0` against NumPy drawing its fading."""
    normals = _normals_per_step("paper")
    jobs = {"step": _random_episode(gym.make_vec("CRAN-v0", envs)), "draw": _numpy_draws(envs, normals)}
    slot_us = _us_per_slot(jobs, repeats)
    return [
        Row(f"Step of one env among {envs:,}, one thread", slot_us["step"] / envs, "µs"),
        Row(f"NumPy drawing {normals} normal numbers, in bulk", slot_us["draw"] / envs, "µs", detail=True),
        Row("Batched step over NumPy's draw", slot_us["step"] / slot_us["draw"], "×").at_most(2),
    ]


def batched_sleep_env(envs: int, repeats: int) -> list[Row]:
    """Time a step of a batch of `CRAN-Sleep-v0` against NumPy drawing its fading.

    Random actions leave most RRHs asleep or in a ramp, so the step is also timed with all of them on.
    """
    normals = _normals_per_step("ftp")
    episodes = {
        "random actions": _random_episode(_ftp_envs(envs)),
        "all RRHs on": _episode(_ftp_envs(envs), [_same_level(envs, TRANSMIT)], EPISODE_SLOTS),
    }
    slot_us = _us_per_slot(episodes | {"draw": _numpy_draws(envs, normals)}, repeats)
    rows = [Row(f"NumPy drawing {normals} normal numbers, in bulk", slot_us["draw"] / envs, "µs", detail=True)]
    for actions in episodes:
        title = f"CRAN-Sleep-v0 on `ftp`, {actions}: batched step over the draw"
        rows.append(Row(title, slot_us[actions] / slot_us["draw"], "×").at_most(2))
    return rows


def long_deadlines(envs: int, slots: int, repeats: int) -> list[Row]:
    """Compare the time and memory of an episode at each deadline with those at the shortest.

    Every RRH sleeps, so files wait for their whole deadline and the queues hold as many as they can. Time and memory
    may grow as the queued data does, but no faster.
    """
    all_asleep = _same_level(envs, DEEP)
    episodes = {}
    peak_bytes = {}
    queued_mbit = {}
    for deadline in DEADLINES_SLOTS:
        tracemalloc.start()
        batch = _ftp_envs(envs, deadline_slots=deadline, max_episode_steps=slots + 1)
        episodes[deadline] = _episode(batch, [all_asleep], slots)
        episodes[deadline]()
        _, peak_bytes[deadline] = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        *_, info = batch.step(all_asleep)
        queued_mbit[deadline] = info["backlog_mbit"].sum()
    slot_us = _us_per_slot(episodes, repeats, slots)

    shortest, *longer = DEADLINES_SLOTS
    rows = []
    for deadline in longer:
        allowed_ratio = np.round(queued_mbit[deadline] / queued_mbit[shortest])
        for resource, used in (("Time", slot_us), ("Memory", peak_bytes)):
            title = f"{resource} with a deadline of {deadline:,} slots over one of {shortest}"
            row = Row(title, used[deadline] / used[shortest], "×", detail=deadline != longer[-1])
            rows.append(row.at_most(allowed_ratio))
    return rows


def _ftp_envs(envs: int, **keywords: Any) -> Any:
    return gym.make_vec("CRAN-Sleep-v0", envs, scenario="ftp", **keywords)


def _same_level(envs: int, level: int) -> np.ndarray:
    """Return the action (envs, K) that asks for one sleep level at every RRH of `ftp`."""
    return np.full((envs, make_scenario("ftp").n_rrh), level)


def _normals_per_step(preset: str) -> int:
    """Count the normal numbers in one slot's fading: a real and an imaginary part for each channel coefficient."""
    return 2 * math.prod(make_scenario(preset).channel_shape)


def _numpy_draws(envs: int, normals_per_step: int) -> Job:
    """Return a job in which NumPy draws as many normal numbers as an episode of a batch does."""
    rng = np.random.default_rng(0)
    normals = np.empty((envs, normals_per_step))

    def draw() -> None:
        for _ in range(EPISODE_SLOTS):
            rng.standard_normal(out=normals)

    return draw


def _random_episode(env: Any, slots: int = EPISODE_SLOTS) -> Job:
    """Return a job that plays an episode of random actions, which are drawn beforehand so as not to be timed."""
    env.action_space.seed(0)
    # A short cycle of sleep levels would fall into step with the ramps, so integer actions are all drawn anew.
    count = slots if env.action_space.dtype.kind == "i" else BOX_ACTIONS
    return _episode(env, [env.action_space.sample() for _ in range(count)], slots)


def _episode(env: Any, actions: list[Any], slots: int) -> Job:
    """Return a job that resets the env and then takes `slots` steps, cycling through `actions`."""
    env.reset(seed=0)

    def play() -> None:
        env.reset()
        for slot in range(slots):
            env.step(actions[slot % len(actions)])

    return play


def _us_per_slot(episodes: Mapping[Key, Job], repeats: int, slots: int = EPISODE_SLOTS) -> dict[Key, float]:
    """Time episodes of `slots` slots in turn, and return the microseconds that each takes for one slot."""
    return {name: 1e6 * seconds / slots for name, seconds in interleaved_seconds(episodes, repeats).items()}


def measure(quick: bool = False) -> list[Row]:
    """Return all the figures. `quick` makes the runs tiny."""
    with solver_threads(1):
        if quick:
            return single_env(1) + batched_env(8, 1) + batched_sleep_env(8, 1) + long_deadlines(32, 50, 1)
        return [
            *single_env(repeats=100),
            *mobile_env(),
            *batched_env(envs=1024, repeats=5),
            *batched_sleep_env(envs=256, repeats=5),
            *long_deadlines(envs=32, slots=2_000, repeats=3),
        ]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
