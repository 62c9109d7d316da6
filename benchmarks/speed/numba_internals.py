"""What each use of Numba's internals gains, measured by taking it away: the table of docs/compiled.md.

Each variant runs in a new process with an empty cache, which patches `cran_gym.compiled`. It compiles four workloads
while an unchanged process does the same on the same core, so that a change in the machine's speed affects both alike.
The two then take turns at running the workloads. All times are CPU times on one thread, and each run time is the least
of many tries. A ratio above 1 means that the code is slower without that use.
"""

import argparse
import collections
import contextlib
import dataclasses
import functools
import importlib
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.helpers.processes import keep_to_one_core
from benchmarks.helpers.scripts import ROOT, script_parser

AGENTS = ("exact-drift", "greedy-zf", "gsb-wmmse")
N_ENVS = 64
TRIES = 60
UNCHANGED = "Nothing (a second unchanged process)"


def compiled(name: str) -> Any:
    """The module `cran_gym.compiled.<name>`, to be patched."""
    return importlib.import_module(f"cran_gym.compiled.{name}")


def without_bundles() -> None:
    """Make every bundle a named tuple, which Numba passes by value."""

    @functools.cache
    def tuple_type(bundle: Any) -> Any:
        return collections.namedtuple(bundle.__name__, [field.name for field in dataclasses.fields(bundle)])

    def as_tuple(bundle: Any, *values: Any, **named: Any) -> Any:
        filled = object.__new__(bundle)
        filled.__init__(*values, **named)  # The dataclass supplies the defaults.
        return tuple_type(bundle)(**vars(filled))

    compiled("bundle").Bundle.__post_init__ = lambda _: None
    compiled("bundle").Bundle.__new__ = as_tuple


def without_routines() -> None:
    """Optimise and assemble each routine by itself, as Numba does with any function."""
    compiled("jit")._RoutineCompiler._library = compiled("jit")._KernelLibrary


def without_shared_functions() -> None:
    """Copy each shared function into every kernel that calls it."""
    compiled("shared").shared = compiled("jit").routine


def without_single_optimisation() -> None:
    """Run Numba's own sequence of optimisations."""
    del compiled("jit")._KernelLibrary._optimize_functions
    del compiled("jit")._KernelLibrary._optimize_final_module


def with_runtime() -> None:
    """Count references to arrays. Only Numba's own optimisations remove needless counts, so they come back too."""
    compiled("jit")._OPTIONS["_nrt"] = True
    without_single_optimisation()


def with_garbage_collection() -> None:
    """Leave Python's garbage collector on while compiling."""
    del compiled("jit")._Kernel.compile


def with_literal_arguments() -> None:
    """Let Numba compile a routine again for each constant that it is called with."""
    del compiled("jit")._Routine.get_call_template


def without_views() -> None:
    """Use Numba's `reshape` and `view` in place of `flat`, `reals` and `shaped`. They need Numba's runtime."""
    with_runtime()
    views = compiled("views")
    routine = compiled("jit").routine

    def shaped(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        size = 1
        for length in shape:
            size *= length
        return array.reshape(array.size)[:size].reshape(shape)

    views.flat = routine(lambda array: array.reshape(array.size))
    views.reals = routine(lambda array: array.reshape(array.size).view(np.float64))
    views.shaped = routine(shaped)


def without_lanes() -> None:
    """Use plain complex arithmetic."""
    lanes = compiled("lanes")
    lanes.add_product = compiled("jit").inlined(lambda y, a, x: y + a * x)
    lanes.add_conjugate_product = compiled("jit").inlined(lambda y, a, x: y + a * x.conjugate())


def without_blocks() -> None:
    """Use plain loops for the products of small matrices."""
    routine = compiled("jit").routine

    @routine
    def set_matrix_product(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, conjugate: bool) -> None:
        for i in range(matrix.shape[0]):
            for column in range(matrix.shape[1]):
                matrix[i, column] = 0j
            for j in range(left.shape[1]):
                factor = left[i, j].conjugate() if conjugate else left[i, j]
                for column in range(matrix.shape[1]):
                    matrix[i, column] += factor * right[j, column]

    @routine
    def sum_products(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, mask: np.ndarray, lower: bool) -> None:
        for i in range(matrix.shape[0]):
            width = i + 1 if lower else matrix.shape[1]
            for column in range(width):
                matrix[i, column] = 0j
            for k in range(len(mask)):
                for m in range(left.shape[1] if mask[k] else 0):
                    for column in range(width):
                        matrix[i, column] += left[k, m, i] * right[k, m, column]

    @routine
    def add_outer_product(matrix: np.ndarray, row: np.ndarray, factor: float) -> None:
        for i in range(len(matrix)):
            scaled = factor * row[i].conjugate()
            for j in range(i + 1):
                matrix[i, j] += scaled * row[j]

    for function in (set_matrix_product, sum_products, add_outer_product):
        setattr(compiled("blocks"), function.__name__, function)
    compiled("blocks").set_large_product = set_matrix_product


VARIANTS: dict[str, Callable[[], None]] = {
    UNCHANGED: lambda: None,
    "Lanes": without_lanes,
    "Paused garbage collector": with_garbage_collection,
    "One signature for all constants": with_literal_arguments,
    "Blocks": without_blocks,
    "One optimisation": without_single_optimisation,
    "No runtime, and one optimisation": with_runtime,
    "Those two, and views": without_views,
    "Routines": without_routines,
    "Shared functions": without_shared_functions,
    "Bundles": without_bundles,
}


def import_patched(variant: str) -> None:
    """Import `cran_gym`, but patch `cran_gym.compiled` before any other module of the package can use it."""
    spec = importlib.util.find_spec("cran_gym")
    assert spec is not None
    assert spec.loader is not None
    package = sys.modules["cran_gym"] = importlib.util.module_from_spec(spec)
    VARIANTS[variant]()
    spec.loader.exec_module(package)


def make_workloads() -> dict[str, Callable[[], Any]]:
    """A step of the structured env and a decision of each agent, for a batch on the paper's network."""
    import gymnasium

    from cran_agents import make_agent
    from cran_gym import Scenario, set_num_threads

    set_num_threads(1)
    envs = gymnasium.make_vec("CRAN-Structured-v0", N_ENVS, max_episode_steps=-1)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = envs.action_space.sample()
    observations = envs.step(actions)[0]
    workloads: dict[str, Callable[[], Any]] = {"Env step": functools.partial(envs.step, actions)}
    for name in AGENTS:
        workloads[f"`{name}`"] = functools.partial(make_agent(name, Scenario()).predict, observations)
    return workloads


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def serve(variant: str) -> None:
    """Be a worker: print the time to compile, and then the workloads' times for each line that is read."""
    keep_to_one_core()
    import_patched(variant)
    importlib.import_module("cran_agents.registry")
    start = time.process_time()
    workloads = make_workloads()
    for work in workloads.values():
        work()
    print(time.process_time() - start, flush=True)
    for _ in sys.stdin:
        # The second of two calls finds the processor's caches warm.
        seconds = {name: min(cpu_seconds(work), cpu_seconds(work)) for name, work in workloads.items()}
        print(json.dumps(seconds), flush=True)


class Worker:
    """A process that compiles the workloads under one variant, and then times them on request."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._requests = process.stdin
        self._answers = process.stdout

    @functools.cached_property
    def compile_s(self) -> float:
        """The CPU seconds that compiling took. Asking waits until it is done."""
        return float(self._answers.readline())

    def time_workloads(self) -> dict[str, float]:
        """The CPU seconds of each workload."""
        print(file=self._requests, flush=True)
        return json.loads(self._answers.readline())


@contextlib.contextmanager
def start_worker(variant: str, cache: Path) -> Iterator[Worker]:
    """A worker that keeps its machine code in the folder `cache`. It ends with the `with` block."""
    command = [sys.executable, "-m", "benchmarks", "numba_internals", "--worker", variant]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(
        command, cwd=ROOT, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        yield Worker(process)


def ratios(changed: Worker, unchanged: Worker) -> dict[str, float]:
    """The compile time and each workload's least time of the `changed` worker, over those of the `unchanged` one."""
    found = {"Compiling": changed.compile_s / unchanged.compile_s}
    tries = [(changed.time_workloads(), unchanged.time_workloads()) for _ in range(TRIES)]
    for name in tries[0][0]:
        found[name] = min(own[name] for own, _ in tries) / min(other[name] for _, other in tries)
    return found


def measure(variants: list[str]) -> Iterator[str]:
    """The lines of the table, each as soon as it is known."""
    for number, variant in enumerate(variants):
        with (
            tempfile.TemporaryDirectory() as folder,
            start_worker(variant, Path(folder, "changed")) as changed,
            start_worker(UNCHANGED, Path(folder, "unchanged")) as unchanged,
        ):
            found = ratios(changed, unchanged)
        if number == 0:
            yield f"| Taken away | {' | '.join(found)} |"
            yield "|---" + "|--:" * len(found) + "|"
        yield f"| {variant} | {' | '.join(f'{ratio:.2f}' for ratio in found.values())} |"


def main(arguments: list[str] | None = None) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("--only", nargs="+", choices=VARIANTS, metavar="ROW", help="measure only these rows")
    parser.add_argument("--worker", choices=VARIANTS, help=argparse.SUPPRESS)
    args = parser.parse_args(arguments)
    if args.worker:
        serve(args.worker)
        return
    for line in measure(args.only or list(VARIANTS)):
        print(line, flush=True)
