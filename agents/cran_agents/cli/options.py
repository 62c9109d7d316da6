"""Flags that several commands share."""

import argparse
import importlib
import os
from pathlib import Path

from cran_agents.benchmark.sweep import SweepOptions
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


def sweep_options(args: argparse.Namespace) -> SweepOptions:
    """What `--jobs`, `--scheduler` and `--timeout` ask for."""
    return SweepOptions(jobs=args.jobs, scheduler=args.scheduler, timeout=args.timeout, meanwhile=_import_reporting)


def _import_reporting() -> None:
    """Load what the report needs. That takes about as long as the workers take to start, so it is done meanwhile."""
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
    if args.trace is None:
        return False
    return args.trace or True


def add_wrapper_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--wrappers`."""
    parser.add_argument(
        "--wrappers",
        action="extend",
        nargs="+",
        metavar="WRAPPER",
        help="for agents of your own, innermost first: flatten, frame-stack:N, vec-frame-stack:N, normalize:FILE, "
        "module:Class, file.py:Class or none; LABEL=WRAPPER gives it to that agent alone",
    )


def wrappers_from(texts: list[str] | None) -> list[str] | dict[str, list[str]] | None:
    """The values of `--wrappers` as `evaluate` takes them: one list for all agents, or a list for each label."""
    if not texts:
        return None
    by_label: dict[str, list[str]] = {}
    for text in texts:
        label, wrapper = _split_label(text)
        by_label.setdefault(label, []).append(wrapper)
    if "" not in by_label:
        return by_label
    if len(by_label) > 1:
        raise InputError("--wrappers: give every wrapper a LABEL=, or none of them.")
    return by_label[""]


def _split_label(text: str) -> tuple[str, str]:
    """Split "LABEL=WRAPPER". The label is "" if there is none.

    Both a label and a file's path may hold a "=". So the wrapper is the longest tail that names an existing file, or
    else what follows the last "=".
    """
    if _names_a_file(text):
        return "", text
    for position, char in enumerate(text):
        if char == "=" and _names_a_file(text[position + 1 :]):
            return text[:position], text[position + 1 :]
    label, _, wrapper = text.rpartition("=")
    return label, wrapper


def _names_a_file(wrapper: str) -> bool:
    """Whether `wrapper` is "normalize:FILE" or "FILE:Class" with a file that exists."""
    if wrapper.startswith("normalize:"):
        return os.path.isfile(wrapper.removeprefix("normalize:"))
    return os.path.isfile(wrapper.rpartition(":")[0])
