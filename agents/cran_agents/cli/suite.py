"""`cran-gym suite`."""

import argparse

from cran_agents.cli.options import add_size_arguments, add_sweep_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--presets", action="extend", nargs="+", metavar="NAME", help="only these (default: all)")
    add_size_arguments(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.running.sweep import sweep_parts
    from cran_agents.benchmark.suite import report_suite, suite_plans

    plans = suite_plans(args.presets, args.seeds, args.slots)
    out = sweep_parts("suite", plans, args.out, args.jobs, args.scheduler)
    report_suite(plans, out).print()
    print(f"\nReport: {out / 'report.html'}")
    return 0
