"""A results folder: `manifest.json` says what is being run, and `runs.jsonl` gains a line with each finished run."""

import contextlib
import importlib.metadata
import json
import os
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from cran_agents.benchmark.running.plan import Plan
from cran_agents.benchmark.running.simulation import Row
from cran_agents.benchmark.running.traces import trace_path
from cran_gym import Scenario
from cran_gym.errors import InputError
from cran_gym.files import write_atomically

FORMAT, FORMAT_VERSION = "cran-gym results", 1
MANIFEST, JOURNAL = "manifest.json", "runs.jsonl"

_PACKAGES = ("cran-gym", "gymnasium", "numpy", "scipy", "numba", "pandas", "stable-baselines3", "torch")
_ROW_TYPES = {"agent": str, "V": float, "seed": int, "stable": bool, "error": str}
_MAX_MANIFEST_BYTES, _MAX_LINE_BYTES = 64 * 2**20, 2**16


class Store:
    """The runs of one folder. While it is open, no other sweep can use the folder."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self._plan = folder, plan
        self._lock = filelock.FileLock(folder / ".lock", blocking=False)

    def __enter__(self) -> "Store":
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Results need a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except filelock.Timeout as error:
            raise InputError(f"Another sweep is writing to {self.folder}. Wait for it, or use --out.") from error
        try:
            self.done = {(row["agent"], row["V"], row["seed"]) for row in read_rows(self.folder) if not row["error"]}
            self.manifest = self._extended(read_manifest(self.folder))
            traced = self._plan.traced
            self.done = {run for run in self.done if run[2] not in traced or trace_path(self.folder, *run).exists()}
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def begin(self) -> None:
        """Record the plan, and drop what a kill or a full disk left of an unfinished line."""
        write_atomically(self.folder / MANIFEST, json.dumps(self.manifest, indent=2) + "\n")
        with (self.folder / JOURNAL).open("a+b") as journal:
            start = journal.seek(max(0, journal.seek(0, os.SEEK_END) - _MAX_LINE_BYTES))
            journal.truncate(start + journal.read().rfind(b"\n") + 1)

    def add(self, rows: Sequence[Row]) -> None:
        """Store runs, durably."""
        for row in rows:
            if text := row.pop("trace", None):
                (path := trace_path(self.folder, row["agent"], row["V"], row["seed"])).parent.mkdir(exist_ok=True)
                write_atomically(path, text)
        try:
            with (self.folder / JOURNAL).open("ab") as journal:
                journal.writelines(json.dumps(row).encode() + b"\n" for row in rows)
                journal.flush()
                os.fsync(journal.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.folder / JOURNAL)) from error

    def _extended(self, stored: dict[str, Any] | None) -> dict[str, Any]:
        """The manifest with the plan added, unless that would mix different settings."""
        manifest = describe_plan(self._plan)
        if stored is None:
            refuse_strangers(self.folder)
            return manifest
        if not self.done:
            return manifest
        if differences := _differences(stored, manifest, {agent for agent, _, _ in self.done}):
            raise InputError(
                f"{self.folder} holds runs with different settings: {'; '.join(differences)}. "
                "Nothing was changed. Choose another folder with --out."
            )
        return manifest | {
            "agents": stored["agents"] | manifest["agents"],
            "V": sorted({*stored["V"], *manifest["V"]}),
            "seeds": sorted({*stored["seeds"], *manifest["seeds"]}),
            "packages": stored["packages"] + [now for now in manifest["packages"] if now not in stored["packages"]],
        }


def refuse_strangers(folder: Path) -> None:
    """Raise if results written to `folder` could replace files that are already there."""
    for name in (MANIFEST, JOURNAL, "results.csv", "report.html", "figures", "tables", "traces"):
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}, from something else. Choose another folder with --out.")


def describe_plan(plan: Plan) -> dict[str, Any]:
    """The manifest of a folder that holds just this plan. `packages` has an entry for each set of versions used."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": plan.settings,
        "scenario": plan.scenario_fields(),
        "data_warnings": plan.data_warnings,
        "agents": {
            contender.label: {
                "kind": contender.kind,
                "source": contender.source if isinstance(contender.source, str) else None,
                "options": dict(contender.options),
                "group": contender.group,
                "wrappers": [wrapping.name for wrapping in contender.wrappers or ()],
                "digest": contender.identity,
            }
            for contender in plan.contenders
        },
        "V": list(plan.V),
        "baseline": plan.baseline,
        "delay_budgets": list(plan.delay_budgets),
        "seeds": list(plan.seeds),
        "packages": [package_versions()],
    }


def package_versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that results can depend on."""
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = _version(importlib.metadata.distribution(name))
    return versions


def _version(package: importlib.metadata.Distribution) -> str:
    """With its commit, if pip installed it from a repository."""
    commit = json.loads(package.read_text("direct_url.json") or "{}").get("vcs_info", {}).get("commit_id")
    return f"{package.version} (commit {commit[:12]})" if commit else package.version


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The folder's manifest, or None if it has none."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        with path.open("rb") as file:
            manifest = json.loads(file.read(_MAX_MANIFEST_BYTES))
        is_newer = manifest["format"] == FORMAT and manifest["format_version"] > FORMAT_VERSION
        is_whole = is_newer or (manifest["format"] == FORMAT and _has_every_part(manifest))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path} is damaged, or is not a manifest of cran-gym results. Choose another folder.")
    if is_newer:
        raise InputError(f"{path} has format {manifest['format_version']}, from a newer cran-gym. Upgrade to use it.")
    return manifest


def _has_every_part(manifest: dict[str, Any]) -> bool:
    return (
        {"slots", "warmup", "scenario", "models", "code"} <= manifest["settings"].keys()
        and isinstance(manifest["scenario"], dict)
        and all(isinstance(versions, dict) for versions in manifest["packages"])
        and all(isinstance(text, str) for text in manifest.get("data_warnings", []))
        and all(isinstance(name, str) for agent in manifest["agents"].values() for name in agent.get("wrappers", []))
        and all(isinstance(agent["group"] + agent["digest"], str) for agent in manifest["agents"].values())
        and all(
            isinstance(number, int | float)
            for number in manifest["V"] + manifest["seeds"] + manifest.get("delay_budgets", [])
        )
    )


def read_rows(folder: Path) -> Iterator[Row]:
    """The stored runs, oldest first. A run that failed and was tried again appears more than once."""
    path = folder / JOURNAL
    if not path.exists():
        return
    with path.open("rb") as journal:
        for number, line in enumerate(iter(lambda: journal.readline(_MAX_LINE_BYTES), b""), 1):
            if not line.endswith(b"\n") and len(line) < _MAX_LINE_BYTES:
                return  # The write was cut short, so that run was never finished.
            if line.strip():
                yield _parse_row(line, f"{path}, line {number}")


def _parse_row(line: bytes, place: str) -> Row:
    try:
        row = json.loads(line)
        is_whole = all(isinstance(row[name], kind) for name, kind in _ROW_TYPES.items()) and all(
            isinstance(value, str if name == "warning" else int | float)
            for name, value in row.items()
            if name not in _ROW_TYPES
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{place} is damaged. Delete that line, and its run is computed again.")
    return row


def _differences(stored: dict[str, Any], asked: dict[str, Any], agents_with_runs: set[str]) -> list[str]:
    old, new = stored["settings"], asked["settings"]
    found = [_change(name, old[name], new[name]) for name in ("slots", "warmup") if old[name] != new[name]]
    if any(old[name] != new[name] for name in ("scenario", "models")):
        before = Scenario().to_dict() | stored["scenario"]  # Fields that were added since had their defaults.
        fields = [
            _change(name, before[name], value)
            for name, value in asked["scenario"].items()
            if name != "V" and before[name] != value
        ]
        found += fields or ["the content of the scenario's files has changed"]
    if old["code"] != new["code"]:
        found.append("they come from another version of cran-gym's code (`cran-gym report` still opens them)")
    for label, agent in asked["agents"].items():
        if label in agents_with_runs and stored["agents"].get(label, {}).get("digest") != agent["digest"]:
            found.append(f"the code, weights or wrappers of agent {label!r} have changed")
    return found


def _change(name: str, old: Any, new: Any) -> str:
    before, now = ("the default" if value is None else f"{value!s:.60}" for value in (old, new))
    return f"{name} was {before} and is now {now}"
