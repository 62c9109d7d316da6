"""`cran-gym survey`."""

import argparse

from cran_agents.benchmark.store.folders import default_folder
from cran_agents.benchmark.survey import survey_plans
from cran_agents.benchmark.sweep import sweep
from cran_agents.cli.options import add_size_arguments, add_sweep_arguments, sweep_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--presets", action="extend", nargs="+", metavar="NAME", help="only these (default: all)")
    add_size_arguments(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    plans = survey_plans(args.presets, args.seeds, args.slots)
    out = args.out or default_folder("survey", plans)
    sweep(plans, out, sweep_options(args))

    # These need pandas, which would have delayed the start of the workers.
    from cran_agents.benchmark.collecting import collect_parts
    from cran_agents.benchmark.parts import Parts

    results = Parts(collect_parts(plans, out))
    results._write_report(out)
    results.print()
    print(f"\nReport: {out / 'report.html'}")
    return 0
