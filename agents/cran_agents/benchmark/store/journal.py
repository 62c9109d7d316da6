"""runs.jsonl: a line of JSON for each finished run. Lines are only ever added, so a kill loses at most the last."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cran_agents.benchmark.runs import Row
from cran_gym.errors import InputError

JOURNAL = "runs.jsonl"

_MAX_LINE_BYTES = 2**16
# Every row has these. Its other entries are numbers, apart from the text "warning".
_REQUIRED_TYPES = {"agent": str, "V": float, "seed": int, "stable": bool, "error": str}


def append_rows(folder: Path, rows: Sequence[Row]) -> None:
    """Add the rows, and return only when they are on the disk."""
    path = folder / JOURNAL
    try:
        with path.open("ab") as journal:
            journal.writelines(json.dumps(row).encode() + b"\n" for row in rows)
            journal.flush()
            os.fsync(journal.fileno())
    except OSError as error:  # The error of a full disk names no file.
        raise OSError(error.errno, error.strerror, str(path)) from error


def drop_unfinished_line(folder: Path) -> None:
    """Cut off what a kill or a full disk left after the last line break. This makes the file if there is none."""
    with (folder / JOURNAL).open("a+b") as journal:
        size = journal.seek(0, os.SEEK_END)
        tail_start = journal.seek(max(0, size - _MAX_LINE_BYTES))
        last_break = journal.read().rfind(b"\n")
        journal.truncate(tail_start + last_break + 1)


def read_rows(folder: Path) -> Iterator[Row]:
    """The stored runs, oldest first. A run that failed and was tried again appears more than once."""
    path = folder / JOURNAL
    if not path.exists():
        return
    with path.open("rb") as journal:
        lines = iter(lambda: journal.readline(_MAX_LINE_BYTES), b"")
        for number, line in enumerate(lines, 1):
            if not line.endswith(b"\n") and len(line) < _MAX_LINE_BYTES:
                return  # The write was cut short, so that run was never finished.
            if line.strip():
                yield _parse_row(line, f"{path}, line {number}")


def _parse_row(line: bytes, place: str) -> Row:
    """The row on one line, or an InputError that names `place`."""
    try:
        row = json.loads(line)
        is_whole = _has_the_right_types(row)
    except (ValueError, LookupError, TypeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{place} is damaged. Delete that line, and its run is computed again.")
    return row


def _has_the_right_types(row: Any) -> bool:
    if not all(isinstance(row[name], expected) for name, expected in _REQUIRED_TYPES.items()):
        return False
    figures = [value for name, value in row.items() if name not in _REQUIRED_TYPES and name != "warning"]
    return isinstance(row.get("warning", ""), str) and all(isinstance(value, int | float) for value in figures)
