"""Small files of settings that people type: TOML or JSON, with an optional `version`."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from cran_gym.errors import InputError
from cran_gym.readers.formats.sources import find_source, read_text
from cran_gym.scenario.data_limits import MAX_NESTING, MAX_SCENARIO_BYTES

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


def read_document(path: Path, newest: int, content: str) -> dict[str, Any]:
    """The file's fields, without its `version`, which may be up to `newest`. `content` says what it should hold."""
    fields = _parse(path, read_text(find_source(path, MAX_SCENARIO_BYTES)), content)
    version = fields.pop("version", newest)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"{path}: version must be a whole number, such as {newest}, without quotes.")
    if version > newest:
        raise InputError(f"{path}: its version is newer than {newest}. Upgrade cran-gym to read it.")
    return fields


def _parse(path: Path, text: str, content: str) -> dict[str, Any]:
    """The fields of a JSON or TOML text. `content` says in an error what the file should have held."""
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
        raise InputError(f"{path}: expected an object of {content}.")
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
