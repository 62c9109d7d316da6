"""The time of an env step, single and batched, beside yardsticks that are timed in turn with it."""

import importlib.util
import re
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numba
import numpy as np
from numba.core.caching import NullCache

from benchmarks.helpers.measurements import Row, interleaved_seconds, show
from benchmarks.helpers.scripts import script_parser
from cran_gym import set_num_threads
from cran_gym.compiled.jit import kernel
from cran_gym.envs.observations import _compress
from cran_gym.model.rates import slot_sinrs
from cran_gym.model.streams import _blend_normal

BATCH = 1024
NORMALS_PER_STEP = 216
# Whole episodes are timed, so that each step bears its share of a reset.
EPISODE_SLOTS = 200
MOBILE_ENV_SLOTS = 100
SLEEP_BATCH, SLEEP_NORMALS = 256, 864
DEADLINES = (20, 200, 2_000, 20_000)


def measure() -> list[Row]:
    set_num_threads(1)
    rows = [*_single(), *_batched(), *_sleep(), *_deadlines(), *_vector_widths()]
    set_num_threads(None)
    return rows


def _single() -> list[Row]:
    episodes = {env_id: _episode(gym.make(env_id)) for env_id in ("CRAN-v0", "Pendulum-v1")}
    cran_us, pendulum_us = _slot_us(episodes, repeats=100)
    ratio = cran_us / pendulum_us
    rows = [
        Row("CRAN-v0 step", cran_us, "µs"),
        Row("Pendulum-v1 step", pendulum_us, "µs", detail=True),
        Row("CRAN-v0 step over Pendulum-v1 step", ratio, "×", "≤ 1.5", ratio <= 1.5),
    ]
    if importlib.util.find_spec("mobile_env"):
        episode = _episode(gym.make("mobile_env:mobile-medium-central-v0"), MOBILE_ENV_SLOTS)
        (mobile_us,) = _slot_us({"mobile-env": episode}, repeats=3, slots=MOBILE_ENV_SLOTS)
        rows.append(Row("mobile-env medium step (it simulates something else)", mobile_us, "µs"))
    return rows


def _batched() -> list[Row]:
    jobs = {"envs": _episode(gym.make_vec("CRAN-v0", BATCH)), "numpy": _draws(BATCH, NORMALS_PER_STEP)}
    step_us, numpy_us = _slot_us(jobs, repeats=5)
    ratio = step_us / numpy_us
    return [
        Row(f"Step of one env among {BATCH:,}, one thread", step_us / BATCH, "µs"),
        Row(f"NumPy drawing {NORMALS_PER_STEP} normal numbers, in bulk", numpy_us / BATCH, "µs", detail=True),
        Row("Batched step over NumPy's draw", ratio, "×", "≤ 2", ratio <= 2),
    ]


def _sleep() -> list[Row]:
    jobs = {
        "random actions": _episode(_ftp()),
        "all RRHs on": _episode(_ftp(), action=np.zeros((SLEEP_BATCH, 9), np.int64)),
        "numpy": _draws(SLEEP_BATCH, SLEEP_NORMALS),
    }
    *steps_us, numpy_us = _slot_us(jobs, repeats=5)
    rows = [Row(f"NumPy drawing {SLEEP_NORMALS} normal numbers, in bulk", numpy_us / SLEEP_BATCH, "µs", detail=True)]
    for name, step_us in zip(jobs, steps_us, strict=False):
        ratio = step_us / numpy_us
        rows.append(Row(f"CRAN-Sleep-v0 on `ftp`, {name}: batched step over the draw", ratio, "×", "≤ 2", ratio <= 2))
    return rows


def _deadlines(envs: int = 32, slots: int = 2_000) -> list[Row]:
    """With every RRH asleep, files wait for their whole deadline, so the queues hold as many as they can."""
    asleep, jobs, peaks, files = np.full((envs, 9), 3), {}, [], []
    for deadline in DEADLINES:
        tracemalloc.start()
        batch = _ftp(envs, deadline_slots=deadline, max_episode_steps=slots + 1)
        jobs[str(deadline)] = _episode(batch, slots, asleep)
        jobs[str(deadline)]()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        files.append(batch.step(asleep)[4]["backlog_mbit"].sum() / batch.unwrapped.scenario.file_mbit)
    steps_us, rows = _slot_us(jobs, repeats=3, slots=slots), []
    for place, deadline in list(enumerate(DEADLINES))[1:]:
        most = files[place] / files[0]
        for name, values in (("Time", steps_us), ("Memory", peaks)):
            ratio, title = (
                values[place] / values[0],
                f"{name} with a deadline of {deadline:,} slots over one of {DEADLINES[0]}",
            )
            rows.append(
                Row(title, ratio, "×", f"≤ {most:.0f}, as the queued files", ratio <= most, deadline < DEADLINES[-1])
            )
    return rows


def _ftp(envs: int = SLEEP_BATCH, **fields: Any) -> Any:
    return gym.make_vec("CRAN-Sleep-v0", envs, scenario="ftp", **fields)


def _draws(envs: int, count: int) -> Callable[[], object]:
    rng, normals = np.random.default_rng(0), np.empty((envs, count))

    def draw() -> None:
        for _ in range(EPISODE_SLOTS):
            rng.standard_normal(out=normals)

    return draw


def _episode(env: Any, slots: int = EPISODE_SLOTS, action: Any = None) -> Callable[[], object]:
    """A function that plays one episode of random actions, or of this one."""
    env.reset(seed=0)
    env.action_space.seed(0)
    # A few serve for Box actions, which are large. Sleep levels would fall into a cycle with the ramps.
    count = slots if env.action_space.dtype.kind == "i" else 4
    actions = [env.action_space.sample() for _ in range(count)] if action is None else [action]

    def play() -> None:
        env.reset()
        for slot in range(slots):
            env.step(actions[slot % len(actions)])

    return play


def _slot_us(episodes: dict[str, Callable[[], object]], repeats: int, slots: int = EPISODE_SLOTS) -> list[float]:
    return [1e6 * seconds / slots for seconds in interleaved_seconds(episodes, repeats).values()]


def _vector_widths() -> list[Row]:
    """Whether the three hot loops use vector instructions, from the one instruction that marks each."""
    keys, real, single = np.zeros(1, np.uint64), np.ones((1, 1)), np.ones((1, 2), np.float32)
    values = np.ones((1, 1), np.complex128)
    loops = [
        ("fading", _blend_normal, (keys, values, 0.0, 1.0, real), "sqrt"),
        ("observation", _compress, (real, values, single, single), "sqrt"),
        ("rate", kernel(_sinrs), (values[None], values, real[0]), "madd|mla|mul"),
    ]
    widths = {name: _widest(_assembly(loop, arguments), operation) for name, loop, arguments, operation in loops}
    return [
        Row(f"Numbers per instruction in the {name} loop", width, "float64", "> 1", width > 1, detail=True)
        for name, width in widths.items()
    ]


def _sinrs(channel: np.ndarray, beams: np.ndarray, real: np.ndarray) -> None:
    slot_sinrs(channel, beams, real, real, real, real)


def _assembly(compiled: Any, arguments: tuple[Any, ...]) -> str:
    # Code that came from the cache cannot be inspected, so compile it again with the same options.
    fresh: Any = kernel(compiled.py_func)
    fresh._cache = NullCache()
    signature = tuple(numba.typeof(argument) for argument in arguments)
    fresh.compile(signature)
    return fresh.inspect_asm(signature)


def _widest(assembly: str, operation: str) -> int:
    """The most float64 lanes of any such instruction, on x86-64 or ARM."""
    lanes = {r"\w*pd\s.*%zmm": 8, r"\w*pd\s.*%ymm": 4, r"\w*pd\s.*%xmm": 2, r".*\.2d": 2}
    return max((count for form, count in lanes.items() if re.search(f"({operation}){form}", assembly)), default=1)


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("Env speed", measure())
