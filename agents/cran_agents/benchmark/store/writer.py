"""Adding a plan's runs to a results folder, which may hold some of them already."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import filelock

from cran_agents.benchmark.plan import Plan
from cran_agents.benchmark.runs import Row, RunKey, key_of
from cran_agents.benchmark.store.folders import refuse_foreign_files
from cran_agents.benchmark.store.journal import append_rows, drop_unfinished_line, read_rows
from cran_agents.benchmark.store.manifest import Manifest, conflicts, manifest_of, merged, read_manifest, write_manifest
from cran_agents.benchmark.traces import trace_path
from cran_gym.errors import InputError
from cran_gym.files import write_atomically


class Store:
    """A results folder that is open for one plan, as a context manager. Meanwhile no other sweep can use the folder.

    Entering raises an InputError if the folder holds runs with other settings. No result is changed before `begin`.

    Attributes:
        done: The runs that need not be computed again.
    """

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder = folder
        self.plan = plan
        self.done: set[RunKey] = set()
        self._lock = filelock.FileLock(folder / ".lock", blocking=False)

    def __enter__(self) -> Self:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Results need a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except filelock.Timeout as error:
            raise InputError(f"Another sweep is writing to {self.folder}. Wait for it, or use --out.") from error
        try:
            succeeded = {key_of(row) for row in read_rows(self.folder) if not row["error"]}
            self._manifest = self._manifest_with_plan(succeeded)
            self.done = {run for run in succeeded if not self._lacks_trace(run)}
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def begin(self) -> None:
        """Record the plan in the folder, and make it ready for `add`."""
        write_manifest(self.folder, self._manifest)
        drop_unfinished_line(self.folder)

    def add(self, rows: Sequence[Row]) -> None:
        """Store finished runs. A row's "trace" is taken out of it, and goes into a file of its own."""
        for row in rows:
            trace = row.pop("trace", None)
            if trace:
                path = trace_path(self.folder, *key_of(row))
                path.parent.mkdir(exist_ok=True)
                write_atomically(path, trace)
        append_rows(self.folder, rows)

    def _lacks_trace(self, run: RunKey) -> bool:
        """Whether the plan wants a trace of this stored run, and the folder has none."""
        label, V, seed = run
        return seed in self.plan.traced and not trace_path(self.folder, label, V, seed).exists()

    def _manifest_with_plan(self, succeeded: set[RunKey]) -> Manifest:
        """The folder's manifest with the plan added, or an InputError if that would mix different settings."""
        stored = read_manifest(self.folder)
        asked = manifest_of(self.plan)
        if stored is None:
            refuse_foreign_files(self.folder)
            return asked
        if not succeeded:
            return asked
        agents_with_runs = {label for label, _, _ in succeeded}
        reasons = conflicts(stored, asked, agents_with_runs, self.plan.is_frozen)
        if reasons:
            raise InputError(
                f"{self.folder} holds runs with different settings: {'; '.join(reasons)}. "
                "Nothing was changed. Choose another folder with --out."
            )
        return merged(stored, asked)
