"""Where a run goes, and whether it starts afresh or continues. Nothing here overwrites a run."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from cran_agents.learned.checkpoints.run_folder import LOCK_FILE, RECORD_FILE, Network, RunRecord, read_record
from cran_agents.learned.settings import Settings
from cran_gym import Scenario
from cran_gym.errors import InputError

RUNS_FOLDER = Path("runs")


def new_record(settings: Settings, scenario: Scenario) -> RunRecord:
    network = Network(
        n_rrh=scenario.n_rrh,
        n_ue=scenario.n_ue,
        rrh_antennas=scenario.rrh_antennas,
        ue_antennas=scenario.ue_antennas,
        sees_active=scenario.wakeup_power_w > 0,
    )
    return RunRecord(
        settings=settings, network=network, scenario=scenario.to_dict(), scenario_fingerprint=scenario.fingerprint()
    )


def default_folder(wanted: RunRecord) -> Path:
    """The first of `runs/NAME-seedS`, `runs/NAME-seedS-2`, ... that is free or holds this very run, unfinished."""
    stem = f"{wanted.settings.name}-seed{wanted.settings.seed}"
    folders = (RUNS_FOLDER / (stem if number == 1 else f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if _can_take(folder, wanted))


@contextlib.contextmanager
def open_run(folder: Path, wanted: RunRecord) -> Iterator[RunRecord]:
    """Hold `folder` for this process, and give the record to train from: `wanted`, or the same run's saved state."""
    _record_to_train(folder, wanted)  # Refuse before leaving a lock file in a folder that is not ours.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK_FILE).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is training in {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    with lock:
        yield _record_to_train(folder, wanted)


def _can_take(folder: Path, wanted: RunRecord) -> bool:
    try:
        _record_to_train(folder, wanted)
    except InputError:
        return False
    return True


def _record_to_train(folder: Path, wanted: RunRecord) -> RunRecord:
    if not (folder / RECORD_FILE).exists():
        if folder.is_file():
            raise InputError(f"{folder} is a file. --out needs a new or empty folder.")
        if any(not path.name.startswith(".") for path in folder.glob("*")):
            raise InputError(f"{folder} holds other files. --out needs a new or empty folder.")
        return wanted
    saved = read_record(folder)
    if saved.finished:
        raise InputError(f"{folder} holds a finished run. Choose another --out, or delete that folder.")
    ours, theirs = (record.settings.model_dump() for record in (wanted, saved))
    if wanted.scenario_fingerprint != saved.scenario_fingerprint:
        ours, theirs = ours | wanted.scenario, theirs | saved.scenario
    changes = [f"{key} is {theirs.get(key)}, not {value}" for key, value in ours.items() if value != theirs.get(key)]
    if changes or wanted.scenario_fingerprint != saved.scenario_fingerprint:
        raise InputError(
            f"{folder} holds an unfinished run with other settings: {'; '.join(changes)[:300] or 'its data differ'}. "
            f"Continue it with `--resume --out {folder}` alone, or choose another --out."
        )
    return saved
