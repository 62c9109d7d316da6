"""Where runs are computed: in this process, or in worker processes that an agent may crash."""

import contextlib
import functools
import gc
import itertools
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from queue import SimpleQueue
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import psutil
from joblib.externals import loky
from threadpoolctl import threadpool_limits

from cran_agents.benchmark.running.contenders import named
from cran_agents.benchmark.running.progress import OnSlow, watching
from cran_agents.benchmark.running.sb3_models import interfaces
from cran_agents.benchmark.running.simulation import Row, Runs, describe, rehearse, simulate
from cran_agents.benchmark.running.wrappers import named_wrapper
from cran_agents.reference.agent import Agent
from cran_gym import State, decode_observation
from cran_gym.compiled import threads
from cran_gym.errors import DataWarning

_WORKER_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_WORKER_ENVIRONMENT["PYTHONSAFEPATH"] = "1"  # A user's random.py in the current folder must not hide Python's.
# The first death may have come from outside, from a user or for want of memory.
_ATTEMPTS = 2
_IDLE_S = 60
# On Windows, Ctrl-C does not interrupt a wait for a lock, so no wait of the main thread is longer than this.
_POLL_S = 0.5
# For starting a process, importing and compiling, none of which counts towards a run's time limit.
_STARTING_S = 900


class Job(NamedTuple):
    """Runs, the number of the plan that they belong to, and the hash that their scenario had there."""

    plan: int
    runs: Runs
    fingerprint: str

    @property
    def names(self) -> tuple[str, str]:
        return self.runs.contender.label, str(self.runs)


Finished = Generator[tuple[Job, list[Row]], None, None]
# A job's rows, or what went wrong with all of it.
Answer = list[Row] | str


def run_here(jobs: Iterable[Job], on_slow: OnSlow) -> Finished:
    """Compute the jobs in this process, where a debugger can follow."""
    with _one_thread():
        for job in jobs:
            with watching(functools.partial(on_slow, *job.names), len(job.runs.seeds)):
                rows = simulate(job.runs)
            yield job, rows


def run_in_processes(
    jobs: Iterable[Job],
    count: int,
    timeout: float | None,
    on_slow: OnSlow,
    *,
    to_compile: Sequence[Runs],
    meanwhile: Callable[[], object],
) -> Finished:
    """Compute the jobs in `count` worker processes, while this one calls `meanwhile`.

    One worker first compiles the agents of `to_compile`, while the others begin with the envs and the first jobs.
    """
    workers = [Worker(os.getcwd()) for _ in range(count)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    @contextlib.contextmanager
    def borrowed() -> Iterator[Worker]:
        worker = idle.get()
        try:
            yield worker
        finally:
            idle.put(worker)

    def compile_agents() -> None:
        with borrowed() as worker:
            worker.submit(_compile, to_compile).result()  # If it fails, the runs will say why.

    def compute(job: Job) -> Answer:
        with borrowed() as worker, watching(functools.partial(on_slow, *job.names), len(job.runs.seeds)):
            return worker.compute(cloudpickle.dumps(job), timeout)

    with ThreadPoolExecutor(count) as pool:
        try:
            if count > 1 and to_compile:
                pool.submit(compile_agents)
            yield from as_finished(jobs, lambda job: pool.submit(compute, job), lambda: 2 * count, meanwhile)
        finally:
            for worker in workers:
                worker.close()


def as_finished(
    jobs: Iterable[Job],
    submit: Callable[[Job], Future],
    window: Callable[[], int],
    meanwhile: Callable[[], object] = lambda: None,
) -> Finished:
    """Submit jobs as others finish. About `window()` are pending, however long the sweep is.

    A batch that is lost as a whole is tried again run by run, so that a crash fails only the run that causes it.
    """
    waiting, pending = iter(jobs), dict[Future, Job]()

    def top_up() -> None:
        pending.update({submit(job): job for job in itertools.islice(waiting, max(0, window() - len(pending)))})

    top_up()
    meanwhile()
    while pending:
        for future in wait(pending, timeout=_POLL_S, return_when=FIRST_COMPLETED).done:
            job, answer = pending.pop(future), future.result()
            if not isinstance(answer, str):
                yield job, answer
            elif len(job.runs.seeds) == 1:
                yield job, [job.runs.row(job.runs.seeds[0], error=answer)]
            else:
                pending.update({submit(each): each for each in (job._replace(runs=run) for run in job.runs.alone())})
            top_up()


class Worker:
    """One process, started again when it dies. It holds one job at a time, so a crash has exactly one suspect."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._process: loky.ProcessPoolExecutor | None = None
        self._latest: Future | None = None
        self._closed = False
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        """Call `function` in the process, which is started if there is none."""
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._process is None:
                self._process = loky.ProcessPoolExecutor(
                    1,
                    timeout=_IDLE_S,
                    initializer=_start,
                    initargs=(self._folder, os.getpid()),
                    env=_WORKER_ENVIRONMENT,
                )
            self._latest = self._process.submit(function, *arguments)
            return self._latest

    def compute(self, pickled_job: bytes, timeout: float | None = None) -> Answer:
        """The job's rows, or what went wrong. `timeout` is in seconds, and leaves out starting and compiling."""
        for _ in range(_ATTEMPTS):
            try:
                if timeout is not None:
                    self.submit(_warm_up, pickled_job).result(_STARTING_S + timeout)
                return self.submit(_compute, pickled_job).result(timeout)
            except TimeoutError:
                self._kill()
                return f"The run timed out: it took more than {timeout:g} s."
            except loky.BrokenProcessPool:
                self._kill()
        return f"The run's process died in each of {_ATTEMPTS} attempts: a crash, an exit or no memory."

    def close(self) -> None:
        """End the process, also in mid-run, and refuse further work."""
        with self._lock:
            self._closed = True
        self._kill()

    def _kill(self) -> None:
        """End the process and its children. Loky does that with psutil, which works alike on all systems."""
        with self._lock:
            if self._process is None:
                return
            # Loky prints a traceback if it is shut down before it has taken up a call.
            while self._latest is not None and not (self._latest.running() or self._latest.done()):
                time.sleep(0.001)
            self._process.shutdown(kill_workers=True)
            self._process = None


# The plans and agents that this worker process has compared with its own files.
_checked: set[tuple[int, str]] = set()
_warm: set[tuple[int, str]] = set()


def _start(folder: str, parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    warnings.simplefilter("ignore", DataWarning)  # The parent has read the same files and has warned.
    with contextlib.suppress(OSError):  # A cluster's node may lack the folder, and built-in agents do not need it.
        os.chdir(folder)
    threads.set_num_threads(1)
    gc.freeze()  # What was imported stays, and loky has the collector look through everything once a second.
    # Loky would take the import of torch for a memory leak, and start the worker again and again.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()


def _exit_with_parent(parent_pid: int) -> None:
    """End this process when its parent is gone. `os.getppid` cannot tell, since on Windows it never changes."""
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_S)
    os._exit(1)


def _compile(all_runs: Sequence[Runs]) -> None:
    """Let each agent decide a made-up slot. That needs no env, which another worker is compiling."""
    for runs in all_runs:
        agent, scenario = runs.contender.build(runs.scenario)[0], runs.scenario
        if isinstance(agent, Agent):
            agent.decide(State(np.ones(scenario.n_ue), np.ones(scenario.channel_shape, complex)))


def _warm_up(pickled_job: bytes) -> None:
    """Import and compile what the job needs, without calling a user's agent."""
    with contextlib.suppress(Exception):  # The run itself reports whatever is wrong.
        job: Job = cloudpickle.loads(pickled_job)
        if (key := (job.plan, job.runs.contender.label)) in _warm:
            return
        _warm.add(key)
        _difference(job)
        if job.runs.contender.is_ours:
            return rehearse(job.runs)
        for _, env in interfaces(job.runs.scenario):
            decode_observation(env.reset(seed=0)[0], job.runs.scenario)
            env.step(env.action_space.sample())


def _compute(pickled_job: bytes) -> Answer:
    try:
        job: Job = cloudpickle.loads(pickled_job)
        key = (job.plan, job.runs.contender.label)
        if key not in _checked and (difference := _difference(job)):
            return f"The worker sees another version of {difference} than the sweep began with."
    except Exception as error:
        return describe(error)
    _checked.add(key)
    return simulate(job.runs)


def _difference(job: Job) -> str | None:
    """Load the job's agent, and say which files this process sees otherwise than the parent did."""
    if job.runs.scenario.replace(V=0.0).fingerprint() != job.fingerprint:
        return "the scenario's files"
    for wrapping in job.runs.contender.wrappers or ():
        wrapping.load()
        if isinstance(wrapping.source, str) and named_wrapper(wrapping.source) != wrapping:
            return "the wrapper's files"
    source = job.runs.contender.source
    if isinstance(source, bytes):
        cloudpickle.loads(source)  # If this imports torch, it must do so before the first run seeds torch.
        return None
    return (
        None if named(source, **job.runs.contender.options).digest == job.runs.contender.digest else "the agent's files"
    )


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Compute as a worker process does, so that sums and decision times come out the same."""
    torch = sys.modules.get("torch")
    with contextlib.ExitStack() as restore:
        if torch:
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        restore.callback(threads.set_num_threads, threads._chosen)
        threads.set_num_threads(1)
        restore.enter_context(threadpool_limits(1))
        yield
