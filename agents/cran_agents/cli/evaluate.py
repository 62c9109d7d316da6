"""`cran-gym evaluate`."""

import argparse

from cran_agents.benchmark.plan import DEFAULT_SEEDS, make_plan
from cran_agents.benchmark.store.folders import default_folder
from cran_agents.benchmark.sweep import sweep
from cran_agents.cli.options import (
    add_reading_arguments,
    add_scenario_arguments,
    add_sweep_arguments,
    add_trace_argument,
    add_wrapper_arguments,
    scenario_from,
    sweep_options,
    traced_seeds,
    wrappers_from,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        action="extend",
        nargs="+",
        metavar="AGENT",
        help="names from `cran-gym list`, run folders, module:Class or file.py:Class; LABEL=AGENT renames one "
        "(default: the reference agents that suit the scenario, and the shipped policies if torch is installed)",
    )
    add_wrapper_arguments(parser)
    add_scenario_arguments(parser)
    parser.add_argument("--V", action="extend", nargs="+", type=float, help="several values trace a frontier")
    parser.add_argument(
        "--own-V",
        action="store_true",
        help="run each trained policy at its own V, so that runs at several form a frontier",
    )
    parser.add_argument("--seeds", type=int, default=DEFAULT_SEEDS, metavar="N", help="layouts (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0, metavar="S", help="seed of the first layout (default: 0)")
    parser.add_argument(
        "--slots", type=int, metavar="T", help="measured slots in a run (default: 200, or 1000 with deadlines)"
    )
    parser.add_argument(
        "--warmup",
        type=int,
        metavar="T",
        help="slots played before those (default: 50, or 250 with deadlines; more for a large V)",
    )
    add_trace_argument(parser)
    add_reading_arguments(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    plan = make_plan(
        args.agents,
        scenario_from(args),
        V=args.V,
        seeds=args.seeds,
        first_seed=args.first_seed,
        slots=args.slots,
        warmup=args.warmup,
        baseline=args.baseline,
        delay_budgets=args.delay_budget,
        wrappers=wrappers_from(args.wrappers),
        own_V=args.own_V,
        trace=traced_seeds(args),
    )
    out = args.out or default_folder("evaluate", plan)
    sweep(plan, out, sweep_options(args))

    # This needs pandas, which would have delayed the start of the workers.
    from cran_agents.benchmark.collecting import collect

    results = collect(plan, out)
    results._write_report(out)
    results.print()
    print(f"\nRuns:   {out / 'results.csv'}\nReport: {out / 'report.html'}")
    every_run_failed = (results.runs["error"] != "").all()
    return 1 if every_run_failed else 0
