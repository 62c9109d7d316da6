"""Calling a solver on all the slots of a batch, with the threads and the workspaces that suit them."""

import numpy as np

from cran_gym.beamforming.batch import SlotBatch, Solver
from cran_gym.beamforming.crew_batch import run_in_crew
from cran_gym.beamforming.workspace import WorkspaceSpec, thread_workspace
from cran_gym.compiled.threads import LEAST_SOLVES, run_on_ranges


def run_batch(batch: SlotBatch, solver: Solver, exact: bool, noisy: bool = False, in_crew: bool = False) -> None:
    """Call `solver(batch, start, stop, work)` on ranges that cover the batch, spread over the threads.

    `exact` chooses the exact drift over its bound. With `noisy` the fast solver allows for the channel's error and the
    quantisation noise. A slot is solved in a workspace little larger than its UEs with a backlog need. With
    `in_crew`, the solver can share one slot's work through `work.crew`, which a batch of a few large slots then uses.
    """
    spec = WorkspaceSpec(batch.channel.shape[1:], batch.constants.mbit_per_nat, exact, noisy)
    B, I = batch.queues.shape
    in_crew = in_crew and B < 2 * LEAST_SOLVES
    busy = np.count_nonzero(batch.queues)
    if B == 1 or busy == B * I:
        _run_slots(batch, solver, spec, _workspace_ues(min(int(busy), I), I), in_crew)
        return
    sizes = np.array([_workspace_ues(count, I) for count in range(I + 1)])[np.count_nonzero(batch.queues, axis=1)]
    for size in set(sizes.tolist()):
        _run_slots(batch._replace(order=np.flatnonzero(sizes == size)), solver, spec, size, in_crew)


def _workspace_ues(busy: int, n_ue: int) -> int:
    """A power of two, so that a few workspaces serve for all slots."""
    return min(1 << max(busy - 1, 0).bit_length(), n_ue)


def _run_slots(batch: SlotBatch, solver: Solver, spec: WorkspaceSpec, n_ue: int, in_crew: bool) -> None:
    size = len(batch.order) or len(batch.queues)
    if size == 1 and not in_crew:  # A single env's step would notice the detour.
        solver(batch, 0, 1, thread_workspace(spec, n_ue))
    elif not (in_crew and run_in_crew(batch, size, solver, spec, n_ue)):
        run_on_ranges(_run_range, size, LEAST_SOLVES, batch, solver, spec, n_ue)


def _run_range(start: int, stop: int, batch: SlotBatch, solver: Solver, spec: WorkspaceSpec, n_ue: int) -> None:
    solver(batch, start, stop, thread_workspace(spec, n_ue))
