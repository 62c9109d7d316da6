"""The errors that bad input raises. The command line prints them without a traceback."""

import difflib
import importlib.metadata
import re
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave is wrong. The message names the field, or the file and line."""


class UnknownKeywordError(InputError, TypeError):
    """An env was given a keyword that it does not have. Libraries that try keywords out expect a `TypeError`."""


class DataWarning(UserWarning):
    """The user's data can be used, but something in it was left out or looks wrong."""


def install_hint(extra: str) -> str:
    """How to add an extra. It names the packages, so that it holds in a clone and after a wheel or git install."""
    marker = re.compile(f"""; *extra *== *['"]{extra}['"]""")
    lines = importlib.metadata.requires("cran-gym") or ()
    packages = " ".join(f'"{marker.sub("", line).strip()}"' for line in lines if marker.search(line))
    return f"the extra cran-gym[{extra}]. Add it with: python -m pip install {packages}"


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    names = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name)[:100].lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean {names[nearest[0]]!r}?" if nearest else f"Choose from: {', '.join(names.values())}."
    return InputError(f"Unknown {kind} {str(name)[:100]!r}. {hint}")
