"""The versions of packages, as results and run folders record them."""

import contextlib
import importlib.metadata
import json
from collections.abc import Iterable

import cran_gym

_OUR_PACKAGE = "cran-gym"


def package_versions(others: Iterable[str]) -> dict[str, str]:
    """The version of cran-gym, and of each of the `others` that is installed.

    Ours is that of the running code. After an update of an editable install, pip still reports the earlier one.
    """
    versions = {_OUR_PACKAGE: cran_gym.__version__}
    for name in (_OUR_PACKAGE, *others):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            package = importlib.metadata.distribution(name)
            versions[name] = versions.get(name, package.version) + _commit_note(package)
    return versions


def _commit_note(package: importlib.metadata.Distribution) -> str:
    """Words that name the package's commit if pip installed it from a repository, and otherwise nothing."""
    origin = json.loads(package.read_text("direct_url.json") or "{}")
    commit = origin.get("vcs_info", {}).get("commit_id")
    return f" (commit {commit[:12]})" if commit else ""
