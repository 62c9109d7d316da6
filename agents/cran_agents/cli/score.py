"""`cran-gym score`."""

import argparse
import shlex

from cran_agents.benchmark.scoring.tasks import TASKS
from cran_agents.cli.options import (
    add_sweep_arguments,
    add_trace_argument,
    add_wrapper_arguments,
    sweep_options,
    traced_seeds,
    wrappers_from,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        action="extend",
        nargs="+",
        required=True,
        metavar="AGENT",
        help="as for evaluate, or an entry file (TOML or JSON) that names an agent, V or env_id for each task",
    )
    add_wrapper_arguments(parser)
    parser.add_argument("--tasks", action="extend", nargs="+", metavar="TASK", help=f"some of: {', '.join(TASKS)}")
    parser.add_argument("--tuning", action="store_true", help="use the tuning seeds, which are not for reporting")
    add_trace_argument(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.scoring.running import score_into

    command = shlex.join(["cran-gym", *args.typed])
    wrappers = wrappers_from(args.wrappers)
    scores, out = score_into(
        args.out,
        command,
        args.agents,
        args.tasks,
        args.tuning,
        wrappers,
        traced_seeds(args),
        **vars(sweep_options(args)),
    )
    scores._write_report(out)
    scores.print()
    print(f"\nScores: {out / 'scores.csv'}\nReport: {out / 'report.html'}")
    return 1 if (scores.runs["error"] != "").all() else 0
