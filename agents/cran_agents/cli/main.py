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

from cran_gym import __version__
from cran_gym.errors import DataWarning, InputError, unknown_name
from cran_gym.files import FileWarning

# Name on the command line: module, and what it does.
_COMMANDS = {
    "evaluate": ("evaluate", "Compare agents on the same layouts, fading and arrivals."),
    "score": ("score", "Score agents on the frozen benchmark."),
    "train": ("train", "Train a policy with reinforcement learning."),
    "reproduce": ("reproduce", "Redraw the paper's result figures and check its claims."),
    "suite": ("suite", "Compare the built-in agents on every preset."),
    "report": ("report", "Redraw the report of a results folder from any release, without simulating."),
    "list": ("listing", "List the presets and the agents."),
}
# Our libraries make many objects that live to the end. At Python's threshold, searching them for garbage costs
# half a second while they are imported, and as much again on exit.
_GC_THRESHOLD = 50_000
_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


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
    parser = argparse.ArgumentParser(prog="cran-gym", description="A benchmark for control of cloud radio networks.")
    parser.add_argument("--version", action="version", version=f"cran-gym {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND")
    parsers = {name: subparsers.add_parser(name, help=text, description=text) for name, (_, text) in _COMMANDS.items()}
    if not argv or argv[0].startswith("-"):
        parser.parse_args(argv)
        parser.print_help()
        return 0
    if argv[0] not in _COMMANDS:
        raise unknown_name("command", argv[0], _COMMANDS)
    command = importlib.import_module(f"cran_agents.cli.{_COMMANDS[argv[0]][0]}")
    command.add_arguments(parsers[argv[0]])
    return int(command.run(parsers[argv[0]].parse_args(argv[1:], argparse.Namespace(typed=argv))))


def _show_data_warnings_plainly() -> None:
    """A warning about the user's data or files is printed once, without a line of our source."""
    usual, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: object, **more: object) -> None:
        if not issubclass(category, DataWarning | FileWarning):
            usual(message, category, *place, **more)  # type: ignore[arg-type]
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"cran-gym: warning: {message}", file=sys.stderr)

    warnings.showwarning = show
