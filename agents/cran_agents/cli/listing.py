"""`cran-gym list`."""

import argparse
import inspect
import shutil
import textwrap
from collections.abc import Mapping

from cran_agents.best import BEST
from cran_agents.learned.checkpoints import catalog
from cran_agents.registry import PLAIN_BASELINES, REFERENCE_AGENTS
from cran_gym.errors import install_hint
from cran_gym.scenario.presets import PRESETS, Preset

_NAME_WIDTH = 18
# More fields than this would bury a preset's description.
_MOST_FIELDS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    _section("Presets, for --scenario", {name: _describe(preset) for name, preset in PRESETS.items()})
    _section("Reference agents, for --agents", {name: _summary(agent) for name, agent in REFERENCE_AGENTS.items()})
    _section("Plain baselines, for --agents", {name: _summary(agent) for name, agent in PLAIN_BASELINES.items()})
    missing_extra = "" if catalog.rl_installed() else f". They need {install_hint('rl')}"
    _section(f"Shipped policies, for --agents{missing_extra}", catalog.SHIPPED)
    _section("The best of these for each scenario", {name: choice.description for name, choice in BEST.items()})
    print("--agents also takes a run folder, module:Class or file.py:Class, and --scenario a TOML or JSON file.")
    return 0


def _summary(agent_class: type) -> str:
    """The first line of the class's docstring."""
    return (inspect.getdoc(agent_class) or "").partition("\n")[0]


def _describe(preset: Preset) -> str:
    """The preset's description, with the fields that it sets."""
    fields = " ".join(f"{field}={value}" for field, value in preset.fields.items())
    if len(preset.fields) > _MOST_FIELDS:
        fields = f"{len(preset.fields)} fields, which cran_gym.make_scenario(name) shows"
    return f"{preset.description} ({fields})" if fields else preset.description


def _section(title: str, entries: Mapping[str, str]) -> None:
    """Print names in one column, and their texts wrapped in a second."""
    width = max(60, shutil.get_terminal_size().columns)
    print(title)
    for name, text in entries.items():
        lead = f"  {name} ".ljust(_NAME_WIDTH)
        print(textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * _NAME_WIDTH))
    print()
