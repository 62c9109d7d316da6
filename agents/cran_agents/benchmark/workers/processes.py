"""Computing runs in local worker processes, which an agent may crash or hang without harm to the sweep."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import cloudpickle
from joblib.externals import loky

from cran_agents.benchmark.workers import inside
from cran_agents.benchmark.workers.compiling import CompileTask
from cran_agents.benchmark.workers.jobs import Answer, Finished, Job, as_finished
from cran_agents.benchmark.workers.progress import Reporter

_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONSAFEPATH": "1",  # A user's random.py in the current folder must not hide Python's.
}
# A job whose process dies is tried once more, since the first death may have come from a user or a lack of memory.
_ATTEMPTS = 2
# A worker process ends after this long without work, and is started again when there is some.
_IDLE_S = 60
# The time allowed for starting a process, importing and compiling. None of it counts towards a run's time limit.
_STARTING_S = 900


def run_in_processes(
    jobs: Iterable[Job],
    count: int,
    timeout: float | None,
    reporter: Reporter,
    *,
    to_compile: Sequence[CompileTask],
    meanwhile: Callable[[], object],
) -> Finished:
    """Compute the jobs in worker processes. A thread of this process waits on each.

    Args:
        jobs: The work.
        count: The number of processes.
        timeout: The seconds after which a job fails, or None for no limit.
        reporter: It is told of jobs that take long.
        to_compile: The workers share these tasks among them, before they begin with the jobs.
        meanwhile: It is called once in this process, while the workers start.
    """
    workers = [Worker(os.getcwd()) for _ in range(count)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    note_compiled = reporter.compiling(len(to_compile))

    @contextlib.contextmanager
    def idle_worker() -> Iterator[Worker]:
        worker = idle.get()
        try:
            yield worker
        finally:
            idle.put(worker)

    def compile_one(task: CompileTask) -> None:
        with idle_worker() as worker:
            worker.submit(task.function, task.runs).exception()  # If it fails, the runs will say why.
            note_compiled(task.name)

    def compute(job: Job) -> Answer:
        with idle_worker() as worker, reporter.watching(job.runs):
            return worker.compute(cloudpickle.dumps(job), timeout)

    with ThreadPoolExecutor(count) as threads:
        try:
            for task in to_compile:
                threads.submit(compile_one, task)
            yield from as_finished(
                jobs,
                submit=lambda job: threads.submit(compute, job),
                most_pending=lambda: 2 * count,
                meanwhile=meanwhile,
            )
        finally:
            for worker in workers:
                worker.close()


class Worker:
    """One process, which works in `folder` and is started again when it dies.

    It holds one job at a time, so it is always known which job caused a crash.
    """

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
                    initializer=inside.start,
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
                    self.submit(inside.warm_up, pickled_job).result(_STARTING_S + timeout)
                return self.submit(inside.compute, pickled_job).result(timeout)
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
