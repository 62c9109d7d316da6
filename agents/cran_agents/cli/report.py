"""`cran-gym report`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cran_agents.cli.options import add_reading_arguments

if TYPE_CHECKING:
    from cran_agents.benchmark.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder of evaluate, score, suite or reproduce")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.evaluation import collect
    from cran_agents.benchmark.loading import load_results
    from cran_agents.benchmark.parts import Parts
    from cran_agents.benchmark.reproduction.report import report_reproduction
    from cran_agents.benchmark.running.sweep import part_folder

    folder = args.folder
    results = load_results(folder, baseline=args.baseline, delay_budgets=args.delay_budget)
    parts = results.parts if isinstance(results, Parts) else {}
    # The claims have their own baselines and delays.
    if args.baseline is None and args.delay_budget is None and (experiments := _as_experiments(parts)):
        report_reproduction(experiments, folder).print()
    else:
        for home, each in (
            {part_folder(folder, name): part for name, part in parts.items()} or {folder: results}
        ).items():
            collect(each, home)
        results._write_report(folder)
        results.print()
    print(f"\nReport: {folder / 'report.html'}")
    return 0


def _as_experiments(parts: dict[str, "Results"]) -> dict[Any, Any] | None:
    """The parts by their setting, if they hold all the runs by which `reproduce` judges the paper's claims."""
    from cran_agents.benchmark.reproduction.designs import known_designs

    designs = known_designs() if parts else []
    design = next((each for each in designs if {setting.name for setting in each} == parts.keys()), None)
    if design is None:
        return None
    seeds: dict[str, list[int]] = {}
    for setting, needed in design.items():
        part = parts[setting.name]
        counts = part.runs.groupby(["agent", "V"]).size()
        is_even = (counts == len(part.seeds)).all() and seeds.setdefault(setting.experiment, part.seeds) == part.seeds
        if set(counts.index) != needed or not is_even:
            return None
    return {setting: parts[setting.name] for setting in design}
