"""`cran-gym list`."""

import argparse
import inspect
import shutil
import textwrap
from collections.abc import Mapping

from cran_agents.learned.checkpoints import catalog
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym.errors import install_hint
from cran_gym.scenario.presets import PRESETS, Preset

_NAME_WIDTH = 18
# More fields than this would bury a preset's description.
_MOST_FIELDS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    _section("Presets, for --scenario", {name: _described(preset) for name, preset in PRESETS.items()})
    summaries = {name: (inspect.getdoc(agent) or "").partition("\n")[0] for name, agent in REFERENCE_AGENTS.items()}
    _section("Reference agents, for --agents", summaries)
    needs = "" if catalog.rl_installed() else f". They need {install_hint('rl')}"
    _section(f"Shipped policies, for --agents{needs}", catalog.SHIPPED)
    print("--agents also takes a run folder, module:Class or file.py:Class, and --scenario a TOML or JSON file.")
    return 0


def _described(preset: Preset) -> str:
    fields = " ".join(f"{field}={value}" for field, value in preset.fields.items())
    if len(preset.fields) > _MOST_FIELDS:
        fields = f"{len(preset.fields)} fields, which cran_gym.make_scenario(name) shows"
    return f"{preset.description} ({fields})" if fields else preset.description


def _section(title: str, entries: Mapping[str, str]) -> None:
    width = max(60, shutil.get_terminal_size().columns)
    print(title)
    for name, text in entries.items():
        lead = f"  {name} ".ljust(_NAME_WIDTH)
        print(textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * _NAME_WIDTH))
    print()
