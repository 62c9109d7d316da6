"""The time of an env step, single and batched, beside yardsticks that are timed in turn with it."""

import importlib.util
import re
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numba
import numpy as np
from numba.core.caching import NullCache
from rows import Row, interleaved_seconds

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


def measure() -> list[Row]:
    return [*_single(), *_batched(), *_vector_widths()]


def _single() -> list[Row]:
    episodes = {env_id: _episode(gym.make(env_id)) for env_id in ("CRAN-v0", "Pendulum-v1")}
    cran_us, pendulum_us = _slot_us(episodes, repeats=100)
    ratio = cran_us / pendulum_us
    rows = [
        Row("CRAN-v0 step", cran_us, "µs"),
        Row("Pendulum-v1 step", pendulum_us, "µs"),
        Row("CRAN-v0 step over Pendulum-v1 step", ratio, "×", "≤ 1.5", ratio <= 1.5),
    ]
    if importlib.util.find_spec("mobile_env"):
        episode = _episode(gym.make("mobile_env:mobile-medium-central-v0"), MOBILE_ENV_SLOTS)
        (mobile_us,) = _slot_us({"mobile-env": episode}, repeats=3, slots=MOBILE_ENV_SLOTS)
        rows.append(Row("mobile-env medium step (it simulates something else)", mobile_us, "µs"))
    return rows


def _batched() -> list[Row]:
    rng, normals = np.random.default_rng(0), np.empty((BATCH, NORMALS_PER_STEP))

    def draw_normals() -> None:
        for _ in range(EPISODE_SLOTS):
            rng.standard_normal(out=normals)

    set_num_threads(1)
    step_us, numpy_us = _slot_us({"envs": _episode(gym.make_vec("CRAN-v0", BATCH)), "numpy": draw_normals}, repeats=5)
    set_num_threads(None)
    ratio = step_us / numpy_us
    return [
        Row(f"Step of one env among {BATCH:,}, one thread", step_us / BATCH, "µs"),
        Row(f"NumPy drawing {NORMALS_PER_STEP} normal numbers, in bulk", numpy_us / BATCH, "µs"),
        Row("Batched step over NumPy's draw", ratio, "×", "≤ 2", ratio <= 2),
    ]


def _episode(env: Any, slots: int = EPISODE_SLOTS) -> Callable[[], object]:
    """A function that plays one episode of random actions."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(4)]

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
        Row(f"Numbers per instruction in the {name} loop", width, "float64", "> 1", width > 1)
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
