"""Computing the runs that results folders still lack."""

import contextlib
import itertools
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cran_agents.benchmark.running import cluster
from cran_agents.benchmark.running.defaults import PAPERS_LOOPS
from cran_agents.benchmark.running.digests import digest_of
from cran_agents.benchmark.running.plan import Plan, whole_number
from cran_agents.benchmark.running.progress import Reporter
from cran_agents.benchmark.running.simulation import Runs, rehearse
from cran_agents.benchmark.running.store import MANIFEST, Store, read_rows, refuse_strangers
from cran_agents.benchmark.running.workers import Job, run_here, run_in_processes
from cran_gym.compiled.threads import usable_cores
from cran_gym.errors import InputError

MAX_JOBS, MAX_TIMEOUT_S = 1024, 1_000_000


def default_folder(command: str, plans: Plan | Mapping[str, Plan]) -> Path:
    """A folder under `results/` that only this plan, or these parts, lead to, so that commands never meet."""
    parts = {"": plans} if isinstance(plans, Plan) else plans
    identity = [
        [plan.settings, plan.scenario.V, plan.V, plan.seeds.start, plan.seeds.stop, plan.baseline, plan.delay_budgets]
        + [[contender.label, contender.identity, contender.V] for contender in plan.contenders]
        for plan in parts.values()
    ]
    first = Path("results", f"{command}-{digest_of(identity)[:8]}")
    if all(contender.is_ours for plan in parts.values() for contender in plan.contenders):
        return first
    # A user's agent may load files that no digest covers, so its finished results are never taken for current ones.
    folders = itertools.chain([first], (Path(f"{first}-{number}") for number in itertools.count(2)))
    return next(folder for folder in folders if not _is_finished(folder, parts))


def _is_finished(folder: Path, parts: Mapping[str, Plan]) -> bool:
    """A report alone does not tell, because `cran-gym report` also draws one of a sweep that was killed."""
    if not (folder / "report.html").exists():
        return False
    for name, plan in parts.items():
        rows = read_rows(part_folder(folder, name) if name else folder)
        if len({(row["agent"], row["V"], row["seed"]) for row in rows}) < plan.size():
            return False
    return True


def sweep(
    plans: Mapping[Path, Plan],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    progress: bool = True,
    on_begin: Callable[[], object] = lambda: None,
    meanwhile: Callable[[], object] = lambda: None,
) -> None:
    """Bring each folder up to its plan, storing every run as it finishes. Runs that failed are tried again.

    `on_begin` is called when every folder has accepted its plan, before the first run. `meanwhile` is called once if
    this process has to wait for local workers.
    """
    processes = usable_cores() if jobs is None else whole_number("jobs", jobs, 1, MAX_JOBS)
    if jobs is not None and scheduler is not None:
        raise InputError("Give jobs or scheduler, not both: a cluster's size is set by its workers.")
    is_number = isinstance(timeout, numbers.Real) and not isinstance(timeout, bool)
    if timeout is not None and not (is_number and 0 < timeout <= MAX_TIMEOUT_S):
        raise InputError(f"timeout must be above 0 and at most {MAX_TIMEOUT_S:,} seconds, not {timeout!r}.")
    timeout = None if timeout is None else float(timeout)
    reporter = Reporter(progress)
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        stores = [stack.enter_context(Store(folder, plan)) for folder, plan in plans.items()]
        for store in stores:
            store.begin()
        on_begin()
        work = list(zip(plans.values(), stores, strict=True))
        missing = sum(len(job.runs.seeds) for job in _missing(work, 1))
        if reused := sum(plan.size() for plan in plans.values()) - missing:
            reporter.say(f"Reusing {reused} stored runs; {missing} to compute.")
        if not missing:
            return
        contenders = [contender for plan in plans.values() for contender in plan.contenders]
        if any(contender.is_ours for contender in contenders):
            reporter.say("Loading the solvers. Only the first time, compiling them takes a minute or so.")
        _try_users_models(list(plans.values()))
        count = min(processes if client is None else max(1, sum(client.nthreads().values())), missing)
        waiting = _missing(work, count if timeout is None else None)  # A time limit is for one run.
        # Code from a user's file gets its own process even with one job, for it may crash.
        has_plugins = any(contender.kind == "plugin" for contender in contenders)
        if client is not None:
            finished = cluster.run_on_cluster(waiting, client, timeout, reporter)
        elif processes == 1 and not has_plugins and timeout is None:
            finished = run_here(waiting, reporter.slow)
        else:
            first = _on_fast_solver(list(plans.values()))
            finished = run_in_processes(waiting, count, timeout, reporter.slow, to_compile=first, meanwhile=meanwhile)
        stack.enter_context(contextlib.closing(finished))
        mentioned: set[tuple[str, bool]] = set()
        with reporter.counting("Runs", missing) as advance:
            for job, rows in finished:
                stores[job.plan].add(rows)
                for row, run in zip(rows, job.runs.alone(), strict=True):
                    # At once, so that nobody waits for a long sweep to learn of it.
                    text, key = row["error"] or row.get("warning"), (row["agent"], bool(row["error"]))
                    if text and key not in mentioned:
                        mentioned.add(key)
                        reporter.say(f"{run} failed: {text}" if row["error"] else f"Warning: {row['agent']}: {text}.")
                advance(len(rows))


def sweep_parts(command: str, plans: Mapping[str, Plan], out: Path | None, **how: Any) -> Path:
    """Sweep the plans of one report, each into its `part_folder`, and return the report's folder."""
    out = out or default_folder(command, plans)
    if not part_names(out):
        refuse_strangers(out)
    sweep({part_folder(out, name): plan for name, plan in plans.items()}, **how)
    return out


def part_names(out: Path) -> list[str]:
    return sorted(path.parent.name for path in out.glob(f"runs/*/{MANIFEST}"))


def part_folder(out: Path, name: str) -> Path:
    return out / "runs" / name


def _missing(work: Sequence[tuple[Plan, Store]], shares: int | None) -> Iterator[Job]:
    for number, (plan, store) in enumerate(work):
        for runs in plan.batches(store.done, shares):
            yield Job(number, runs, plan.settings["scenario"])


def _try_users_models(plans: Sequence[Plan]) -> None:
    """A faulty model of the network is bad input, and no failure of an agent."""
    for plan in plans:
        if plan.settings["models"] and (ours := [each for each in plan.contenders if each.is_ours]):
            rehearse(plan.runs(ours[0]))


def _on_fast_solver(plans: Sequence[Plan]) -> list[Runs]:
    """The agents that share the fast solver's routines, and are best compiled by one worker. Those needed last lead."""
    found = {each.label: (plan, each) for plan in plans for each in plan.contenders if each.kind == "reference"}
    return [plan.runs(each) for plan, each in reversed(found.values()) if each.source not in PAPERS_LOOPS]
