"""The functions that release 0.2.0 offered as `cran_gym.readers.face`, with the arguments and results of that release.

They do not tell a preset's fields from the user's own. The project itself uses `for_scenarios`.
"""

import os
from collections.abc import Mapping
from typing import Any

from cran_gym.readers import for_scenarios
from cran_gym.readers.formats.sources import fingerprint
from cran_gym.scenario.definition import Scenario

__all__ = ["check_data", "fields_from_data", "fingerprint", "read_scenario_file"]


def check_data(scenario: Scenario) -> None:
    """Refuse data that does not fit the validated scenario, and warn of data that looks wrong."""
    for_scenarios.check_data(scenario, own={})


def fields_from_data(given: Mapping[str, Any]) -> dict[str, Any]:
    """The given fields, with the sizes, powers, area and mean load that their files determine."""
    return for_scenarios.fields_from_data(given, preset={})


def read_scenario_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's fields on top of those of its base preset, with its paths made absolute."""
    preset, own = for_scenarios.read_scenario_file(path)
    return preset | own
