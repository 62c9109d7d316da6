"""Spreading a batch over threads.

Numba's own `parallel=True` can hang after a fork, so kernels release the GIL and run on plain threads.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from cran_gym.compiled.quota import quota_cores
from cran_gym.errors import InputError

MAX_THREADS = 256
# The least that is worth handing to a thread: of solves, and of the envs in one part of a step.
LEAST_SOLVES = 8
LEAST_ENVS = 256

_chosen: int | None = None
_pool = ThreadPoolExecutor(MAX_THREADS, "cran-gym")


def _renew_pool() -> None:
    """A forked child inherits the pool but not its threads."""
    global _pool
    _pool = ThreadPoolExecutor(MAX_THREADS, "cran-gym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its container has a CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, quota_cores() or cores)


def set_num_threads(count: int | None) -> None:
    """Use `count` threads for batches and large slots; None means every usable core. Results do not depend on it."""
    global _chosen
    if count is not None and not (isinstance(count, int) and 1 <= count <= MAX_THREADS):
        raise InputError(f"The number of threads must be from 1 to {MAX_THREADS}, not {count!r}.")
    _chosen = count


def thread_count() -> int:
    """How many threads one piece of work may use."""
    return min(_chosen or usable_cores(), MAX_THREADS)


def run_side_by_side(tasks: Sequence[Callable[[], None]]) -> None:
    """Run the first task on this thread and each other on a thread of its own, and wait until all have ended."""
    helpers = [_pool.submit(task) for task in tasks[1:]]
    try:
        tasks[0]()
    finally:
        for helper in helpers:
            helper.result()


def run_on_envs(kernel: Callable[..., None], *arguments: Any) -> None:
    """Call `kernel(*arguments)`, whose arrays all have a row for each env. Many envs are shared among the threads."""
    if len(arguments[0]) < 2 * LEAST_ENVS:  # A single env's step has no time for slicing.
        kernel(*arguments)
        return

    def part(start: int, stop: int) -> None:
        kernel(*(value[start:stop] if isinstance(value, np.ndarray) else value for value in arguments))

    run_in_chunks(part, len(arguments[0]), LEAST_ENVS)


def run_on_ranges(kernel: Callable[..., None], size: int, least: int, *arguments: Any) -> None:
    """Call `kernel(start, stop, *arguments)` on the ranges of `run_in_chunks`."""
    if size < 2 * least:  # A single env's step would notice the detour.
        kernel(0, size, *arguments)
    else:
        run_in_chunks(lambda start, stop: kernel(start, stop, *arguments), size, least)


def run_in_chunks(work: Callable[[int, int], None], size: int, least: int = LEAST_SOLVES) -> None:
    """Call `work(start, stop)` on ranges that together cover `range(size)`, each but the last at least `least` long."""
    threads = 1 if size < 2 * least else min(thread_count(), size // least)
    if threads == 1:
        work(0, size)
        return
    lock = threading.Lock()
    taken = 0

    def drain() -> None:
        # Chunks shrink towards the end, so that the threads finish together although solves differ in length.
        nonlocal taken
        while True:
            with lock:
                start = taken
                stop = min(size, start + max(least, (size - start) // (2 * threads)))
                taken = stop
            if start == stop:
                return
            work(start, stop)

    run_side_by_side([drain] * threads)
