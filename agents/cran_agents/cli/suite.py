"""`cran-gym suite`."""

import argparse

from cran_agents.cli.options import add_size_arguments, add_sweep_arguments, sweep_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--presets", action="extend", nargs="+", metavar="NAME", help="only these (default: all)")
    add_size_arguments(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.evaluation import collect
    from cran_agents.benchmark.parts import Parts
    from cran_agents.benchmark.running.sweep import part_folder, sweep_parts
    from cran_agents.benchmark.suite import suite_plans

    plans = suite_plans(args.presets, args.seeds, args.slots)
    out = sweep_parts("suite", plans, args.out, **sweep_options(args))
    results = Parts({name: collect(plan, part_folder(out, name)) for name, plan in plans.items()})
    results._write_report(out)
    results.print()
    print(f"\nReport: {out / 'report.html'}")
    return 0
