"""Solving each of a few large slots with a crew of threads, where there are too few slots to share those out."""

import functools

from cran_gym.beamforming.batch import SlotBatch, Solver
from cran_gym.beamforming.workspace import Workspace, WorkspaceSpec, crew_workspaces, ue_groups
from cran_gym.compiled.threads import run_side_by_side, thread_count

# With fewer than this many antennas times the square of the UEs, an iteration is too short to share.
LEAST_CREW_WORK = 15_000
# After crews have disbanded, at most this many calls in a row do without one.
_LONGEST_PAUSE = 64


class _Pauses:
    """Crews disband while other programs keep the cores busy. Each time, twice as many calls then do without one."""

    def __init__(self) -> None:
        self._calls_left = 0
        self._next_length = 0  # A single failure may be chance.

    def is_pausing(self) -> bool:
        """Whether this call should do without a crew."""
        self._calls_left -= 1
        return self._calls_left >= 0

    def note(self, has_disbanded: bool) -> None:
        """Take note of how a crew ended."""
        self._calls_left = self._next_length if has_disbanded else 0
        self._next_length = min(max(2 * self._next_length, 1), _LONGEST_PAUSE) if has_disbanded else 0


_pauses = _Pauses()


def run_in_crew(batch: SlotBatch, n_slots: int, solver: Solver, spec: WorkspaceSpec, n_ue: int) -> bool:
    """Let a crew call `solver` on the slots, if they are large enough. Returns whether that filled in the answers."""
    _, _, K, M = spec.channel_shape
    size = min(thread_count(), ue_groups(n_ue)) if K * M * n_ue**2 >= LEAST_CREW_WORK else 1
    if size == 1 or _pauses.is_pausing():
        return False
    workspaces = crew_workspaces(spec, n_ue, size)
    crew = workspaces[0].crew
    crew.convene()
    # Every member writes answers, and none may spoil the batch if the crew disbands.
    copies = [
        batch._replace(active=batch.active.copy(), beamformers=batch.beamformers.copy(), counts=batch.counts.copy())
        for _ in workspaces
    ]
    members = zip(copies, workspaces, strict=True)
    run_side_by_side([functools.partial(_take_part, solver, copy, n_slots, work) for copy, work in members])
    _pauses.note(crew.has_disbanded)
    if crew.has_disbanded:
        return False
    batch.active[:] = copies[0].active
    batch.beamformers[:] = copies[0].beamformers
    batch.counts[:] = copies[0].counts
    return True


def _take_part(solver: Solver, batch: SlotBatch, n_slots: int, work: Workspace) -> None:
    try:
        solver(batch, 0, n_slots, work)
    except BaseException:
        work.crew.disband()
        raise
