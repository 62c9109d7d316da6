"""Running a sweep on a Dask cluster."""

import itertools
import multiprocessing
import os
import threading
import uuid
from collections.abc import Iterable
from typing import Any, NamedTuple

import cloudpickle

from cran_agents.benchmark.contenders.digests import code_digest
from cran_agents.benchmark.workers.jobs import Answer, Finished, Job, as_finished
from cran_agents.benchmark.workers.processes import Worker
from cran_agents.benchmark.workers.progress import Reporter, when_slow
from cran_gym.errors import InputError, install_hint

_CONNECT_S = 10
# At least this many jobs are kept pending, so that a cluster that scales with demand notices them.
_LEAST_PENDING = 32
# Workers come and go, so their threads are counted again after this many finished jobs.
_RECOUNT_EVERY = 32

# On a Dask worker, each thread keeps here its worker process and the id of the sweep that it was started for.
_thread = threading.local()


class RemoteJob(NamedTuple):
    """A job as it is sent to a Dask worker, which passes it on to a process of its own without unpickling it."""

    sweep_id: str
    folder: str  # The command's current folder.
    code: str  # The command's `code_digest`.
    pickled_job: bytes
    timeout: float | None
    # These three serve to name the job if it is slow.
    agent: str
    description: str
    run_count: int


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


def thread_count(client: Any) -> int:
    """How many jobs the cluster's workers can compute at once."""
    return sum(client.nthreads().values())


def run_on_cluster(jobs: Iterable[Job], client: Any, timeout: float | None, reporter: Reporter) -> Finished:
    """Compute the jobs on the client's workers. Dask itself gives the runs of a lost worker to another."""
    sweep_id = uuid.uuid4().hex
    executor = client.get_executor(pure=False)
    calls = itertools.count()
    threads = 0

    def most_pending() -> int:
        nonlocal threads
        if next(calls) % _RECOUNT_EVERY == 0:
            threads = thread_count(client)
        return max(_LEAST_PENDING, 2 * threads)

    def submit(job: Job) -> Any:
        remote = RemoteJob(
            sweep_id=sweep_id,
            folder=os.getcwd(),
            code=code_digest(),
            pickled_job=cloudpickle.dumps(job),
            timeout=timeout,
            agent=job.runs.contender.label,
            description=str(job.runs),
            run_count=len(job.runs.seeds),
        )
        return executor.submit(compute_remotely, remote)

    def report_slow_job(event: tuple[float, list[Any]]) -> None:
        _, (agent, description, seconds) = event
        reporter.slow(agent, description, seconds)

    if not client.nthreads():
        reporter.say(f"Waiting for a worker. Start one with: dask worker {client.scheduler.address}")
    try:
        client.subscribe_topic(sweep_id, report_slow_job)
        yield from as_finished(jobs, submit, most_pending)
    except Exception as error:
        raise OSError(
            f"The cluster failed ({type(error).__name__}: {error}). Each worker needs this version of cran-gym. "
            "Finished runs are stored; the same command continues."
        ) from error
    finally:
        executor.shutdown(wait=False)


def compute_remotely(job: RemoteJob) -> Answer:
    """On a Dask worker: hand the job to this thread's own process.

    So a crashing agent takes no Dask worker with it, threads share no random state, and a new sweep
    never meets the modules that an earlier one imported.
    """
    from distributed import get_worker

    if getattr(_thread, "sweep_id", None) != job.sweep_id:
        _replace_this_threads_process(job)
    log_event = get_worker().log_event
    with when_slow(lambda seconds: log_event(job.sweep_id, [job.agent, job.description, seconds]), job.run_count):
        return _thread.worker.compute(job.pickled_job, job.timeout)


def _replace_this_threads_process(job: RemoteJob) -> None:
    """Start afresh for the job's sweep, unless this machine has another version of cran-gym than the command."""
    # Not from the cache, because the files may have been upgraded since this Dask worker started.
    if code_digest.__wrapped__() != job.code:
        raise RuntimeError("a worker has another version of cran-gym")
    if hasattr(_thread, "worker"):
        _thread.worker.close()
    # Dask's workers are daemons, which may not have children. Ours exit by themselves when their parent is gone.
    multiprocessing.current_process().daemon = False
    _thread.sweep_id = job.sweep_id
    _thread.worker = Worker(job.folder)
