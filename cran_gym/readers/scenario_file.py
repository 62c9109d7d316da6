"""Scenario files: TOML or JSON with `Scenario` fields, an optional `version` and an optional `base` preset."""

import json
import os
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.formats.sources import find_source, read_text
from cran_gym.scenario.data_limits import MAX_NESTING, MAX_SCENARIO_BYTES
from cran_gym.scenario.data_options import DATA_FIELDS, PLUGIN_FIELDS, as_options, merge_fields, over_preset
from cran_gym.scenario.presets import PRESETS

FORMAT_VERSION = 1
_CURLY_QUOTE = re.compile("[“”‘’]")
_ODD_SPACE = re.compile("[\xa0\u200b]")
_BARE_NONE = re.compile(r"= {0,40}(none|null|nil) {0,40}$", re.I | re.M)
_FENCE = re.compile("```")
_LONE_BACKSLASH = re.compile(r'"[^"\n\\]{0,200}\\[^\\"]')
_FINAL_COMMA = re.compile(r",\s{0,200}}")
_SLASH_COMMENT = re.compile(r"^ {0,40}(//|/\*)", re.M)
# The usual reasons why a typed or pasted file does not parse.
HINTS = {
    _CURLY_QUOTE: "The file has curly quotes; use straight ones.",
    _ODD_SPACE: "The file has non-breaking or zero-width spaces; retype them.",
    _BARE_NONE: 'To drop a preset\'s value, write "none", in quotes.',
    _FENCE: "Remove the Markdown fence.",
    _LONE_BACKSLASH: "Write paths with forward slashes.",
    _FINAL_COMMA: "Remove the comma before the closing brace.",
    _SLASH_COMMENT: "Only TOML has comments, and they start with #.",
}
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_DOTTED_KEY = re.compile(f"(?:{_KEY_PART}){{{4 * MAX_NESTING}}}")
OFTEN_MISPLACED = {"version", "base", "n_rrh", "n_ue", "area_m", "arrival_mbit", "V", *DATA_FIELDS}


def read_scenario_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's fields on top of those of its base preset, with its paths made absolute."""
    path = Path(os.path.expanduser(path))
    fields = _parse(path, read_text(find_source(path, MAX_SCENARIO_BYTES)))
    # TOML has no null. For a model, "none" could be taken for no fading or no traffic, and is left to be refused.
    fields |= {name: None for name, value in fields.items() if _says_none(value) and name not in PLUGIN_FIELDS}
    version, base = fields.pop("version", FORMAT_VERSION), fields.pop("base", None)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"{path}: version must be a whole number, such as {FORMAT_VERSION}, without quotes.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: its version is newer than {FORMAT_VERSION}. Upgrade cran-gym to read it.")
    preset = PRESETS.get(str(base).strip().lower())
    if base is not None and preset is None:
        raise InputError(f"{path}: base: {unknown_name('preset', base, PRESETS)}")
    anchored = {name: _anchor(name, value, path) for name, value in merge_fields({}, fields).items()}
    return over_preset(preset.fields if preset else {}, anchored)


def _says_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in ("none", "null")


def _parse(path: Path, text: str) -> dict[str, Any]:
    too_deep = InputError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels.")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    # tomllib takes quadratic time and memory on a long dotted key, so that is refused before parsing.
    if not is_json and _LONG_DOTTED_KEY.search(text):
        raise too_deep
    try:
        fields = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = next((f" {hint}" for pattern, hint in HINTS.items() if pattern.search(text)), "")
        raise InputError(f"{path}: not valid {'JSON' if is_json else 'TOML'}: {error}.{hint}") from error
    if not isinstance(fields, dict):
        raise InputError(f'{path}: expected an object of scenario fields, such as {{"n_ue": 4}}.')
    if _is_too_deep(fields, MAX_NESTING):
        raise too_deep
    return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
        raise ValueError(f"{repeated[0][:100]!r} is given twice")
    return dict(pairs)


def _is_too_deep(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_too_deep(child, levels - 1) for child in children)


def _anchor(name: str, value: Any, file: Path) -> Any:
    """Make the paths in a field's value start from the scenario file's folder."""
    if name in PLUGIN_FIELDS and isinstance(value, str) and value.rpartition(":")[0].endswith(".py"):
        return _join(file, value)
    if name not in DATA_FIELDS or value is None:
        return value
    options = as_options(value)
    # In TOML, a field typed at the end of the file lands in the last section.
    if misplaced := OFTEN_MISPLACED & options.keys():
        raise InputError(f"{file}: {min(misplaced)} is no option of {name}. Move it above the first section.")
    return options | {"path": _join(file, options["path"])} if "path" in options else options


def _join(file: Path, path: Any) -> Any:
    if isinstance(path, list):
        return [_join(file, item) for item in path]
    if not isinstance(path, str) or not path or "\0" in path:
        return path
    # Backslashes come from files written on Windows, which should work elsewhere too.
    return str(file.absolute().parent / os.path.expanduser(path.replace("\\", "/")))
