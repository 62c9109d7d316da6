"""Where a run goes, and whether it starts afresh or continues. Nothing here overwrites a run."""

import contextlib
import itertools
import math
import shlex
from collections.abc import Iterator
from pathlib import Path

import torch
from filelock import FileLock, Timeout
from stable_baselines3.common.utils import get_device

from cran_agents.learned.checkpoints import run_folder
from cran_agents.learned.checkpoints.run_folder import Options, RunRecord, Sizes
from cran_agents.learned.settings import Settings
from cran_gym import Scenario
from cran_gym.errors import InputError

RUNS_FOLDER = Path("runs")
# A warm start holds the teacher's observations, and as much again of its actions.
_LESSON_BYTES = 2**31
# Nearly three times a network of 90 RRHs and 60 UEs. A rollout of that size takes about 1 GB.
MAX_CHANNEL_ENTRIES = 30_000


def new_record(settings: Settings, scenario: Scenario, options: Options) -> RunRecord:
    """The record of a run that has yet to start. What cannot be trained is refused here, before it has a folder."""
    _check_resources(settings, scenario, options.device)
    settings.method.build_policy(settings, scenario)
    own, *others = (settings.method.task(settings, each) for each in settings.scenarios(scenario))
    for name, other in zip(settings.also, others, strict=True):
        is_same_size = own.scenario.channel_shape == other.scenario.channel_shape
        is_alike = is_same_size and own.observation_space == other.observation_space
        if not (is_alike or settings.corrects_a_rule):
            raise InputError(f"--also {name}: its network's size or its observation is not that of the scenario.")
    for other in others if settings.corrects_a_rule else ():
        settings.network.adapter_type(other)  # It refuses a scenario in which its rule cannot act.
    if others and settings.method.replays:
        raise InputError(f"{settings.algo} would mix the scenarios in its replay buffer, so it cannot take --also.")
    sizes = {name: getattr(scenario, name) for name in ("n_rrh", "n_ue", "rrh_antennas", "ue_antennas")}
    # A network that corrects a rule takes the active set where it is shown, and does without it elsewhere.
    sees_active = scenario.wakeup_power_w > 0 and not settings.corrects_a_rule
    return RunRecord(
        settings=settings,
        options=options,
        features=settings.method.features(settings),
        network=Sizes(**sizes, sees_active=sees_active, any_size=settings.network.any_size),
        scenario=scenario.to_dict(),
        scenario_fingerprint=scenario.fingerprint(),
    )


def _check_resources(settings: Settings, scenario: Scenario, device: str) -> None:
    """Refuse a device that torch cannot use, and a network or a warm start that would not fit into memory."""
    try:  # SB3 would take the CPU in silence.
        torch.ones(1, device=get_device() if device == "auto" else device).item()
    except (RuntimeError, AssertionError, ImportError):
        raise InputError(f"torch cannot use the device {device!r} here. Try --device cpu.") from None
    entries = math.prod(scenario.channel_shape)
    if entries > MAX_CHANNEL_ENTRIES:
        raise InputError(
            f"Training takes networks of up to {MAX_CHANNEL_ENTRIES:,} channel coefficients, not {entries:,}. "
            "Train the equivariant policy on a smaller one; it serves any size."
        )
    if settings.warm_start and settings.warm_start_slots > (most := _LESSON_BYTES // (8 * entries)):
        raise InputError(f"--warm-start-slots is limited by memory to {most:,} on this network.")


def default_folder(wanted: RunRecord) -> Path:
    """The first of `runs/NAME-seedS`, `runs/NAME-seedS-2`, ... that is free or holds this very run, unfinished."""
    stem = f"{wanted.settings.name}-seed{wanted.settings.seed}"
    folders = (RUNS_FOLDER / (stem if number == 1 else f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if _can_take(folder, wanted))


@contextlib.contextmanager
def open_run(folder: Path, wanted: RunRecord, may_extend: bool = False) -> Iterator[RunRecord]:
    """Hold `folder` for this process, and give the record to train from: `wanted`, or the same run's saved state."""
    _record_to_train(folder, wanted, may_extend)  # Refuse before leaving a lock file in a folder that is not ours.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / run_folder.LOCK_FILE).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is training in {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    with lock:
        yield _record_to_train(folder, wanted, may_extend)


def _can_take(folder: Path, wanted: RunRecord) -> bool:
    try:
        _record_to_train(folder, wanted, may_extend=False)
    except InputError:
        return False
    return True


def _record_to_train(folder: Path, wanted: RunRecord, may_extend: bool) -> RunRecord:
    """`wanted` if the folder is free, or the saved record if it holds the same run. Anything else is an error."""
    if not (folder / run_folder.RECORD_FILE).exists():
        if folder.is_file():
            raise InputError(f"{folder} is a file. --out needs a new or empty folder.")
        if any(not path.name.startswith(".") for path in folder.glob("*")):
            raise InputError(f"{folder} holds other files. --out needs a new or empty folder.")
        return wanted
    saved = run_folder.read_record(folder)
    resume = f"--resume --out {shlex.quote(str(folder))}"
    run_folder.check_features(folder, saved)
    steps_done = saved.history[-1].steps if saved.history else 0
    extends = may_extend and wanted.settings.steps > max(saved.settings.steps, steps_done)
    if saved.finished and not extends:
        raise InputError(
            f"{folder} holds a finished run of {steps_done:,} steps. "
            f"Extend it with `{resume}` and a larger total as --steps, or choose another --out."
        )
    changes = {name: (old, new) for (name, old), (_, new) in zip(saved.settings, wanted.settings, strict=True)}
    if extends:
        del changes["steps"]
    changes |= saved.scenario_differences(wanted.scenario, wanted.scenario_fingerprint)
    if text := run_folder.describe_changes(changes):
        raise InputError(
            f"{folder} holds a run with other settings: {text}. "
            f"`{resume}` continues it with its own; for a new run choose another --out."
        )
    if extends and steps_done:
        saved.earlier_targets = [*saved.earlier_targets, (saved.settings.steps, steps_done)]
    saved.settings = wanted.settings
    saved.options = wanted.options
    saved.scenario = wanted.scenario  # It is the same scenario, but its files may have moved.
    saved.finished = False
    return saved
