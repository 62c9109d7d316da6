"""The beamformers that minimise the exact drift plus V·power on a given active set."""

from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming.batch import Batch, load_slot, make_batch, run_batch, store_beams
from cran_gym.beamforming.duality.fixed_point import FINE, downlink_beams, solve, start_afresh
from cran_gym.beamforming.duality.scheduling import solve_and_schedule
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace
from cran_gym.compiled.jit import kernel

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


def drift_beamformers(scenario: "Scenario", queues: Real, channel: Complex, active: Mask) -> Complex:
    """Beamformers (B, I, K, M) for `queues` (B, I), `channel` (B, I, N, K, M) and `active` (B, K)."""
    batch = make_batch(scenario, queues, channel, np.zeros(active.shape), active)
    run_batch(batch, lambda batch, start, stop, arrays: _solve_all(batch, start, stop, arrays.work), exact=True)
    return batch.beamformers


@kernel
def _solve_all(batch: Batch, start: int, stop: int, work: Workspace) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        start_afresh(work.slot, work.costs, work.best, work.scratch)
        solve_and_schedule(work, work.costs, work.best)
        solve(work, work.costs, work.best, FINE)
        downlink_beams(work, work.best)
        store_beams(batch, b, work.scratch.beams)
