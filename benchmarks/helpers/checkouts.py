"""The first release, as a yardstick."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "5b009c8"
ROOT = Path(__file__).resolve().parents[2]


def unpacked_release() -> Path:
    """The release's files, kept in the user's cache."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cran-gym" / f"release-{RELEASE}"
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            sys.exit(f"This clone lacks commit {RELEASE}. Fetch it, or pass its files with --release.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=folder.parent) as work,
            tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files,
        ):
            files.extractall(Path(work) / "tree", filter="data")
            (Path(work) / "tree").rename(folder)
    return folder
