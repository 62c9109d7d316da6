"""What a scenario asks of whoever can open files.

The readers know the scenario, and the scenario knows only this protocol. `cran_gym` joins the two when it is
imported, by name, so that a scenario without files never loads a reader.
"""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, cast


class Readers(Protocol):
    def read_scenario_file(self, path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
        """The fields of a TOML or JSON file's base preset, and the file's own."""

    def fields_from_data(self, own: Mapping[str, Any], preset: Mapping[str, Any]) -> dict[str, Any]:
        """The user's own fields, with what follows from their files, over what is left of the preset's."""

    def check_data(self, scenario: Any, own: Mapping[str, Any]) -> None:
        """Refuse data that does not fit the finished scenario, and warn of own fields that the data leaves idle."""

    def fingerprint(self, spec: Any) -> str:
        """A hash of a data field's options and of its data."""


_module = ""


def use_readers(module: str) -> None:
    """Name the module that has the functions of `Readers`."""
    global _module
    _module = module


def readers() -> Readers:
    return cast(Readers, importlib.import_module(_module))
