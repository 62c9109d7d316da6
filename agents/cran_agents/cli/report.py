"""`cran-gym report`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cran_agents.cli.options import add_reading_arguments

if TYPE_CHECKING:
    from cran_agents.benchmark.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder of evaluate, score, survey or reproduce")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    # Imported here, so that `--help` answers without loading pandas.
    from cran_agents.benchmark.collecting import export_runs
    from cran_agents.benchmark.loading import load_results
    from cran_agents.benchmark.parts import Parts
    from cran_agents.benchmark.reproduction.report import report_reproduction
    from cran_agents.benchmark.store.folders import part_folder

    folder = args.folder
    results = load_results(folder, baseline=args.baseline, delay_budgets=args.delay_budget)
    parts = results.parts if isinstance(results, Parts) else {}
    # The paper's claims have their own baselines and delays, so with either flag the runs get an ordinary report.
    has_own_reading = args.baseline is not None or args.delay_budget is not None
    experiments = None if has_own_reading else _as_experiments(parts)
    for runs_folder in [part_folder(folder, name) for name in parts] or [folder]:
        export_runs(runs_folder)
    if experiments:
        report_reproduction(experiments, folder).print()
    else:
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
    seeds_of_experiment: dict[str, list[int]] = {}
    for setting, needed_points in design.items():
        part = parts[setting.name]
        runs_per_point = part.runs.groupby(["agent", "V"]).size()
        has_all_points = set(runs_per_point.index) == needed_points
        has_all_seeds = (runs_per_point == len(part.seeds)).all()
        shares_seeds = part.seeds == seeds_of_experiment.setdefault(setting.experiment, part.seeds)
        if not (has_all_points and has_all_seeds and shares_seeds):
            return None
    return {setting: parts[setting.name] for setting in design}
