"""A *sweep* computes the runs that a results folder still lacks. Every command that simulates does so through one."""

import contextlib
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cran_agents.benchmark.arguments import whole_number
from cran_agents.benchmark.plan import Plan
from cran_agents.benchmark.runs import Row, Runs, rehearse
from cran_agents.benchmark.store.folders import part_names, plans_by_folder, refuse_foreign_files
from cran_agents.benchmark.store.writer import Store
from cran_agents.benchmark.workers import cluster
from cran_agents.benchmark.workers.compiling import compile_tasks
from cran_agents.benchmark.workers.here import run_here
from cran_agents.benchmark.workers.jobs import Finished, Job
from cran_agents.benchmark.workers.processes import run_in_processes
from cran_agents.benchmark.workers.progress import Reporter
from cran_agents.benchmark.workers.users_envs import pickle_users_interfaces
from cran_gym.compiled.threads import usable_cores
from cran_gym.errors import InputError

MAX_JOBS = 1024
MAX_TIMEOUT_S = 1_000_000


def _do_nothing() -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    """Where and how a sweep computes. None of it changes a result.

    Attributes:
        jobs: The number of local processes. None means one for each core.
        scheduler: The address of a Dask scheduler, to compute on its cluster instead.
        timeout: The seconds after which a run fails. None means no limit.
        progress: Whether to show progress on standard error.
        meanwhile: It is called once, if the command has to wait for local processes.
    """

    jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    progress: bool = True
    meanwhile: Callable[[], object] = _do_nothing

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, 1, MAX_JOBS)
            if self.scheduler is not None:
                raise InputError("Give jobs or scheduler, not both: a cluster's size is set by its workers.")
        timeout = self.timeout
        is_number = isinstance(timeout, numbers.Real) and not isinstance(timeout, bool)
        if timeout is not None and not (is_number and 0 < timeout <= MAX_TIMEOUT_S):
            raise InputError(f"timeout must be above 0 and at most {MAX_TIMEOUT_S:,} seconds, not {timeout!r}.")


def sweep(
    plans: Plan | Mapping[str, Plan], out: Path, options: SweepOptions, on_begin: Callable[[], object] = _do_nothing
) -> None:
    """Compute the runs that `out` lacks, and store each as it finishes. Runs that failed before are tried again.

    Args:
        plans: One plan, or a plan for each named part of a report.
        out: The results folder.
        options: Where and how to compute.
        on_begin: It is called before the first run, once the folder has accepted every plan.
    """
    if not isinstance(plans, Plan) and not part_names(out):
        refuse_foreign_files(out)  # Each part's store checks its own folder, but the report goes above those.
    reporter = Reporter(options.progress)
    with contextlib.ExitStack() as stack:
        client = None if options.scheduler is None else stack.enter_context(cluster.connect(options.scheduler))
        stores = [stack.enter_context(Store(folder, plan)) for folder, plan in plans_by_folder(out, plans).items()]
        for store in stores:
            store.begin()
        on_begin()

        missing = sum(len(job.runs.seeds) for job in _missing_jobs(stores, workers=1))
        reused = sum(store.plan.size() for store in stores) - missing
        if reused:
            reporter.say(f"Reusing {reused} stored runs; {missing} to compute.")
        if not missing:
            return

        finished = stack.enter_context(contextlib.closing(_start_workers(stores, missing, options, client, reporter)))
        mentioned: set[tuple[str, bool]] = set()
        with reporter.counting("Runs", missing) as advance:
            for job, rows in finished:
                stores[job.plan].add(rows)
                _mention_trouble(job.runs, rows, mentioned, reporter)
                advance(len(rows))


def _start_workers(
    stores: Sequence[Store], missing: int, options: SweepOptions, client: Any, reporter: Reporter
) -> Finished:
    """Compute the `missing` runs on the cluster if there is a `client`, or else in this process or in local workers."""
    plans = [store.plan for store in stores]
    contenders = [contender for plan in plans for contender in plan.contenders]
    if any(contender.is_ours for contender in contenders):
        reporter.say("Loading the solvers. Only the first time, compiling them takes up to a minute.")
    _try_users_models(plans)

    available = int(options.jobs or usable_cores()) if client is None else max(1, cluster.thread_count(client))
    workers = min(available, missing)
    timeout = None if options.timeout is None else float(options.timeout)
    # A time limit is for one run, so under it no runs are played together.
    jobs = _missing_jobs(stores, workers if timeout is None else None)

    if client is not None:
        return cluster.run_on_cluster(jobs, client, timeout, reporter)
    must_be_killable = timeout is not None or any(contender.needs_own_process for contender in contenders)
    if available == 1 and not must_be_killable:
        return run_here(jobs, reporter)
    to_compile = compile_tasks(plans)
    return run_in_processes(jobs, workers, timeout, reporter, to_compile=to_compile, meanwhile=options.meanwhile)


def _missing_jobs(stores: Sequence[Store], workers: int | None) -> Iterator[Job]:
    """The jobs for all runs that the stores lack. `workers` is as for `Plan.batches`."""
    users_interfaces = pickle_users_interfaces()
    for position, store in enumerate(stores):
        for runs in store.plan.batches(store.done, workers):
            yield Job(position, runs, store.plan.settings["scenario"], users_interfaces)


def _mention_trouble(runs: Runs, rows: Sequence[Row], mentioned: set[tuple[str, bool]], reporter: Reporter) -> None:
    """Tell of each agent's first error and first warning at once, so that nobody waits for a long sweep to learn it.

    `mentioned` holds a pair for each thing that has been told: the agent's label, and whether it was an error.
    """
    for run, row in zip(runs.one_by_one(), rows, strict=True):
        has_failed = bool(row["error"])
        key = (row["agent"], has_failed)
        if key in mentioned or not (has_failed or row.get("warning")):
            continue
        mentioned.add(key)
        reporter.say(f"{run} failed: {row['error']}" if has_failed else f"Warning: {row['agent']}: {row['warning']}.")


def _try_users_models(plans: Sequence[Plan]) -> None:
    """Let a built-in agent play a few slots of any scenario that has a user's model of the network.

    A fault in that model then stops the command as bad input, and is not recorded as a failure of every agent.
    """
    for plan in plans:
        ours = [contender for contender in plan.contenders if contender.is_ours]
        if plan.users_models and ours:
            rehearse(plan.runs(ours[0]))
