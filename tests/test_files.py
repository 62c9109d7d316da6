import errno
import os
from pathlib import Path

import pytest

from cran_gym.files import FileWarning, remove_or_warn, write_atomically, write_or_warn


def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "results.csv"
    write_atomically(path, "before")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*results\.csv"):
        write_atomically(path, "after")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("results.csv", "before")]


def held_open(monkeypatch, times):
    """Refuse as Windows does while another program has the file open."""
    refusals, replace = iter(range(times)), Path.replace

    def refusing(draft, path):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_file_held_open_is_left_with_a_warning_unless_it_is_needed(tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    write_or_warn(path, "before")
    held_open(monkeypatch, 100)
    with pytest.warns(FileWarning, match=r"report\.html is out of date"):
        write_or_warn(path, "after")
    with pytest.raises(PermissionError, match=r"Another program.*report\.html"):
        write_atomically(path, "after")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("report.html", "before")]
    monkeypatch.setattr(Path, "unlink", lambda path, missing_ok: path.replace(path))
    with pytest.warns(FileWarning):
        remove_or_warn(path)


def test_a_file_held_for_a_moment_is_written(tmp_path, monkeypatch):
    held_open(monkeypatch, 2)
    write_atomically(tmp_path / "run.json", "after")
    assert (tmp_path / "run.json").read_text() == "after"


def test_other_failures_to_write_are_still_errors(tmp_path):
    with pytest.raises(FileNotFoundError):
        write_or_warn(tmp_path / "none" / "report.html", "")
