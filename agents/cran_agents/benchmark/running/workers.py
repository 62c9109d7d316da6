"""Where runs are computed: in this process, or in worker processes that an agent may crash."""

import contextlib
import functools
import itertools
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from queue import SimpleQueue
from typing import NamedTuple

import cloudpickle
from joblib.externals import loky
from threadpoolctl import threadpool_limits

from cran_agents.benchmark.running.contenders import named
from cran_agents.benchmark.running.progress import OnSlow, watching
from cran_agents.benchmark.running.sb3_models import interfaces
from cran_agents.benchmark.running.simulation import Row, Run, describe, rehearse, simulate
from cran_agents.benchmark.running.wrappers import named_wrapper
from cran_gym import decode_observation
from cran_gym.compiled.threads import set_num_threads
from cran_gym.errors import DataWarning

_WORKER_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_WORKER_ENVIRONMENT["PYTHONSAFEPATH"] = "1"  # A user's random.py in the current folder must not hide Python's.
# The first death may have come from outside, from a user or for want of memory.
_ATTEMPTS = 2
_IDLE_S = 60
# For starting a process, importing and compiling, none of which counts towards a run's time limit.
_STARTING_S = 900


class Job(NamedTuple):
    """A run, the number of the plan that it belongs to, and the hash that its scenario had there."""

    plan: int
    run: Run
    fingerprint: str


Finished = Generator[tuple[Job, Row], None, None]


def run_here(jobs: Iterable[Job], on_slow: OnSlow) -> Finished:
    """Compute the jobs in this process, where a debugger can follow."""
    with _one_thread():
        for job in jobs:
            with watching(functools.partial(on_slow, job.run.contender.label, str(job.run))):
                row = simulate(job.run)
            yield job, row


def run_in_processes(jobs: Iterable[Job], count: int, timeout: float | None, on_slow: OnSlow) -> Finished:
    """Compute the jobs in `count` worker processes."""
    workers = [Worker(os.getcwd()) for _ in range(count)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def compute(job: Job) -> Row:
        worker = idle.get()
        try:
            with watching(functools.partial(on_slow, job.run.contender.label, str(job.run))):
                return worker.compute(cloudpickle.dumps(job), timeout)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(count) as threads:
        try:
            yield from as_finished(jobs, lambda job: threads.submit(compute, job), lambda: 2 * count)
        finally:
            for worker in workers:
                worker.close()


def as_finished(jobs: Iterable[Job], submit: Callable[[Job], Future], window: Callable[[], int]) -> Finished:
    """Submit jobs as others finish. At most `window()` are pending, however long the sweep is."""
    waiting, pending = iter(jobs), dict[Future, Job]()
    while True:
        pending |= {submit(job): job for job in itertools.islice(waiting, max(0, window() - len(pending)))}
        if not pending:
            return
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            job = pending.pop(future)
            yield job, job.run.row(**future.result())


class Worker:
    """One process, started again when it dies. It holds one run at a time, so a crash has exactly one suspect."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._process: loky.ProcessPoolExecutor | None = None
        self._closed = False
        self._lock = threading.Lock()

    def compute(self, pickled_job: bytes, timeout: float | None = None) -> Row:
        """The job's row, or just its error."""
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                self._process = self._process or loky.ProcessPoolExecutor(
                    1, timeout=_IDLE_S, initializer=_start, initargs=(self._folder,), env=_WORKER_ENVIRONMENT
                )
                process = self._process
            try:
                if timeout is not None:
                    process.submit(_warm_up, pickled_job).result(_STARTING_S + timeout)
                return process.submit(_compute, pickled_job).result(timeout)
            except TimeoutError:
                process.shutdown(kill_workers=True)
                self._process = None
                return {"error": f"The run timed out: it took more than {timeout:g} s."}
            except loky.BrokenProcessPool:
                self._process = None
        return {"error": f"The run's process died in each of {_ATTEMPTS} attempts: a crash, an exit or no memory."}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._process is not None:
                self._process.shutdown(kill_workers=True)


# The plans and agents that this worker process has compared with its own files.
_checked: set[tuple[int, str]] = set()
_warm: set[tuple[int, str]] = set()


def _start(folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    warnings.simplefilter("ignore", DataWarning)  # The parent has read the same files and has warned.
    with contextlib.suppress(OSError):  # A cluster's node may lack the folder, and built-in agents do not need it.
        os.chdir(folder)
    set_num_threads(1)
    # Loky would take the import of torch for a memory leak, and start the worker again and again.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _warm_up(pickled_job: bytes) -> None:
    """Import and compile what the job needs, without calling a user's agent."""
    with contextlib.suppress(Exception):  # The run itself reports whatever is wrong.
        job: Job = cloudpickle.loads(pickled_job)
        if (key := (job.plan, job.run.contender.label)) in _warm:
            return
        _warm.add(key)
        _difference(job)
        if job.run.contender.is_ours:
            return rehearse(job.run)
        for _, env in interfaces(job.run.scenario):
            decode_observation(env.reset(seed=0)[0], job.run.scenario)
            env.step(env.action_space.sample())


def _compute(pickled_job: bytes) -> Row:
    try:
        job: Job = cloudpickle.loads(pickled_job)
        key = (job.plan, job.run.contender.label)
        if key not in _checked and (difference := _difference(job)):
            return {"error": f"The worker sees another version of {difference} than the sweep began with."}
    except Exception as error:
        return {"error": describe(error)}
    _checked.add(key)
    return simulate(job.run)


def _difference(job: Job) -> str | None:
    """Load the job's agent, and say which files this process sees otherwise than the parent did."""
    if job.run.scenario.replace(V=0.0).fingerprint() != job.fingerprint:
        return "the scenario's files"
    for wrapping in job.run.contender.wrappers or ():
        wrapping.load()
        if isinstance(wrapping.source, str) and named_wrapper(wrapping.source) != wrapping:
            return "the wrapper's files"
    source = job.run.contender.source
    if isinstance(source, bytes):
        cloudpickle.loads(source)  # If this imports torch, it must do so before the first run seeds torch.
        return None
    return (
        None if named(source, **job.run.contender.options).digest == job.run.contender.digest else "the agent's files"
    )


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Compute as a worker process does, so that sums and decision times come out the same."""
    torch = sys.modules.get("torch")
    with contextlib.ExitStack() as restore:
        if torch:
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        restore.enter_context(threadpool_limits(1))
        yield
