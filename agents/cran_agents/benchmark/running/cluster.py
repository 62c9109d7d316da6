"""Running a sweep on a Dask cluster."""

import itertools
import multiprocessing
import os
import threading
import uuid
from collections.abc import Iterable
from typing import Any

import cloudpickle

from cran_agents.benchmark.running.digests import code_digest
from cran_agents.benchmark.running.progress import Reporter, watching
from cran_agents.benchmark.running.workers import Answer, Finished, Job, Worker, as_finished
from cran_gym.errors import InputError, install_hint

_CONNECT_S = 10
# Enough pending runs for a cluster that scales with demand to notice them.
_LEAST_WINDOW = 32

_thread = threading.local()


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(f"A scheduler needs {install_hint('cluster')}") from error
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from error


def run_on_cluster(jobs: Iterable[Job], client: Any, timeout: float | None, reporter: Reporter) -> Finished:
    """Compute the jobs on the client's workers. Dask itself gives the runs of a lost worker to another."""
    sweep, folder, executor = uuid.uuid4().hex, os.getcwd(), client.get_executor(pure=False)
    calls, threads = itertools.count(), 0

    def window() -> int:
        nonlocal threads
        if next(calls) % _LEAST_WINDOW == 0:  # Workers come and go.
            threads = sum(client.nthreads().values())
        return max(_LEAST_WINDOW, 2 * threads)

    def submit(job: Job) -> Any:
        pickled, size = cloudpickle.dumps(job), len(job.runs.seeds)
        return executor.submit(compute_run, sweep, folder, code_digest(), pickled, timeout, job.names, size)

    if not client.nthreads():
        reporter.say(f"Waiting for a worker. Start one with: dask worker {client.scheduler.address}")
    try:
        client.subscribe_topic(sweep, lambda event: reporter.slow(*event[1]))
        yield from as_finished(jobs, submit, window)
    except Exception as error:
        raise OSError(
            f"The cluster failed ({type(error).__name__}: {error}). Each worker needs this version of cran-gym. "
            "Finished runs are stored; the same command continues."
        ) from error
    finally:
        executor.shutdown(wait=False)


def compute_run(
    sweep: str, folder: str, code: str, pickled_job: bytes, timeout: float | None, names: tuple[str, str], size: int
) -> Answer:
    """On a Dask worker: hand the job to this thread's own process.

    So a crashing agent takes no Dask worker with it, threads share no random state, and a new sweep
    never meets the modules that an earlier one imported.
    """
    from distributed import get_worker

    if getattr(_thread, "sweep", None) != sweep:
        if code_digest.__wrapped__() != code:  # Read afresh: this worker may be older than an upgrade.
            raise RuntimeError("a worker has another version of cran-gym")
        if hasattr(_thread, "worker"):
            _thread.worker.close()
        # Dask's workers are daemons, which may not have children. Ours exit by themselves when their parent is gone.
        multiprocessing.current_process().daemon = False
        _thread.sweep, _thread.worker = sweep, Worker(folder)
    log_event = get_worker().log_event
    with watching(lambda seconds: log_event(sweep, [*names, seconds]), size):
        return _thread.worker.compute(pickled_job, timeout)
