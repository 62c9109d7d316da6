"""A run folder: `run.json` and the safetensors files that it names. Nothing in it is ever unpickled.

A weights file is named after its content and never changed. A checkpoint writes the new weights, then replaces
`run.json` in one step, and only then deletes the old weights, so the folder is whole whenever it is interrupted.
"""

import contextlib
import hashlib
import json
import reprlib
import warnings
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cran_agents.learned.settings import Settings, first_fault
from cran_gym import Scenario
from cran_gym.errors import InputError
from cran_gym.files import FileInUse, FileWarning, write_atomically

# Format 2 added the features, `also` and the costs. Format 3 added `draw`.
FORMAT_VERSION = 3
# What the networks of format 1 read. That format did not record it.
_FEATURES_OF_FORMAT_1 = {"equivariant": "zero-forcing-1", "mlp": "observation-1"}
RECORD_FILE = "run.json"
# Takes the place of the record for as long as another program holds that open.
STAND_IN_FILE = "run.newer.json"
LOCK_FILE = ".lock"
MAX_RECORD_BYTES = 64 * 2**20
MAX_WEIGHTS_BYTES = 2 * 2**30
_SHA256 = r"^[0-9a-f]{64}$"


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_assignment=True)


class Options(_Part):
    """The flags of `train` that do not define the run. A resumed run keeps them unless they are given again."""

    device: str = "cpu"
    seeds: int = 32
    slots: int | None = None


class Sizes(_Part):
    """The sizes that the policy was trained on."""

    n_rrh: int = Field(ge=1)
    n_ue: int = Field(ge=1)
    rrh_antennas: int = Field(ge=1)
    ue_antennas: int = Field(ge=1)
    sees_active: bool
    any_size: bool = False


class Validation(_Part):
    """Means over the validation layouts, after `steps` steps of training."""

    steps: int = Field(ge=0)
    power_w: float
    delay_slots: float
    active_rrhs: float
    reward: float
    # Format 1 has none of these.
    cost_w: float | None = None
    late_pct: float | None = None
    also_cost_w: tuple[float, ...] = ()  # on each preset of `Settings.also`


class Checkpoint(_Part):
    """A weights file: the steps of training behind it, and the hash of its content."""

    steps: int = Field(ge=0)
    sha256: str = Field(pattern=_SHA256)

    @property
    def file_name(self) -> str:
        return f"weights-{self.sha256[:12]}.safetensors"


class RunRecord(_Part):
    """The content of `run.json`. `latest` also holds the optimisers' state, so that the run can go on."""

    version: int = FORMAT_VERSION
    settings: Settings
    options: Options = Options()
    # For each extension, the number of steps that the run was meant to take, and the number that it had taken.
    earlier_targets: list[tuple[int, int]] = []
    features: str = ""
    network: Sizes
    scenario: dict[str, Any]
    scenario_fingerprint: str
    packages: dict[str, str] = {}
    finished: bool = False
    wall_s: float = 0.0
    cpu_s: float = 0.0
    reference: Validation | None = None
    history: list[Validation] = []
    best: Checkpoint | None = None
    latest: Checkpoint | None = None

    @property
    def trained_scenario(self) -> dict[str, Any]:
        return Scenario().to_dict() | self.scenario

    @property
    def is_judged_by_cost(self) -> bool:
        """Whether validation goes by `cost_w`. With deadlines it must, since power and delay hide lost data."""
        fields = self.trained_scenario
        return self.settings.by_cost or bool(fields["deadline_slots"] or fields["xr_ues"])

    def scenario_differences(self, fields: dict[str, Any], fingerprint: str) -> dict[str, tuple[Any, Any]]:
        """Where a scenario is not this run's, as (trained, now). A file counts by its content, wherever it lies."""
        if fingerprint == self.scenario_fingerprint:
            return {}
        trained = self.trained_scenario
        changed = {name: (old, fields.get(name)) for name, old in trained.items() if old != fields.get(name)}
        files = (name for name, value in trained.items() if isinstance(value, dict) or ".py:" in str(value))
        return changed or {name: (trained[name], "changed on disk") for name in files}


class _Brief(reprlib.Repr):
    def repr_float(self, value: float, level: int) -> str:
        """A number that stands alone keeps every digit, since the change may be in the last."""
        return repr(value) if level == self.maxlevel else f"{value:.3g}"


def describe_changes(changes: dict[str, tuple[Any, Any]]) -> str:
    """In words, those of `changes` whose (old, new) values differ. Empty if none do."""
    show = _Brief()
    show.maxstring = 80
    return "; ".join(f"{key} was {show.repr(a)} and is {show.repr(b)}" for key, (a, b) in changes.items() if a != b)


def read_record(folder: Path) -> RunRecord:
    """The folder's record, in today's format."""
    # A stand-in can go at any moment, and the record beside it is whole.
    with contextlib.suppress(InputError):
        return _read_record(folder / STAND_IN_FILE)
    return _read_record(folder / RECORD_FILE)


def _read_record(path: Path) -> RunRecord:
    """Read and check one record file of any format, and fill in what an older format lacks."""
    content = _read(path, MAX_RECORD_BYTES)
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    version = fields.get("version") if isinstance(fields, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged, or not a cran-gym run: it has no format version.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, and this cran-gym reads up to {FORMAT_VERSION}. Upgrade it.")
    try:
        record = RunRecord.model_validate(fields | {"version": FORMAT_VERSION})
    except ValidationError as error:
        raise InputError(f"{path} is damaged: {first_fault(error)}") from None
    if version == 1:
        record.features = _FEATURES_OF_FORMAT_1.get(record.settings.policy, "")
        record.network.any_size = record.settings.policy == "equivariant"
    return record


def write_record(folder: Path, record: RunRecord) -> None:
    """Make `record` the folder's state, and clear away weights and drafts that it does not name."""
    content = record.model_dump_json(indent=1) + "\n"
    stand_in = folder / STAND_IN_FILE
    if stand_in.exists():
        write_atomically(stand_in, content)
    try:
        write_atomically(folder / RECORD_FILE, content)
    except FileInUse as error:
        write_atomically(stand_in, content)
        warnings.warn(f"{error.filename} is out of date. {error.strerror}. {stand_in} replaces it.", FileWarning, 2)
        return
    needed = {checkpoint.file_name for checkpoint in (record.best, record.latest) if checkpoint}
    weights = f"weights-{'[0-9a-f]' * 12}.safetensors"
    drafts = f".*.{'[0-9a-f]' * 8}.tmp"
    for path in [stand_in, *folder.glob(weights), *folder.glob(drafts)]:
        if path.name not in needed:
            with contextlib.suppress(OSError):  # If it is held open, the next checkpoint tries again.
                path.unlink()


def write_weights(folder: Path, steps: int, content: bytes) -> Checkpoint:
    """Write the weights after `steps` steps to a file that is named after them."""
    checkpoint = Checkpoint(steps=steps, sha256=hashlib.sha256(content).hexdigest())
    write_atomically(folder / checkpoint.file_name, content)
    return checkpoint


def check_features(folder: Path, record: RunRecord) -> None:
    """Refuse weights that were trained on other inputs than their network is given today. It imports torch."""
    if record.features != (now := record.settings.method.features(record.settings)):
        raise InputError(
            f"{folder} was trained on the features {record.features!r}, and its network now reads {now!r}. "
            f"Train it again, or use the code that trained it (cran-gym {record.packages.get('cran-gym', 'unknown')})."
        )


def read_weights(folder: Path, record: RunRecord, checkpoint: Checkpoint) -> bytes:
    """The content of a checkpoint's file, once it is known to be whole and to fit today's features."""
    check_features(folder, record)
    path = folder / checkpoint.file_name
    content = _read(path, MAX_WEIGHTS_BYTES)
    if hashlib.sha256(content).hexdigest() != checkpoint.sha256:
        raise InputError(f"{path} is damaged: its checksum is not the one in {RECORD_FILE}.")
    return content


def _read(path: Path, limit_bytes: int) -> bytes:
    """The content of a file of the run folder, or an `InputError` that says why it cannot be had."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is missing, so {path.parent} is not a whole run folder.")
        if path.stat().st_size > limit_bytes:
            raise InputError(f"{path} is larger than the limit of {limit_bytes // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
