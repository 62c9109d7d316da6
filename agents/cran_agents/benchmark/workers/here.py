"""Computing runs in the command's own process, where a debugger can follow."""

import contextlib
import sys
from collections.abc import Iterable, Iterator

from threadpoolctl import threadpool_limits

from cran_agents.benchmark.runs import simulate
from cran_agents.benchmark.workers.jobs import Finished, Job
from cran_agents.benchmark.workers.progress import Reporter
from cran_gym.compiled import threads


def run_here(jobs: Iterable[Job], reporter: Reporter) -> Finished:
    """Compute the jobs one after another."""
    with _one_thread():
        for job in jobs:
            with reporter.watching(job.runs):
                rows = simulate(job.runs)
            yield job, rows


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Hold torch, our kernels and BLAS to one thread, as in a worker. Sums and decision times then come out alike."""
    with contextlib.ExitStack() as restore:
        torch = sys.modules.get("torch")
        if torch:
            restore.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        restore.callback(threads.set_num_threads, threads._chosen)
        threads.set_num_threads(1)
        restore.enter_context(threadpool_limits(1))
        yield
