"""How a scenario reaches the readers of data files without importing them.

The readers import the scenario's options, so the scenario cannot import the readers. Instead, `cran_gym/__init__.py`
names their module with `use_readers`. That module is imported on first use, so a scenario without files never loads it.
"""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, cast


class Readers(Protocol):
    """The functions that the readers' module must have."""

    def read_scenario_file(self, path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
        """The fields of a TOML or JSON file's base preset, and the fields that the file itself sets."""

    def fields_from_data(self, own: Mapping[str, Any], preset: Mapping[str, Any]) -> dict[str, Any]:
        """The preset's fields, overridden by the user's own and by the values that follow from the user's files."""

    def check_data(self, scenario: Any, own: Mapping[str, Any]) -> None:
        """Refuse data that does not fit the finished scenario. Warn of fields in `own` that the data makes useless."""

    def fingerprint(self, spec: Any) -> str:
        """A hash of a data field's options and of its data."""


_module = ""


def use_readers(module: str) -> None:
    """Name the module that has the functions of `Readers`."""
    global _module
    _module = module


def readers() -> Readers:
    """The module that `use_readers` named."""
    return cast(Readers, importlib.import_module(_module))
