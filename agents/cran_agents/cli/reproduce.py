"""`cran-gym reproduce`."""

import argparse

from cran_agents.cli.options import add_size_arguments, add_sweep_arguments, sweep_options
from cran_gym.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="use the paper's 4,000 slots a point; takes hours")
    add_size_arguments(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    # Imported here, so that `--help` answers without loading pandas.
    from cran_agents.benchmark.collecting import collect_parts
    from cran_agents.benchmark.reproduction.experiments import PAPER_SLOTS, experiment_plans
    from cran_agents.benchmark.reproduction.report import report_reproduction
    from cran_agents.benchmark.store.folders import default_folder
    from cran_agents.benchmark.sweep import sweep

    if args.full and args.slots is not None:
        raise InputError("--full sets the number of slots, so leave out --slots.")
    plans = experiment_plans(args.seeds, PAPER_SLOTS if args.full else args.slots)
    parts = {setting.name: plan for setting, plan in plans.items()}
    out = args.out or default_folder("reproduce", parts)
    sweep(parts, out, sweep_options(args))
    results = collect_parts(parts, out)
    report_reproduction({setting: results[setting.name] for setting in plans}, out).print()
    print(f"\nFigures: {out / 'figures'}\nReport:  {out / 'report.html'}")
    return 0
