"""Flags that several commands share."""

import argparse
import importlib
import os
from pathlib import Path
from typing import Any

from cran_gym import InputError, Scenario, make_scenario
from cran_gym.scenario import parse_assignments


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--scenario` and `--set`."""
    parser.add_argument("--scenario", metavar="NAME|FILE", help="a preset, or a TOML or JSON file (default: paper)")
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="FIELD=VALUE",
        help="change a field of the scenario, as in --set n_ue=4; may be repeated",
    )


def scenario_from(args: argparse.Namespace) -> Scenario:
    """The scenario that `--scenario` and `--set` describe."""
    return make_scenario(args.scenario, **parse_assignments(args.set))


def add_size_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--seeds` and `--slots` to a command whose parts each have their own defaults."""
    parser.add_argument("--seeds", type=int, metavar="N", help="layouts for every point, instead of the usual")
    parser.add_argument("--slots", type=int, metavar="T", help="measured slots in every run, instead of the usual")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--baseline` and `--delay-budget`, which shape only the report."""
    parser.add_argument(
        "--baseline", metavar="AGENT", help="savings are over this one (default: timers, else fjp, else the last)"
    )
    parser.add_argument(
        "--delay-budget", action="extend", nargs="+", type=float, metavar="SLOTS", help="where to read the frontiers"
    )


def sweep_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that say where runs are computed and for how long, as keywords of `sweep`."""
    return {"jobs": args.jobs, "scheduler": args.scheduler, "timeout": args.timeout, "meanwhile": _import_reporting}


def _import_reporting() -> None:
    """This takes about as long as the workers take to start."""
    for module in ("cran_agents.benchmark.reporting.report", "matplotlib.backends.backend_pdf", "fontTools.subset"):
        importlib.import_module(module)


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs`, `--scheduler`, `--timeout` and `--out`."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as in tcp://127.0.0.1:8786")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="fail any run that takes longer than this")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for the results; runs stored there are reused (default: under results/, named by the settings)",
    )


def add_trace_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--trace`."""
    parser.add_argument(
        "--trace",
        nargs="*",
        type=int,
        metavar="SEED",
        help="save every slot of the runs on these seeds (default: the first), and draw their timelines",
    )


def traced_seeds(args: argparse.Namespace) -> bool | list[int]:
    """What `--trace` asks for: its seeds, True if it names none, or False without it."""
    return args.trace or args.trace is not None


def add_wrapper_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--wrappers",
        action="extend",
        nargs="+",
        metavar="WRAPPER",
        help="for agents of your own, innermost first: flatten, frame-stack:N, vec-frame-stack:N, normalize:FILE, "
        "module:Class, file.py:Class or none; LABEL=WRAPPER gives it to that agent alone",
    )


def wrappers_from(texts: list[str] | None) -> list[str] | dict[str, list[str]] | None:
    by_label: dict[str, list[str]] = {}
    for text in texts or ():
        # A label may hold a "=", and so may a file: the wrapper is the longest tail that names one, or else the last.
        cuts = [index for index, char in enumerate(f"={text}") if char == "="]
        cut = next((index for index in cuts if _names_a_file(text[index:])), cuts[-1])
        by_label.setdefault(text[: max(0, cut - 1)], []).append(text[cut:])
    if "" in by_label and len(by_label) > 1:
        raise InputError("--wrappers: give every wrapper a LABEL=, or none of them.")
    return by_label.get("", by_label or None)


def _names_a_file(wrapper: str) -> bool:
    return os.path.isfile(
        wrapper.removeprefix("normalize:") if wrapper.startswith("normalize:") else wrapper.rpartition(":")[0]
    )
