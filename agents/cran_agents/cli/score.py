"""`cran-gym score`."""

import argparse
import shlex

from cran_agents.benchmark.scoring.suites import DEFAULT_SUITE, NEWEST_SUITE, SUITES, find_suite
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
    suites = ", ".join(str(suite.name) for suite in SUITES)
    parser.add_argument(
        "--suite",
        default=DEFAULT_SUITE,
        help=f"one of: {suites} (default: {DEFAULT_SUITE}; new work should name {NEWEST_SUITE})",
    )
    parser.add_argument(
        "--tasks",
        action="extend",
        nargs="+",
        metavar="TASK",
        help="only these tasks of the suite, such as paper or ftp, or these groups, such as beams or sleep",
    )
    parser.add_argument("--tuning", action="store_true", help="use the tuning seeds, which are not for reporting")
    add_trace_argument(parser)
    add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cran_agents.benchmark.scoring.plans import ScoreRequest
    from cran_agents.benchmark.scoring.running import score_into

    request = ScoreRequest(
        find_suite(args.suite),
        args.agents,
        tasks=args.tasks,
        tuning=args.tuning,
        wrappers=wrappers_from(args.wrappers),
        trace=traced_seeds(args),
    )
    command = shlex.join(["cran-gym", *args.typed])
    scores, out = score_into(args.out, request, command, sweep_options(args))
    scores._write_report(out)
    scores.print()
    print(f"\nScores: {out / 'scores.csv'}\nReport: {out / 'report.html'}")
    return 1 if (scores.runs["error"] != "").all() else 0
