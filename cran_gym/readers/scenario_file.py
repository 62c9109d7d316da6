"""Scenario files: TOML or JSON with `Scenario` fields, an optional `version` and an optional `base` preset."""

import os
from pathlib import Path
from typing import Any

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.formats.documents import read_document
from cran_gym.scenario.data_options import DATA_FIELDS, PLUGIN_FIELDS, as_options, merge_fields
from cran_gym.scenario.presets import PRESETS

FORMAT_VERSION = 1
# In TOML, a field that is typed at the end of the file lands in the last section, among the options of a data field.
OFTEN_MISPLACED = {"version", "base", "n_rrh", "n_ue", "area_m", "arrival_mbit", "V", *DATA_FIELDS}


def read_scenario_file(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of the file's base preset, and the file's own with their paths made absolute."""
    path = Path(os.path.expanduser(path))
    fields = read_document(path, FORMAT_VERSION, 'scenario fields, such as {"n_ue": 4}')
    # TOML has no null. For a model, "none" could be taken for no fading or no traffic, and is left to be refused.
    fields |= {name: None for name, value in fields.items() if _says_none(value) and name not in PLUGIN_FIELDS}
    base = fields.pop("base", None)
    preset = PRESETS.get(str(base).strip().lower())
    if base is not None and preset is None:
        raise InputError(f"{path}: base: {unknown_name('preset', base, PRESETS)}")
    anchored = {name: _with_paths_from(name, value, path) for name, value in merge_fields({}, fields).items()}
    return (preset.fields if preset else {}), anchored


def _says_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in ("none", "null")


def _with_paths_from(name: str, value: Any, file: Path) -> Any:
    """Make the paths in a field's value start from the scenario file's folder."""
    if name in PLUGIN_FIELDS and isinstance(value, str) and value.rpartition(":")[0].endswith(".py"):
        return _beside(file, value)
    if name not in DATA_FIELDS or value is None:
        return value
    options = as_options(value)
    misplaced = OFTEN_MISPLACED & options.keys()
    if misplaced:
        raise InputError(f"{file}: {min(misplaced)} is no option of {name}. Move it above the first section.")
    return options | {"path": _beside(file, options["path"])} if "path" in options else options


def _beside(file: Path, path: Any) -> Any:
    """The path, or each of a list, as seen from the folder of `file`. A bad value is left for validation."""
    if isinstance(path, list):
        return [_beside(file, item) for item in path]
    if not isinstance(path, str) or not path or "\0" in path:
        return path
    # Backslashes come from files written on Windows, which should work elsewhere too.
    return str(file.absolute().parent / os.path.expanduser(path.replace("\\", "/")))
