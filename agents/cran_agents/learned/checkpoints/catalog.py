"""The shipped policies and users' run folders. Importing this module does not import torch."""

import hashlib
import importlib.util
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cran_agents.learned.checkpoints.run_folder import RECORD_FILE, Checkpoint, RunRecord, describe_changes, read_record
from cran_gym import Scenario, make_scenario
from cran_gym.errors import DataWarning, InputError, install_hint
from cran_gym.scenario.drawing import DRAWS
from cran_gym.scenario.presets import PRESETS

if TYPE_CHECKING:
    from cran_agents.learned.checkpoints.agent import LearnedAgent

SHIPPED_FOLDER = Path(__file__).parents[1] / "shipped"
SHIPPED = {
    "ppo-structured": "PPO on CRAN-Structured-v0, after imitating exact-drift; also for long queues.",
    "sac-structured": "SAC on CRAN-Structured-v0, from scratch.",
    "ppo-activation": "PPO on CRAN-Activation-v0, after imitating exact-drift.",
    "ppo-wakeup": "PPO on CRAN-Activation-v0 for the wakeup preset, after imitating hysteresis.",
    "pathwise-raw": "Switches and beams on CRAN-v0, learned through the rates with no teacher and no solver.",
    "learned-drift": "priced-drift with learned prices for each UE and RRH; for all tasks without sleep levels.",
    "ppo-sleep": "priced-timers with learned levels and prices; for networks of any size with sleep levels.",
    "ppo-ftp": "PPO on CRAN-Sleep-v0 for the ftp preset, from scratch.",
    "ppo-xr": "PPO on CRAN-Sleep-v0 for the xr preset, from scratch.",
    "ppo-mixed": "PPO on CRAN-Sleep-v0 for the mixed preset, from scratch.",
}


class ScenarioWarning(DataWarning):
    """A policy is loaded on another scenario than the one it was trained on."""


class RunInfo(NamedTuple):
    """Runs with equal `method` differ only by their training seed. `digest` is a hash of the weights."""

    method: str
    training_seed: int
    env_id: str
    digest: str


def rl_installed() -> bool:
    """Whether the packages of the `rl` extra are there."""
    return all(importlib.util.find_spec(name) for name in ("torch", "stable_baselines3", "safetensors"))


def require_rl(name: object) -> None:
    """Raise an `InputError` that names the policy `name`, unless the `rl` extra is installed."""
    if not rl_installed():
        raise InputError(f"{name} is a learned policy and needs {install_hint('rl')}")


def is_run_folder(path: str | os.PathLike[str]) -> bool:
    """Whether `path` holds a run, whole or damaged."""
    return os.path.isdir(path) and (os.path.isfile(Path(path, RECORD_FILE)) or any(Path(path).glob("*.safetensors")))


def is_shipped(name: object) -> bool:
    """Whether `name` is a shipped policy, or one of its `other_seeds`."""
    return isinstance(name, str) and (name in SHIPPED or name in other_seeds(name.partition("/")[0]))


def other_seeds(name: str) -> list[str]:
    """The names, such as "ppo-sleep/seed-2", of the further training runs that ship with a policy."""
    if name not in SHIPPED:
        return []
    return [f"{name}/{folder.name}" for folder in sorted((SHIPPED_FOLDER / name).glob("seed-*"))]


def record_of(name: str | os.PathLike[str]) -> RunRecord:
    """The record of a shipped policy or a run folder."""
    return read_record(_folder(name))


def applies(name: str, scenario: Scenario) -> bool:
    """Whether a shipped policy or a run folder can act in `scenario`."""
    return _misfit(record_of(name), scenario) is None


def suits(name: str, scenario: Scenario) -> bool:
    """Whether a policy can act in `scenario`, and was trained for its kind: its levels, deadlines and share of XR."""
    record = record_of(name)
    trained = record.trained_scenario
    now = scenario.to_dict()
    if scenario.has_sleep_levels and not record.settings.draw and _frames(trained) != _frames(now):
        return False
    return _kind(trained) == _kind(now) and applies(name, scenario)


def trained_scenario(name: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the scenario that a policy was trained on. Those added since then have their defaults."""
    return record_of(name).trained_scenario


def scenario_differences(name: str | os.PathLike[str], scenario: Scenario) -> dict[str, tuple[Any, Any]]:
    """The fields in which `scenario` is not the policy's own, each as (trained, now).

    It is empty for an `also` preset, and leaves out the fields that were drawn at random or play no part.
    """
    record = record_of(name)
    settings = record.settings
    free_fields = {"V"} if settings.corrects_a_rule else set()
    same_V = {"V": scenario.V} if settings.corrects_a_rule else {}
    if any(scenario == make_scenario(preset, **same_V) for preset in settings.also if preset in PRESETS):
        return {}
    if settings.draw in DRAWS:
        free_fields |= DRAWS[settings.draw].fields
    differences = record.scenario_differences(scenario.to_dict(), scenario.fingerprint())
    return {field: values for field, values in differences.items() if field not in free_fields}


def describe_run(name: str | os.PathLike[str]) -> RunInfo:
    """What identifies a shipped policy or a run folder, and the runs that it may be pooled with."""
    record = record_of(name)
    settings = record.settings
    recipe = settings.model_dump_json(exclude={"seed"}, exclude_defaults=True) + record.scenario_fingerprint
    # A run that was extended had other learning rates, and one that was cut short is no sample of the finished method.
    recipe += str(record.earlier_targets or "")
    method = f"{settings.name}-{hashlib.sha256(recipe.encode()).hexdigest()[:6]}"
    method += "" if record.finished else "-unfinished"
    return RunInfo(method, settings.seed, settings.env, _best(name, record).sha256)


def load_policy(name: str | os.PathLike[str], scenario: Scenario) -> "LearnedAgent":
    """The best checkpoint of a shipped policy or a run folder, ready to act in `scenario`."""
    require_rl(name)
    folder = _folder(name)
    record = read_record(folder)
    if reason := _misfit(record, scenario):
        raise InputError(f"{name} {reason}.")

    from cran_agents.learned.checkpoints.agent import LearnedAgent

    agent = LearnedAgent(folder, record, _best(name, record), scenario)
    if changes := describe_changes(scenario_differences(name, scenario)):
        warnings.warn(f"{name} was trained on another scenario: {changes}.", ScenarioWarning, stacklevel=3)
    return agent


def _folder(name: str | os.PathLike[str]) -> Path:
    return SHIPPED_FOLDER / name if is_shipped(name) else Path(name)


def _best(name: str | os.PathLike[str], record: RunRecord) -> Checkpoint:
    if record.best is None:
        raise InputError(f"{name} has no checkpoint yet. Continue it with: cran-gym train --resume --out {name}")
    return record.best


def _frames(fields: dict[str, Any]) -> tuple[bool, bool, str]:
    """Whether a scenario's traffic is XR frames, whether only some UEs get such frames, and what counts as late."""
    return fields["traffic"] == "xr", fields["xr_ues"] > 0, fields["late_unit"]


def _kind(fields: dict[str, Any]) -> tuple[bool, bool, bool]:
    """Whether a scenario has sleep levels, a deadline for any UE, and one for every UE."""
    for_all = bool(fields["deadline_slots"]) or fields["xr_ues"] >= fields["n_ue"]
    return fields["sleep_power_w"] is not None, for_all or fields["xr_ues"] > 0, for_all


def _misfit(record: RunRecord, scenario: Scenario) -> str | None:
    """Why the run's policy cannot act in `scenario`, or None if it can."""
    trained = record.network
    if (trained.rrh_antennas, trained.ue_antennas) != (scenario.rrh_antennas, scenario.ue_antennas):
        return (
            f"was trained for rrh_antennas={trained.rrh_antennas} and ue_antennas={trained.ue_antennas}, "
            f"but the scenario has {scenario.rrh_antennas} and {scenario.ue_antennas}"
        )
    if not trained.any_size and (trained.n_rrh, trained.n_ue) != (scenario.n_rrh, scenario.n_ue):
        return (
            f"has the network {record.settings.policy!r}, made for {trained.n_rrh} RRHs and {trained.n_ue} UEs, but "
            f"the scenario has {scenario.n_rrh} and {scenario.n_ue}. The equivariant policy serves any size"
        )
    if record.settings.needs_its_kind_of_scenario and _kind(record.trained_scenario) != _kind(scenario.to_dict()):
        env = record.settings.env
        return f"was trained on {env}, and needs sleep levels and deadlines just where its own scenario had them"
    if trained.sees_active and scenario.wakeup_power_w == 0:
        return "needs the active set in its observation, which only a scenario with wakeup_power_w > 0 gives"
    return None
