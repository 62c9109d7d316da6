"""The time of an env step, single and batched, beside yardsticks that are timed in turn with it."""

import importlib.util
import re
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numba
import numpy as np
from rows import Row

from cran_gym.envs.observations import _compress
from cran_gym.model.rates import slot_rates
from cran_gym.model.streams import _blend_normal

BATCH = 1024
NORMALS_PER_STEP = 216
# Whole episodes are timed, so that each step bears its share of a reset.
EPISODE_SLOTS = 200


def measure() -> list[Row]:
    return [*_single(), *_batched(), *_vector_widths()]


def _single() -> list[Row]:
    cran_us, pendulum_us = _least_us([_episode(gym.make("CRAN-v0")), _episode(gym.make("Pendulum-v1"))], rounds=100)
    ratio = cran_us / pendulum_us
    rows = [
        Row("CRAN-v0 step", cran_us, "µs"),
        Row("Pendulum-v1 step", pendulum_us, "µs"),
        Row("CRAN-v0 step over Pendulum-v1 step", ratio, "×", "≤ 1.5", ratio <= 1.5),
    ]
    if importlib.util.find_spec("mobile_env"):
        (mobile_us,) = _least_us([_episode(gym.make("mobile_env:mobile-medium-central-v0"))], rounds=3)
        rows.append(Row("mobile-env medium step (it simulates something else)", mobile_us, "µs"))
    return rows


def _batched() -> list[Row]:
    rng, normals = np.random.default_rng(0), np.empty((BATCH, NORMALS_PER_STEP))

    def draw_normals() -> int:
        for _ in range(EPISODE_SLOTS):
            rng.standard_normal(out=normals)
        return EPISODE_SLOTS

    step_us, numpy_us = _least_us([_episode(gym.make_vec("CRAN-v0", BATCH)), draw_normals], rounds=5)
    ratio = step_us / numpy_us
    return [
        Row(f"Step of one env among {BATCH:,}, one thread", step_us / BATCH, "µs"),
        Row(f"NumPy drawing {NORMALS_PER_STEP} normal numbers, in bulk", numpy_us / BATCH, "µs"),
        Row("Batched step over NumPy's draw", ratio, "×", "≤ 2", ratio <= 2),
    ]


def _episode(env: Any) -> Callable[[], int]:
    """A function that plays one episode of random actions and returns its number of steps."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(4)]
    slots = env.spec.max_episode_steps or env.unwrapped.EP_MAX_TIME

    def play() -> int:
        env.reset()
        for slot in range(slots):
            env.step(actions[slot % len(actions)])
        return slots

    return play


def _least_us(tasks: list[Callable[[], int]], rounds: int) -> list[float]:
    """Each task's least time per step. They take turns, so that all meet the same load on the machine."""
    least = [np.inf] * len(tasks)
    for _ in range(rounds):
        for index, task in enumerate(tasks):
            start = time.process_time()
            steps = task()
            least[index] = min(least[index], 1e6 * (time.process_time() - start) / steps)
    return least


def _vector_widths() -> list[Row]:
    """Whether the three hot loops use vector instructions, from the one instruction that marks each."""
    keys, real, single = np.zeros(1, np.uint64), np.ones((1, 1)), np.ones((1, 2), np.float32)
    values = np.ones((1, 1), np.complex128)
    loops = [
        ("fading", _blend_normal, (keys, values, 0.0, 1.0, real), "sqrt"),
        ("observation", _compress, (real, values, single, single), "sqrt"),
        ("rate", slot_rates, (values[None], values, real[0], real[0]), "madd|mla|mul"),
    ]
    widths = {name: _widest(_assembly(kernel, arguments), operation) for name, kernel, arguments, operation in loops}
    return [
        Row(f"Numbers per instruction in the {name} loop", width, "float64", "> 1", width > 1)
        for name, width in widths.items()
    ]


def _assembly(kernel: Any, arguments: tuple[Any, ...]) -> str:
    # Code that came from the cache cannot be inspected, so compile it again with the same options.
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    fresh.compile(signature)
    return fresh.inspect_asm(signature)


def _widest(assembly: str, operation: str) -> int:
    """The most float64 lanes of any such instruction, on x86-64 or ARM."""
    lanes = {r"\w*pd\s.*%zmm": 8, r"\w*pd\s.*%ymm": 4, r"\w*pd\s.*%xmm": 2, r".*\.2d": 2}
    return max((count for form, count in lanes.items() if re.search(f"({operation}){form}", assembly)), default=1)
