"""The entry point: picks the subcommand, and turns bad input into one line without a traceback."""

import argparse
import atexit
import gc
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from cran_gym import __version__
from cran_gym.errors import DataWarning, InputError, unknown_name
from cran_gym.files import FileWarning


class _Command(NamedTuple):
    """A subcommand. Its module in this package has `add_arguments(parser)`, and `run(args)` for the exit status."""

    module: str
    summary: str


_COMMANDS = {
    "evaluate": _Command("evaluate", "Compare agents on the same layouts, fading and arrivals."),
    "score": _Command("score", "Score agents on a frozen suite of tasks."),
    "train": _Command("train", "Train a policy with reinforcement learning."),
    "reproduce": _Command("reproduce", "Redraw the paper's result figures and check its claims."),
    "survey": _Command("survey", "Compare the built-in agents on every preset. Its former name, suite, works too."),
    "report": _Command("report", "Redraw the report of a results folder from any release, without simulating."),
    "list": _Command("listing", "List the presets and the agents."),
}
_FORMER_NAMES = {"suite": "survey"}
# Our libraries make many objects that live to the end. At Python's threshold, searching them for garbage costs
# half a second while they are imported, and as much again on exit.
_GC_THRESHOLD = 50_000
# Exit statuses.
_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


class _Notes(logging.Handler):
    """Prints what the readers say that they have read."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"cran-gym: {record.getMessage()}", file=sys.stderr)


_NOTES = _Notes()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A terminal that lacks "±" still gets its table.
    logging.getLogger("cran_gym").setLevel(logging.INFO)
    logging.getLogger("cran_gym").addHandler(_NOTES)
    thresholds = gc.get_threshold()
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            _show_data_warnings_plainly()
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        print(f"cran-gym: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would otherwise complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"cran-gym: error: {where}{error.strerror or error}", file=sys.stderr)
        return _FAILED
    except KeyboardInterrupt:
        print("\ncran-gym: interrupted. Finished work is stored; the same command continues.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        gc.set_threshold(*thresholds)


def _dispatch(argv: list[str]) -> int:
    """Run the subcommand that `argv` names. Only that command's module is imported, so that each starts quickly."""
    parser = argparse.ArgumentParser(prog="cran-gym", description="A benchmark for control of cloud radio networks.")
    parser.add_argument("--version", action="version", version=f"cran-gym {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND")
    command_parsers = {
        name: subparsers.add_parser(name, help=command.summary, description=command.summary)
        for name, command in _COMMANDS.items()
    }
    if not argv or argv[0].startswith("-"):
        parser.parse_args(argv)  # It exits on --help, --version or an unknown flag.
        parser.print_help()
        return 0

    name = _FORMER_NAMES.get(argv[0], argv[0])
    if name not in _COMMANDS:
        raise unknown_name("command", name, _COMMANDS)
    module = importlib.import_module(f"cran_agents.cli.{_COMMANDS[name].module}")
    module.add_arguments(command_parsers[name])
    args = command_parsers[name].parse_args(argv[1:])
    args.typed = argv  # A report of scores quotes the command that made it.
    return int(module.run(args))


def _show_data_warnings_plainly() -> None:
    """Print each warning about the user's data or files once, and without a line of our source."""
    show_as_usual = warnings.showwarning
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *place: object, **more: object) -> None:
        if not issubclass(category, DataWarning | FileWarning):
            show_as_usual(message, category, *place, **more)  # type: ignore[arg-type]
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"cran-gym: warning: {message}", file=sys.stderr)

    warnings.showwarning = show
