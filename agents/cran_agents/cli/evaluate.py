"""`cran-gym evaluate`."""

import argparse

from cran_agents.benchmark.running.plan import DEFAULT_SEEDS, DEFAULT_SLOTS, make_plan
from cran_agents.cli.options import add_scenario_arguments, add_sweep_arguments, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        action="extend",
        nargs="+",
        metavar="AGENT",
        help="names from `cran-gym list`, run folders, module:Class or file.py:Class; LABEL=AGENT renames one "
        "(default: the main reference agents, and the shipped policies if torch is installed)",
    )
    add_scenario_arguments(parser)
    parser.add_argument("--V", action="extend", nargs="+", type=float, help="several values trace a frontier")
    parser.add_argument("--seeds", type=int, default=DEFAULT_SEEDS, metavar="N", help="layouts (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0, metavar="S", help="seed of the first layout (default: 0)")
    parser.add_argument(
        "--slots", type=int, default=DEFAULT_SLOTS, metavar="T", help="measured slots in a run (default: %(default)s)"
    )
    parser.add_argument(
        "--warmup", type=int, metavar="T", help="slots played before those (default: 50, and more for a large V)"
    )
    parser.add_argument("--baseline", metavar="AGENT", help="savings are over this one (default: fjp, else the last)")
    parser.add_argument(
        "--delay-budget", action="extend", nargs="+", type=float, metavar="SLOTS", help="where to read the frontiers"
    )
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.evaluation import evaluate_plan
    from cran_agents.benchmark.running.sweep import default_folder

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
    )
    out = args.out or default_folder("evaluate", [plan])
    results = evaluate_plan(plan, out, jobs=args.jobs, scheduler=args.scheduler, progress=True)
    results.print()
    print(f"\nRuns:   {out / 'results.csv'}\nReport: {out / 'report.html'}")
    return 1 if (results.runs["error"] != "").all() else 0
