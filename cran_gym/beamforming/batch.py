"""Between a batch of slots in physical units and a thread's workspace."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming.linalg import assign, fill, total
from cran_gym.beamforming.receivers import combine
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace, thread_workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.threads import run_in_chunks

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# With V = 0 a watt still costs this share of the backlog per watt of budget: it keeps the
# equations regular, and among equally good answers it picks the thriftier.
_LEAST_PRICE = 1e-7


class Constants(NamedTuple):
    """What the solvers need of a scenario."""

    max_power_w: Real  # (K,)
    efficiency: Real  # (K,)
    arrival_mbit: Real  # (I,)
    price: float  # φ, weighted nats a watt
    mbit_per_nat: float


class Batch(NamedTuple):
    """B slots, and room for their answers."""

    constants: Constants
    queues: Real  # (B, I) Mbit
    channel: Complex  # (B, I, N, K, M)
    static_w: Real  # (B, K) what being on costs in this slot
    active: Mask  # (B, K), given or to be chosen
    beamformers: Complex  # (B, I, K, M)
    counts: NDArray[np.int64]  # (B, 3) outer iterations, inner iterations, solver rounds


def make_batch(scenario: "Scenario", queues: Real, channel: Complex, static_w: Real, active: Mask) -> Batch:
    """Gather the inputs. Each gets one memory layout, since any other would compile the solvers again."""
    B, I, _, K, M = channel.shape
    return Batch(
        _constants(scenario),
        _plain(queues, np.float64),
        _plain(channel, np.complex128),
        _plain(static_w, np.float64),
        _plain(active, np.bool_),
        np.empty((B, I, K, M), np.complex128),
        np.zeros((B, 3), np.int64),
    )


def run_batch(batch: Batch, solver: Callable[[Batch, int, int, Workspace], None], exact: bool) -> None:
    """Call `solver(batch, start, stop, work)` on ranges that cover the batch, spread over the threads."""
    shape, mbit_per_nat = batch.channel.shape[1:], batch.constants.mbit_per_nat
    run_in_chunks(
        lambda start, stop: solver(batch, start, stop, thread_workspace(shape, mbit_per_nat, exact)),
        len(batch.queues),
    )


def _plain(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


@functools.lru_cache(maxsize=4)
def _constants(scenario: "Scenario") -> Constants:
    mbit_per_nat = scenario.mbit_per_rate / math.log(2.0)
    arrays = scenario.rrh_beam_limit_w.copy(), scenario.rrh_beam_efficiency.copy(), scenario.ue_arrival_mbit.copy()
    return Constants(*arrays, scenario.V / mbit_per_nat, mbit_per_nat)


@routine
def load_slot(batch: Batch, b: int, work: Workspace) -> None:
    """Make slot `b` the workspace's problem, with `work.search.best` on the batch's active set, unsolved."""
    slot, costs, constants = work.slot, work.costs, batch.constants
    N, K, M, I = slot.channel.shape
    assign(slot.demand.queues, batch.queues[b])
    assign(slot.demand.arrivals, constants.arrival_mbit)
    assign(work.referee.channel, batch.channel[b])
    for i in range(I):
        for n in range(N):
            for k in range(K):
                for m in range(M):
                    slot.channel[n, k, m, i] = batch.channel[b, i, n, k, m]
    fill(work.search.best.receivers, 1.0)
    combine(slot, work.search.best.receivers)
    assign(costs.limits, constants.max_power_w)
    price = max(constants.price, least_price(work))
    for k in range(K):
        costs.static[k] = price * batch.static_w[b, k]
        costs.slopes[k] = price / constants.efficiency[k]
        work.search.best.active[k] = batch.active[b, k] and costs.limits[k] > 0.0
    fill(work.counts, 0)


@routine
def least_price(work: Workspace) -> float:
    """The price of a watt where none is set: a sliver of what a watt could earn at full power."""
    K, _, I = work.slot.combined.shape
    limits, worth = work.costs.limits, 0.0
    for i in range(I):
        snr = 0.0
        for k in range(K):
            snr += limits[k] * work.slot.grams[k, i * I + i]
        worth += work.slot.demand.queues[i] * min(snr, 1.0)
    return max(_LEAST_PRICE * worth / (total(limits) + 1e-300), 1e-40)


@routine
def store_answer(batch: Batch, b: int, work: Workspace, active: Mask, beams: Complex) -> None:
    """Make `active` and `beams` (K, M, I) the answer to slot `b`."""
    assign(batch.active[b], active)
    assign(batch.counts[b], work.counts)
    K, M, I = beams.shape
    for i in range(I):
        for k in range(K):
            for m in range(M):
                batch.beamformers[b, i, k, m] = beams[k, m, i]
