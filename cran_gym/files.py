"""Writing files so that a kill, a full disk or another program leaves the earlier version whole."""

import contextlib
import errno
import os
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

# The waits between attempts to change a file that is in use. A virus scanner or a syncing client lets go of a file
# within moments. A viewer does not, so waiting longer would not help.
_PAUSES_S = (0.01, 0.04, 0.15)
# The error codes by which the operating systems say that another program holds a file.
_IN_USE_CODES = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)


class FileInUse(PermissionError):
    """A file cannot be replaced or removed, as on Windows while another program has it open."""


class FileWarning(UserWarning):
    """A report, table or figure could not be replaced or removed, so the file on disk is out of date."""


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` with `content` in one step, or leave it as it was. Text is written as UTF-8.

    Raises:
        FileInUse: if another program holds the file.
        OSError: for any other failure. The error names `path`, and not the temporary file that was being written.
    """
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _retry_while_in_use(lambda: draft.replace(path), path)
    except FileInUse:
        raise
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_or_warn(path: Path, content: bytes | str) -> None:
    """`write_atomically` for a report, table or figure: if another program holds it open, warn and go on."""
    with _warning_if_in_use():
        write_atomically(path, content)


def remove_or_warn(path: Path) -> None:
    """Remove `path` if it exists. If another program holds it open, warn and go on."""
    with _warning_if_in_use():
        _retry_while_in_use(lambda: path.unlink(missing_ok=True), path)


def _retry_while_in_use(change: Callable[[], object], path: Path) -> None:
    """Call `change`, which replaces or removes `path`. Raise `FileInUse` if the file is still held after each pause."""
    for pause_s in (*_PAUSES_S, None):
        try:
            change()
            return
        except OSError as error:
            is_in_use = isinstance(error, PermissionError) or error.errno in _IN_USE_CODES
            if not is_in_use:
                raise
            if pause_s is None:
                raise FileInUse(error.errno, "Another program has it open, or it is read-only", str(path)) from error
            time.sleep(pause_s)


@contextlib.contextmanager
def _warning_if_in_use() -> Iterator[None]:
    """Turn a `FileInUse` that the block raises into a `FileWarning`."""
    try:
        yield
    except FileInUse as error:
        warnings.warn(f"{error.filename} is out of date. {error.strerror}.", FileWarning, stacklevel=4)
