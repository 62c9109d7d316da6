"""Opening users' files: size limits, patterns, hashes and text encodings."""

import functools
import glob
import hashlib
import json
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

from cran_gym.errors import InputError
from cran_gym.scenario.data_limits import MAX_ARRAY_BYTES, MAX_TRAFFIC_FILES, MEGABYTE
from cran_gym.scenario.data_options import DataSpec

NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3": "a GeoPackage or another database",
}
LFS_POINTER = b"version https://git-lfs"
SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_DIGITS = re.compile(r"(\d+)")


class Source(NamedTuple):
    """A file as it is now. Caches are keyed on this, so an edited file is read again."""

    path: Path
    size: int
    modified_ns: int
    # The other files of a Shapefile.
    sidecars: tuple["Source", ...] = ()


def find_source(path: str | Path, max_bytes: int) -> Source:
    """Check that `path` is a readable file within the limit."""
    try:
        status = os.stat(path)
        if is_file := stat.S_ISREG(status.st_mode):
            with open(path, "rb") as file:
                head = file.read(len(LFS_POINTER))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from error
    if not is_file or not head:
        raise InputError(f"{path}: {'the file is empty' if is_file else 'this is a folder or a device, not a file'}.")
    if head == LFS_POINTER:
        raise InputError(f"{path}: this is a Git LFS pointer. Fetch the data with `git lfs pull`.")
    sidecars = _sidecars(Path(path), max_bytes)
    if (size := status.st_size + sum(sidecar.size for sidecar in sidecars)) > max_bytes:
        raise InputError(f"{path}: {size:,} bytes is past the limit of {max_bytes // MEGABYTE:,} MB.")
    return Source(Path(path), status.st_size, status.st_mtime_ns, sidecars)


def _sidecars(path: Path, max_bytes: int) -> tuple[Source, ...]:
    """The other files of a Shapefile that lie beside it. Any other kind of file has none."""
    sidecars = []
    for suffix in SHAPEFILE_SIDECARS if path.suffix.lower() == ".shp" else ():
        spellings = [path.with_suffix(suffix), path.with_suffix(suffix.upper())]
        found = [file for file in spellings if file.is_file() and file.stat().st_size]
        sidecars += [find_source(file, max_bytes) for file in found[:1]]
    return tuple(sidecars)


def sources_of(spec: DataSpec, max_bytes: int) -> tuple[Source, ...]:
    """The files that a spec names. Where it takes several, patterns expand in natural order (ue2 before ue10)."""
    named = getattr(spec, "path", None) or ()
    paths = [named] if isinstance(named, str) else [path for pattern in named for path in _expand(pattern)]
    if len(paths) > MAX_TRAFFIC_FILES:
        raise InputError(f"{len(paths):,} files are past the limit of {MAX_TRAFFIC_FILES:,}.")
    return tuple(find_source(path, max_bytes) for path in paths)


def _expand(pattern: str) -> list[str]:
    if os.path.exists(pattern):
        return [pattern]
    # Brackets are left literal: they are likelier in a folder's name than in a pattern.
    return sorted(glob.glob(pattern.replace("[", "[[]")), key=natural_order) or [pattern]


def natural_order(text: str) -> list[str]:
    """A sort key that compares runs of digits by value."""
    return [part.zfill(30) if part.isdigit() else part for part in _DIGITS.split(text.casefold())]


def fingerprint(spec: DataSpec) -> str:
    """A hash of a spec's options and of its data's content."""
    options = json.dumps(spec.model_dump(exclude={"path", "array"}, exclude_defaults=True), sort_keys=True)
    contents = [spec.array.digest] if spec.array else [_digest(file) for file in sources_of(spec, MAX_ARRAY_BYTES)]
    return hashlib.sha256("".join([options, *contents]).encode()).hexdigest()


@functools.lru_cache(maxsize=4 * MAX_TRAFFIC_FILES)
def _digest(source: Source) -> str:
    with source.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return digest + "".join(sidecar.path.suffix.lower() + _digest(sidecar) for sidecar in source.sidecars)


def read_text(source: Source, encoding: str | None = None) -> str:
    """The file's text, with line ends as "\\n"."""
    content = source.path.read_bytes()
    for magic, kind in NOT_TEXT.items():
        if content.startswith(magic) and b"\0" in content:
            raise InputError(f"{source.path}: this is {kind}, not text. Unpack it or save it as text.")
    try:
        text = content.decode(encoding) if encoding else _decode(content)
    except (LookupError, ValueError) as error:
        raise InputError(f"{source.path}: cannot be decoded: {error}.") from error
    # A final Ctrl-Z is how DOS tools end a file.
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source.path}, line {line}: a zero byte, so this is binary or damaged, not text.")
    return text


def _decode(content: bytes) -> str:
    """Bytes as text, in the encoding that a mark or the zero bytes show, or else as UTF-8, or else as Windows-1252."""
    if (marked := json.detect_encoding(content)) in ("utf-8-sig", "utf-16", "utf-32"):
        return content.decode(marked)
    head = content[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return content.decode(encoding)
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits, signs and separators, so a wrong guess can garble a name but never a number.
        return content.decode("cp1252", errors="replace")
