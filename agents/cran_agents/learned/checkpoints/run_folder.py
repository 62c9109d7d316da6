"""A run folder: `run.json` and the safetensors files that it names. Nothing in it is ever unpickled.

A weights file is named after its content and never changed. A checkpoint writes the new weights, then replaces
`run.json` in one step, and only then deletes the old weights, so the folder is whole whenever it is interrupted.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cran_agents.learned.settings import Settings, first_fault
from cran_gym.errors import InputError
from cran_gym.files import write_atomically

# Raise this when the features or a network change, because old weights then mean something else.
FORMAT_VERSION = 1
RECORD_FILE = "run.json"
LOCK_FILE = ".lock"
MAX_RECORD_BYTES = 64 * 2**20
MAX_WEIGHTS_BYTES = 2 * 2**30


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_assignment=True)


class Network(_Part):
    """The sizes that the policy was trained on."""

    n_rrh: int = Field(ge=1)
    n_ue: int = Field(ge=1)
    rrh_antennas: int = Field(ge=1)
    ue_antennas: int = Field(ge=1)
    sees_active: bool


class Validation(_Part):
    """Means over the validation layouts, after `steps` steps of training."""

    steps: int = Field(ge=0)
    power_w: float
    delay_slots: float
    active_rrhs: float
    reward: float


class Checkpoint(_Part):
    steps: int = Field(ge=0)
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")

    @property
    def file_name(self) -> str:
        return f"weights-{self.sha256[:12]}.safetensors"


class RunRecord(_Part):
    """The content of `run.json`. `latest` also holds the optimisers' state, and is dropped when the run ends."""

    version: int = FORMAT_VERSION
    settings: Settings
    network: Network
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


def read_record(folder: Path) -> RunRecord:
    path = folder / RECORD_FILE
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
        return RunRecord.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{path} is damaged: {first_fault(error)}") from None


def write_record(folder: Path, record: RunRecord) -> None:
    """Make `record` the folder's state, and clear away weights and drafts that it does not name."""
    write_atomically(folder / RECORD_FILE, record.model_dump_json(indent=1) + "\n")
    needed = {checkpoint.file_name for checkpoint in (record.best, record.latest) if checkpoint}
    for path in [*folder.glob(f"weights-{'[0-9a-f]' * 12}.safetensors"), *folder.glob(f".*.{'[0-9a-f]' * 8}.tmp")]:
        if path.name not in needed:
            path.unlink(missing_ok=True)


def write_weights(folder: Path, steps: int, content: bytes) -> Checkpoint:
    checkpoint = Checkpoint(steps=steps, sha256=hashlib.sha256(content).hexdigest())
    write_atomically(folder / checkpoint.file_name, content)
    return checkpoint


def read_weights(folder: Path, checkpoint: Checkpoint) -> bytes:
    path = folder / checkpoint.file_name
    content = _read(path, MAX_WEIGHTS_BYTES)
    if hashlib.sha256(content).hexdigest() != checkpoint.sha256:
        raise InputError(f"{path} is damaged: its checksum is not the one in {RECORD_FILE}.")
    return content


def _read(path: Path, limit_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} is missing, so {path.parent} is not a whole run folder.")
        if path.stat().st_size > limit_bytes:
            raise InputError(f"{path} is larger than the limit of {limit_bytes // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
