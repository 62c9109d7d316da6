"""`cran-gym suite`."""

import argparse

from cran_agents.cli.options import add_size_arguments, add_sweep_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--presets", action="extend", nargs="+", metavar="NAME", help="only these (default: all)")
    add_size_arguments(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.suite import report_suite, suite_plans
    from cran_agents.benchmark.sweep import default_folder, sweep

    plans = suite_plans(args.presets, args.seeds, args.slots)
    out = args.out or default_folder("suite", list(plans.values()))
    sweep({out / name: plan for name, plan in plans.items()}, jobs=args.jobs, scheduler=args.scheduler, progress=True)
    report_suite(plans, out).print()
    print(f"\nReport: {out / 'report.html'}")
    return 0
