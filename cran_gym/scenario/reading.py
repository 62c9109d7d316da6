"""What a scenario asks of whoever can open files.

The readers know the scenario, and the scenario knows only this protocol. `cran_gym` joins the two when it is
imported, by name, so that a scenario without files never loads a reader.
"""

import importlib
from pathlib import Path
from typing import Any, Protocol, cast


class Readers(Protocol):
    def read_scenario_file(self, path: Path) -> dict[str, Any]:
        """The fields in a TOML or JSON file."""

    def fields_from_data(self, given: dict[str, Any]) -> dict[str, Any]:
        """The given fields, with the sizes, powers and loads that follow from their files."""

    def check_data(self, scenario: Any) -> None:
        """Refuse data that does not fit the finished scenario."""

    def fingerprint(self, spec: Any) -> str:
        """A hash of a data field's options and of its data."""


_module = ""


def use_readers(module: str) -> None:
    """Name the module that has the functions of `Readers`."""
    global _module
    _module = module


def readers() -> Readers:
    return cast(Readers, importlib.import_module(_module))
