"""The files of an earlier commit, for the scripts that compare today's speed with it."""

import argparse
import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

from benchmarks.helpers.scripts import ROOT

# The commits of releases 0.1.0 and 0.2.0.
FIRST_RELEASE = "5b009c8"
SECOND_RELEASE = "5226829"


def add_against(parser: argparse.ArgumentParser) -> None:
    """Add the option `--against`, whose value is for `checkout_of`."""
    explanation = f"a commit, or a folder with its files (default: {SECOND_RELEASE}, which is release 0.2.0)"
    parser.add_argument("--against", default=SECOND_RELEASE, metavar="COMMIT|DIR", help=explanation)


def checkout_of(commit_or_folder: str) -> Path:
    """Return a folder with another version's files. A commit is unpacked once, into the user's cache."""
    if Path(commit_or_folder, "cran_gym").is_dir():
        return Path(commit_or_folder).resolve()
    commit = _full_hash(commit_or_folder)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "cran-gym" / f"commit-{commit[:12]}"
    if not folder.is_dir():
        _unpack(commit, folder)
    return folder


def environment_for(checkout: Path) -> dict[str, str]:
    """Return the environment variables with which a new process imports cran-gym from `checkout`."""
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "agents")])}


def _full_hash(name: str) -> str:
    """Return the hash of the commit, branch or tag that has this name in this clone."""
    command = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if found.returncode:
        raise SystemExit(
            f"{name} is neither a commit of this clone nor a folder that holds cran_gym. "
            "Fetch the commit, or pass its files with --against DIR."
        )
    return found.stdout.strip()


def _unpack(commit: str, folder: Path) -> None:
    """Write a commit's files into the new `folder`. It appears only once complete, so Ctrl-C leaves no half copy."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        unpacked = Path(scratch) / "files"
        files.extractall(unpacked, filter="data")
        unpacked.rename(folder)
