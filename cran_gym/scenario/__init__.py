"""What defines a task: the fields, presets, limits and data options. Nothing here imports a reader."""

from cran_gym.scenario.definition import Scenario
from cran_gym.scenario.making import ScenarioLike, make_scenario, parse_assignments

__all__ = ["Scenario", "ScenarioLike", "make_scenario", "parse_assignments"]
