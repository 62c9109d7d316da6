"""manifest.json: the scenario, agents, settings and package versions of the runs in a folder."""

import json
import platform
from collections.abc import Container
from pathlib import Path
from typing import Any

from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.benchmark.plan import Plan
from cran_agents.versions import package_versions
from cran_gym import Scenario
from cran_gym.errors import InputError
from cran_gym.files import write_atomically

MANIFEST = "manifest.json"
FORMAT = "cran-gym results"
FORMAT_VERSION = 1

Manifest = dict[str, Any]

# The other packages that results can depend on.
_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "pandas", "stable-baselines3", "torch")
_MAX_BYTES = 64 * 2**20
# Longer text in a scenario's field is no path, but the encoded form of an array that was given in memory.
_LONGEST_PATH_CHARS = 4096


def manifest_of(plan: Plan) -> Manifest:
    """The manifest of a folder that holds just this plan. `packages` has an entry for each set of versions used."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": plan.settings,
        "scenario": _with_arrays_as_hashes(plan.scenario.to_dict()),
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
        "packages": [{"python": platform.python_version(), **package_versions(_PACKAGES)}],
    }


def merged(stored: Manifest, asked: Manifest) -> Manifest:
    """The manifest of a folder with the `stored` one, once the runs of `asked` are added to it."""
    new_packages = [versions for versions in asked["packages"] if versions not in stored["packages"]]
    return asked | {
        "agents": stored["agents"] | asked["agents"],
        "V": sorted({*stored["V"], *asked["V"]}),
        "seeds": sorted({*stored["seeds"], *asked["seeds"]}),
        "packages": stored["packages"] + new_packages,
    }


def conflicts(stored: Manifest, asked: Manifest, agents_with_runs: Container[str], is_frozen: bool) -> list[str]:
    """In words, each reason why the runs of `asked` cannot stand beside those that are stored.

    Every release plays a suite's task alike. So where the plan `is_frozen`, the runs of another release are kept.
    """
    old = stored["settings"]
    new = asked["settings"]
    found = [_change(name, old[name], new[name]) for name in ("slots", "warmup") if old[name] != new[name]]
    if old.get("hides_window") != new.get("hides_window"):
        found.append("only one of the two draws each run's length from its seed")
    if old["scenario"] != new["scenario"] or old["models"] != new["models"]:
        fields = _changed_fields(stored["scenario"], asked["scenario"])
        found += fields or ["the content of the scenario's files has changed"]
    is_of_another_release = _latest_release(stored) != _latest_release(asked)
    if old["code"] != new["code"] and not (is_frozen and is_of_another_release):
        found.append("they come from another version of cran-gym's code (`cran-gym report` still opens them)")
    for label, agent in asked["agents"].items():
        if label in agents_with_runs and stored["agents"].get(label, {}).get("digest") != agent["digest"]:
            found.append(f"the code, weights or wrappers of agent {label!r} have changed")
    return found


def _latest_release(manifest: Manifest) -> str:
    """The version of cran-gym that last added runs, without any commit."""
    return str(manifest["packages"][-1].get("cran-gym", "")).partition(" ")[0] if manifest["packages"] else ""


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Replace the folder's manifest, in one step."""
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it has none. A damaged one, or one from a newer release, is an InputError."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        with path.open("rb") as file:
            manifest = json.loads(file.read(_MAX_BYTES))
        is_ours = manifest["format"] == FORMAT
        is_newer = is_ours and manifest["format_version"] > FORMAT_VERSION
        is_sound = is_newer or (is_ours and _has_every_part(manifest))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{path} is damaged, or is not a manifest of cran-gym results. Choose another folder.")
    if is_newer:
        raise InputError(f"{path} has format {manifest['format_version']}, from a newer cran-gym. Upgrade to use it.")
    return manifest


def _has_every_part(manifest: Manifest) -> bool:
    """Whether all that readers rely on has its right type. Keys read with `get` are missing in older folders."""
    agents = manifest["agents"].values()
    texts = list(manifest.get("data_warnings", []))
    for agent in agents:
        texts += [agent["group"], agent["digest"], *agent.get("wrappers", [])]
    numbers = manifest["V"] + manifest["seeds"] + manifest.get("delay_budgets", [])
    return (
        {"slots", "warmup", "scenario", "models", "code"} <= manifest["settings"].keys()
        and all(isinstance(fields, dict) for fields in [manifest["scenario"], *manifest["packages"]])
        and all(isinstance(text, str) for text in texts)
        and all(isinstance(number, int | float) for number in numbers)
    )


def _with_arrays_as_hashes(value: Any) -> Any:
    """A scenario's fields, with a short hash in place of each array that was given in memory."""
    if isinstance(value, dict):
        return {name: _with_arrays_as_hashes(part) for name, part in value.items()}
    if isinstance(value, str) and len(value) > _LONGEST_PATH_CHARS:
        return f"an array, hash {digest_of(value)}"
    return value


def _changed_fields(stored: dict[str, Any], asked: dict[str, Any]) -> list[str]:
    """In words, each field other than V in which two scenarios differ."""
    before = Scenario().to_dict() | stored  # Fields that were added to cran-gym since then had their defaults.
    return [_change(name, before[name], now) for name, now in asked.items() if name != "V" and before[name] != now]


def _change(name: str, old: Any, new: Any) -> str:
    def in_words(value: Any) -> str:
        return "the default" if value is None else f"{value!s:.60}"

    return f"{name} was {in_words(old)} and is now {in_words(new)}"
