"""What the program is asked, and how it answers.

It prints a JSON value on each line: an object starts a sheet or a layer, and each list is a row of it.
"""

import json
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

# Exit statuses. With the first, the last line printed is the cause.
REFUSED = 3
LIBRARY_MISSING = 4
TOO_LARGE = 5
# The member by which a zip archive is known as a workbook, and that format's suffix.
WORKBOOK_MEMBERS = {"xl/workbook.xml": ".xlsx", "xl/workbook.bin": ".xlsb", "content.xml": ".ods"}
_ENCODER = json.JSONEncoder(default=str)


class Request(NamedTuple):
    """`paths` are the file and its sidecars, `choice` is the option `sheet` or `layer`, and `scratch` is a folder."""

    kind: str
    paths: list[str]
    choice: int | str | None
    encoding: str | None
    scratch: str
    max_bytes: int
    max_rows: int
    max_columns: int
    max_cells: int
    max_memory_bytes: int


class RefusalError(Exception):
    """The file is past a limit, or does not hold what was asked for."""


class Output:
    """Prints the answer, and holds all its parts together to the limits."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._cells = 0
        self._characters = 0

    def check_bytes(self, size: int) -> None:
        """Refuse a file that unpacks to `size` bytes, if that is past the limit."""
        if size > self._request.max_bytes:
            raise RefusalError(f"it unpacks to more than the limit of {self._request.max_bytes / 1e6:,.0f} MB")

    def reserve(self, rows: int, columns: int) -> None:
        """Count a part's cells, before they are read."""
        self._cells += rows * columns
        for count, limit, noun in (
            (rows, self._request.max_rows, "rows"),
            (columns, self._request.max_columns, "columns"),
            (self._cells, self._request.max_cells, "cells"),
        ):
            if count > limit:
                raise RefusalError(f"{rows:,} rows of {columns:,} columns are past the limit of {limit:,} {noun}")

    def start(self, title: str, notes: Sequence[str] = (), **facts: Any) -> None:
        """Start a part. Its `facts` may be its columns' `names`, and `crs` if each row ends with its points."""
        print(json.dumps({"title": title, "notes": notes, **facts}))

    def row(self, values: Sequence[Any]) -> None:
        """Print a row. Dates and times become text in ISO's form."""
        self._characters += sum(len(value) for value in values if isinstance(value, str))
        self.check_bytes(self._characters)
        sys.stdout.write(_ENCODER.encode([_plain(value) for value in values]) + "\n")


def _plain(value: Any) -> Any:
    """A cell's value as JSON can carry it. A whole number loses its ".0", and binary data is dropped."""
    if isinstance(value, bytes):
        return None
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
    # −0 stays a float, because the sign of −0 degrees tells the hemisphere.
    return int(value) if is_whole and str(value) != "-0.0" else value


def chosen(titles: list[str], choice: int | str, option: str) -> int:
    """The position of the sheet or layer that has this name, in any letter case, or this position."""
    for spelled in (str, str.casefold):
        found = [at for at, title in enumerate(titles) if spelled(title.strip()) == spelled(str(choice).strip())]
        if found:
            return found[0]
    if str(choice).isdecimal() and int(choice) < len(titles):
        return int(choice)
    offered = ", ".join(repr(title[:60]) for title in titles[:20])
    raise RefusalError(f"it has no {option} {str(choice)[:60]!r}. Choose from {offered}, or count from 0")
