"""Between a batch of slots in physical units and a thread's workspace."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming.linalg import assign, dot, fill, total
from cran_gym.beamforming.receivers import combine
from cran_gym.beamforming.utility import set_demand
from cran_gym.beamforming.workspace import Complex, Kind, Mask, Real, Workspace, thread_workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.threads import run_in_chunks

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# With V = 0 a watt still costs this share of the backlog per watt of budget: it keeps the
# equations regular, and among equally good answers it picks the thriftier.
_LEAST_PRICE = 1e-7
_NO_ERROR = np.zeros((0, 0, 0))

Solver = Callable[["Batch", int, int, Workspace], None]


class Constants(NamedTuple):
    """What the solvers need of a scenario."""

    max_power_w: Real  # (K,)
    efficiency: Real  # (K,)
    quantisation: Real  # (K,) κ
    arrival_mbit: Real  # (I,)
    price: float  # φ, weighted nats a watt
    mbit_per_nat: float
    cap_nats: float


class Batch(NamedTuple):
    """B slots, and room for their answers."""

    constants: Constants
    queues: Real  # (B, I) Mbit
    channel: Complex  # (B, I, N, K, M)
    error: Real  # (B, I, K) the variance of the channel's error, or empty
    static_w: Real  # (B, K) what being on costs in this slot
    order: NDArray[np.int64]  # (B,) the slots, as a solver counts them
    active: Mask  # (B, K), given or to be chosen
    beamformers: Complex  # (B, I, K, M)
    counts: NDArray[np.int64]  # (B, 3) outer iterations, inner iterations, solver rounds


def make_batch(
    scenario: "Scenario", queues: Real, channel: Complex, static_w: Real, active: Mask, error: Real = _NO_ERROR
) -> Batch:
    """Gather the inputs. Each gets one memory layout, since any other would compile the solvers again."""
    B, I, _, K, M = channel.shape
    return Batch(
        _constants(scenario),
        _plain(queues, np.float64),
        _plain(channel, np.complex128),
        _plain(error, np.float64),
        _plain(static_w, np.float64),
        np.arange(B, dtype=np.int64),
        _plain(active, np.bool_),
        np.zeros((B, I, K, M), np.complex128),
        np.zeros((B, 3), np.int64),
    )


def run_batch(batch: Batch, solver: Solver, exact: bool, noisy: bool = False) -> None:
    """Call `solver(batch, start, stop, work)` on ranges that cover the batch, spread over the threads.

    `exact` chooses the exact drift over its bound. With `noisy` the fast solver allows for the channel's error and the
    quantisation noise. A slot is solved in a workspace little larger than its UEs with a backlog need.
    """
    kind = Kind(batch.channel.shape[1:], batch.constants.mbit_per_nat, exact, noisy)
    (B, I), busy = batch.queues.shape, np.count_nonzero(batch.queues)
    if B == 1 or busy == B * I:
        _run_slots(batch, solver, kind, _room_for(min(int(busy), I), I))
        return
    sizes = np.array([_room_for(count, I) for count in range(I + 1)])[np.count_nonzero(batch.queues, axis=1)]
    for size in set(sizes.tolist()):
        _run_slots(batch._replace(order=np.flatnonzero(sizes == size)), solver, kind, size)


def _room_for(busy: int, n_ue: int) -> int:
    """A power of two, so that a few workspaces serve for all slots."""
    return min(1 << max(busy - 1, 0).bit_length(), n_ue)


def _run_slots(batch: Batch, solver: Solver, kind: Kind, n_ue: int) -> None:
    run_in_chunks(lambda start, stop: solver(batch, start, stop, thread_workspace(kind, n_ue)), len(batch.order))


def _plain(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    return array if array.flags.carray and array.dtype == dtype else np.array(array, dtype, order="C")


@functools.lru_cache(maxsize=4)
def _constants(scenario: "Scenario") -> Constants:
    mbit_per_nat = scenario.mbit_per_rate / math.log(2.0)
    arrays = (
        scenario.rrh_beam_limit_w,
        scenario.rrh_beam_efficiency,
        scenario.rrh_quantisation,
        scenario.ue_arrival_mbit,
    )
    cap_nats = (scenario.rate_cap or math.inf) * math.log(2.0)
    return Constants._make((*map(np.copy, arrays), scenario.V / mbit_per_nat, mbit_per_nat, cap_nats))


@shared
def load_slot(batch: Batch, turn: int, work: Workspace) -> None:
    """Make this slot of `batch.order` the workspace's problem, with `work.search.best` on its active set, unsolved."""
    b, slot, costs, constants, best = batch.order[turn], work.slot, work.costs, batch.constants, work.search.best
    N, K, M, I = slot.channel.shape
    _choose_ues(batch.queues[b], slot.ues)
    for i in range(I):
        ue = slot.ues[i]
        set_demand(slot.demand, i, batch.queues[b, ue], constants.arrival_mbit[ue], constants.cap_nats)
        assign(work.referee.channel[i], batch.channel[b, ue])
        for n in range(N):
            for k in range(K):
                for m in range(M):
                    slot.channel[n, k, m, i] = batch.channel[b, ue, n, k, m]
        for k in range(K if slot.noise.grows else 0):
            slot.noise.error[k, i] = batch.error[b, ue, k] if len(batch.error) else 0.0
    for k in range(K):
        costs.limits[k], slot.noise.quantisation[k] = constants.max_power_w[k], constants.quantisation[k] / M
        best.active[k] = work.search.usable[k] = batch.active[b, k] and costs.limits[k] > 0.0
    fill(best.receivers, 1.0)
    combine(slot, best)
    price = max(constants.price, least_price(work))
    for k in range(K):
        costs.static[k] = price * batch.static_w[b, k]
        costs.slopes[k] = price / constants.efficiency[k]
    fill(work.counts, 0)


@routine
def _choose_ues(queues: Real, ues: NDArray[np.int64]) -> None:
    """Every UE with a backlog, and as many of the others as there is room for, in their order."""
    spare, count = len(ues), 0
    for backlog in queues:
        spare -= backlog != 0.0
    for ue in range(len(queues)):
        if queues[ue] != 0.0 or spare > 0:
            spare -= queues[ue] == 0.0
            ues[count] = ue
            count += 1


@routine
def least_price(work: Workspace) -> float:
    """The price of a watt where none is set: a sliver of what a watt could earn at full power."""
    slot, limits, worth = work.slot, work.costs.limits, 0.0
    for i in range(len(slot.ues)):
        worth += slot.demand.queues[i] * min(dot(limits, slot.link_gains[:, i]), 1.0)
    return max(_LEAST_PRICE * worth / (total(limits) + 1e-300), 1e-40)


@shared
def store_answer(batch: Batch, turn: int, work: Workspace, active: Mask, beams: Complex) -> None:
    """Make `active` and `beams` (K, M, I) the answer to this slot of `batch.order`."""
    b = batch.order[turn]
    assign(batch.active[b], active)
    assign(batch.counts[b], work.counts)
    K, M, I = beams.shape
    for i in range(I):
        for k in range(K):
            for m in range(M):
                batch.beamformers[b, work.slot.ues[i], k, m] = beams[k, m, i]
