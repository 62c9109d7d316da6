"""From a preset, a file or a command line's `field=value` texts to a scenario."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cran_gym.errors import InputError, unknown_name
from cran_gym.scenario.data_options import DATA_FIELDS
from cran_gym.scenario.definition import Scenario, from_layers
from cran_gym.scenario.layers import Layers
from cran_gym.scenario.presets import PRESETS
from cran_gym.scenario.reading import readers

# The data options whose values are always text, even if they look like a number or hold a comma.
_TEXT_OPTIONS = (".path", ".decimal", ".delimiter", ".time_format", ".variable", ".imaginary")

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any] | None


def make_scenario(scenario: ScenarioLike = None, **overrides: Any) -> Scenario:
    """A scenario from a preset's name, a TOML or JSON file, a dict of fields or another scenario, with overrides.

    >>> make_scenario("wakeup", n_ue=4)
    Scenario(n_ue=4, wakeup_power_w=10.0)
    """
    if isinstance(scenario, Scenario):
        return scenario.replace(**overrides)
    layers = _layers_of(scenario)
    try:
        return from_layers(layers.changed(overrides))
    except InputError as error:
        # An error in a scenario file should name that file, once.
        is_file = isinstance(scenario, str | os.PathLike) and scenario not in PRESETS
        if not is_file or str(error).startswith(str(scenario)):
            raise
        changed = f" (with {', '.join(overrides)} changed)" if overrides else ""
        raise InputError(f"{scenario}{changed}: {error}") from None


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from the `field=value` texts of a command line. A value is JSON, a list with commas, or text.

    >>> parse_assignments(["n_ue=2", "arrival_mbit=1,.5", "traffic=bursty", "layout_seed=none"])
    {'n_ue': 2, 'arrival_mbit': [1, 0.5], 'traffic': 'bursty', 'layout_seed': None}
    """
    overrides = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(f"{assignment[:100]!r} is not of the form field=value.")
        takes_text = name in DATA_FIELDS or name.endswith(_TEXT_OPTIONS)
        is_json_or_none = text[0] in "[{" or text.lower() == "none"
        overrides[name] = text if takes_text and not is_json_or_none else _parse_value(text)
    return overrides


def _parse_value(text: str) -> Any:
    """Read JSON, a number, a list such as "1,2" or "(1, 2)", or none, true or false. Other text stays as it is."""
    for parse in (json.loads, int, float):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    items = text.strip("[]()")
    is_list = (items != text or "," in text) and text[0] != "{"
    if is_list:
        return [_parse_value(item.strip(" []()'")) for item in items.split(",") if item.strip()]
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def _layers_of(source: Any) -> Layers:
    """The preset's fields and the user's own, from None, a dict of fields, a preset's name or a scenario file."""
    if source is None:
        return Layers({}, {})
    if isinstance(source, Mapping):
        return Layers({}, {str(name): value for name, value in source.items()})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a preset's name, a file or a Scenario, not {type(source).__name__}.")
    if source in PRESETS:
        return Layers(PRESETS[str(source)].fields, {})
    if isinstance(source, str) and not (Path(source).suffix or os.path.isfile(source)):
        raise unknown_name("scenario", source, PRESETS)
    preset, own = readers().read_scenario_file(Path(source))
    return Layers(preset, own)
