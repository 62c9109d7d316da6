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
    """The end of a message that says how to install an extra, to follow words such as "this needs".

    The command lists the extra's packages, so it works in a clone as well as after an install from a wheel or from git.
    """
    # The metadata has a line such as `pyarrow>=14; extra == "data"` for each of the extra's packages.
    marker = re.compile(f"""; *extra *== *['"]{extra}['"]""")
    lines = importlib.metadata.requires("cran-gym") or ()
    requirements = [marker.sub("", line).strip() for line in lines if marker.search(line)]
    packages = " ".join(f'"{requirement}"' for requirement in requirements)
    return f"the extra cran-gym[{extra}]. Add it with: python -m pip install {packages}"


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`. It suggests the most similar name, or else lists them all.

    >>> unknown_name("preset", "bursti", ["paper", "bursty"])
    InputError("Unknown preset 'bursti'. Did you mean 'bursty'?")
    """
    given = str(name)[:100]
    spellings = {candidate.lower(): candidate for candidate in known}
    similar = difflib.get_close_matches(given.lower(), spellings, n=1, cutoff=0.5)
    hint = f"Did you mean {spellings[similar[0]]!r}?" if similar else f"Choose from: {', '.join(spellings.values())}."
    return InputError(f"Unknown {kind} {given!r}. {hint}")
