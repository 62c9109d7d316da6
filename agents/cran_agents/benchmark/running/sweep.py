"""Computing the runs that results folders still lack."""

import contextlib
import itertools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cran_agents.benchmark.running import cluster
from cran_agents.benchmark.running.digests import digest_of
from cran_agents.benchmark.running.plan import Plan, whole_number
from cran_agents.benchmark.running.progress import Reporter
from cran_agents.benchmark.running.simulation import rehearse
from cran_agents.benchmark.running.store import MANIFEST, Store, refuse_strangers
from cran_agents.benchmark.running.workers import Job, run_here, run_in_processes
from cran_gym.compiled.threads import usable_cores
from cran_gym.errors import InputError

MAX_JOBS, MAX_TIMEOUT_S = 1024, 1_000_000


def default_folder(command: str, plans: Sequence[Plan]) -> Path:
    """A folder under `results/` that only these very plans lead to, so that no command disturbs another's results."""
    identity = [
        [plan.settings, plan.scenario.V, plan.V, plan.seeds.start, plan.seeds.stop, plan.baseline, plan.delay_budgets]
        + [[contender.label, contender.identity, contender.V] for contender in plan.contenders]
        for plan in plans
    ]
    first = Path("results", f"{command}-{digest_of(identity)[:8]}")
    if all(contender.is_ours for plan in plans for contender in plan.contenders):
        return first
    # A user's agent may load files that no digest covers, so its finished results are never taken for current ones.
    folders = itertools.chain([first], (Path(f"{first}-{number}") for number in itertools.count(2)))
    return next(folder for folder in folders if not (folder / "report.html").exists())


def sweep(
    plans: Mapping[Path, Plan],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    progress: bool = True,
) -> None:
    """Bring each folder up to its plan, storing every run as it finishes. Runs that failed are tried again."""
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
        work = list(zip(plans.values(), stores, strict=True))
        missing = sum(1 for _ in _missing(work))
        if reused := sum(plan.size() for plan in plans.values()) - missing:
            reporter.say(f"Reusing {reused} stored runs; {missing} to compute.")
        if not missing:
            return
        _compile(list(plans.values()), reporter)
        # Code from a user's file gets its own process even with one job, for it may crash.
        contenders = [contender for plan in plans.values() for contender in plan.contenders]
        has_plugins = any(contender.kind == "plugin" for contender in contenders)
        if client is not None:
            finished = cluster.run_on_cluster(_missing(work), client, timeout, reporter)
        elif processes == 1 and not has_plugins and timeout is None:
            finished = run_here(_missing(work), reporter.slow)
        else:
            finished = run_in_processes(_missing(work), min(processes, missing), timeout, reporter.slow)
        stack.enter_context(contextlib.closing(finished))
        mentioned = set()
        with reporter.counting("Runs", missing) as advance:
            for job, row in finished:
                stores[job.plan].add(row)
                # At once, so that nobody waits for a long sweep to learn of it.
                if (text := row["error"] or row.get("warning")) and (
                    key := (row["agent"], bool(row["error"]))
                ) not in mentioned:
                    mentioned.add(key)
                    reporter.say(f"{job.run} failed: {text}" if row["error"] else f"Warning: {row['agent']}: {text}.")
                advance()


def sweep_parts(command: str, plans: Mapping[str, Plan], out: Path | None, **how: Any) -> Path:
    """Sweep the plans of one report, each into its `part_folder`, and return the report's folder."""
    out = out or default_folder(command, list(plans.values()))
    if not part_names(out):
        refuse_strangers(out)
    sweep({part_folder(out, name): plan for name, plan in plans.items()}, **how)
    return out


def part_names(out: Path) -> list[str]:
    return sorted(path.parent.name for path in out.glob(f"runs/*/{MANIFEST}"))


def part_folder(out: Path, name: str) -> Path:
    return out / "runs" / name


def _missing(work: Sequence[tuple[Plan, Store]]) -> Iterator[Job]:
    for number, (plan, store) in enumerate(work):
        for contender, V, seed in plan.places():
            if (contender.label, V, seed) not in store.done:
                yield Job(number, plan.run(contender, V, seed), plan.settings["scenario"])


def _compile(plans: Sequence[Plan], reporter: Reporter) -> None:
    """Fill the cache of machine code once, here, and not in every worker at the same time."""
    runs = {
        contender.label: plan.run(contender, plan.values_of_V(contender)[0], plan.seeds[0])
        for plan in reversed(plans)
        for contender in plan.contenders
        if contender.is_ours
    }
    if not runs:
        return
    reporter.say("Loading the solvers. Only the first time, compiling them takes a minute or so.")
    with reporter.counting("Agents ready", len(runs)) as advance:
        for run in runs.values():
            rehearse(run)
            advance()
