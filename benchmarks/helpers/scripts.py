"""Finding the scripts of `benchmarks/`, and giving them all the same kind of command line."""

import argparse
import ast
import importlib
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

PACKAGE_FOLDER = Path(__file__).resolve().parents[1]
ROOT = PACKAGE_FOLDER.parent
GROUPS = ("speed", "quality", "tuning", "docs")


class Script(NamedTuple):
    """The file `benchmarks/<group>/<name>.py`."""

    group: str
    name: str

    @property
    def path(self) -> Path:
        return PACKAGE_FOLDER / self.group / f"{self.name}.py"

    def load(self) -> ModuleType:
        """Import the script, without running it."""
        return importlib.import_module(f"benchmarks.{self.group}.{self.name}")


def find_scripts() -> dict[str, Script]:
    """Return every script by its name. A file whose name starts with an underscore is not a script."""
    scripts: dict[str, Script] = {}
    for group in GROUPS:
        for path in sorted((PACKAGE_FOLDER / group).glob("[!_]*.py")):
            if path.stem in scripts:
                raise SystemExit(f"Two scripts have the same name: {scripts[path.stem].path} and {path}.")
            scripts[path.stem] = Script(group, path.stem)
    return scripts


def summary_of(path: Path) -> str:
    """Return the first line of a file's docstring. The file is not imported, since that can take seconds."""
    docstring = ast.get_docstring(ast.parse(path.read_bytes())) or ""
    return docstring.partition("\n")[0]


def script_parser(module_name: str, docstring: str | None) -> argparse.ArgumentParser:
    """Return a parser whose `--help` shows a script's docstring. A script passes its `__name__` and `__doc__`."""
    name = module_name.rpartition(".")[2]
    return argparse.ArgumentParser(
        prog=f"python -m benchmarks {name}",
        description=docstring,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def add_parts(parser: argparse.ArgumentParser, names: Collection[str], default_help: str | None = None) -> None:
    """Let the command line pick some of `names`. They arrive as `parts`, which holds all of them by default.

    A script that makes its own choice describes it in `default_help`, and then `parts` is empty by default.
    """

    # Before Python 3.12, `choices` rejects the default of an argument that takes any number of values.
    def known_part(name: str) -> str:
        if name not in names:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
        return name

    explanation = f"any of {', '.join(names)} (default: {default_help or 'all'})"
    default = [] if default_help else list(names)
    parser.add_argument("parts", nargs="*", type=known_part, default=default, help=explanation)


def positive_int(text: str) -> int:
    """Parse an option that counts something, for the `type` of `add_argument`."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def add_quick(parser: argparse._ActionsContainer) -> None:
    """Add `--quick` to a parser, or to a group of its options."""
    explanation = "a tiny run that only shows that the script works; its figures mean nothing, and no page is written"
    parser.add_argument("--quick", action="store_true", help=explanation)
