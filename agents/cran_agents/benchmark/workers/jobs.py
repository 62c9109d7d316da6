"""The unit of work, and the loop that hands jobs out to workers."""

import itertools
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from cran_agents.benchmark.runs import Row, Runs

# On Windows, Ctrl-C does not interrupt a wait for a lock, so no wait of the main thread is longer than this.
POLL_S = 0.5


class Job(NamedTuple):
    """Runs that one worker computes in one go.

    Attributes:
        plan: The position of their plan among those of the sweep.
        runs: What to play.
        fingerprint: The hash that their scenario had when it was planned. A worker checks that it sees the same files.
        users_interfaces: What `pickle_users_interfaces` gave in the command's process.
    """

    plan: int
    runs: Runs
    fingerprint: str
    users_interfaces: tuple[bytes, ...] = ()


# A worker's answer to a job: its rows, or in words what went wrong with all of it.
Answer = list[Row] | str
# Jobs with their rows, in the order in which they finish. Closing the generator stops the workers.
Finished = Generator[tuple[Job, list[Row]], None, None]


def as_finished(
    jobs: Iterable[Job],
    submit: Callable[[Job], Future],
    most_pending: Callable[[], int],
    meanwhile: Callable[[], object] = lambda: None,
) -> Finished:
    """Submit jobs as others finish, so that memory does not grow with the length of the sweep.

    A batch that is lost as a whole is tried again run by run, so that a crash fails only the run that causes it.

    Args:
        jobs: The work. It is read only as far as it is submitted.
        submit: Hands a job to a worker, and returns the future of its `Answer`.
        most_pending: Says how many jobs should be submitted and unfinished now.
        meanwhile: It is called once, when the first jobs have been submitted.
    """
    waiting = iter(jobs)
    pending: dict[Future, Job] = {}

    def submit_all(new_jobs: Iterable[Job]) -> None:
        for job in new_jobs:
            pending[submit(job)] = job

    def top_up() -> None:
        submit_all(itertools.islice(waiting, max(0, most_pending() - len(pending))))

    top_up()
    meanwhile()
    while pending:
        for future in wait(pending, timeout=POLL_S, return_when=FIRST_COMPLETED).done:
            job = pending.pop(future)
            answer = future.result()
            if not isinstance(answer, str):
                yield job, answer
            elif len(job.runs.seeds) == 1:
                yield job, [job.runs.failed_row(answer)]
            else:
                submit_all(job._replace(runs=run) for run in job.runs.one_by_one())
            top_up()
