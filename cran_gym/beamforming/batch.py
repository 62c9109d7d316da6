"""Between a batch of slots in physical units and a thread's workspace."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming.linalg import assign, dot, fill, total
from cran_gym.beamforming.receivers import combine
from cran_gym.beamforming.utility import backlog_margin, set_demand
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import flat, shaped

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# With V = 0 a watt still costs this share of the backlog per watt of budget: it keeps the
# equations regular, and among equally good answers it picks the thriftier.
_LEAST_PRICE = 1e-7
_NO_ERROR = np.zeros((0, 0, 0))
_ALL_SLOTS = np.zeros(0, np.int64)
_NO_MARGINS = np.zeros((0, 0))

Solver = Callable[["SlotBatch", int, int, Workspace], None]


class Constants(NamedTuple):
    """What the solvers need of a scenario."""

    max_power_w: Real  # (K,)
    efficiency: Real  # (K,)
    quantisation: Real  # (K,) κ
    backlog_prices: Real  # (B, I, 2) or (1, I, 2): a and c of `utility`; for the exact drift, the mean arrival and 1
    price: float  # φ, weighted nats a watt
    mbit_per_nat: float
    cap_nats: float


class SlotBatch(NamedTuple):
    """B slots, and room for their answers."""

    constants: Constants
    queues: Real  # (B, I) Mbit
    channel: Complex  # (B, I, N, K, M)
    error: Real  # (B, I, K) the variance of the channel's error, or empty
    static_w: Real  # (B, K) what being on costs in this slot, or (1, K) if that is the same in all
    order: NDArray[np.int64]  # the slots that a solver is to count through, or empty for all
    active: Mask  # (B, K), given or to be chosen
    beamformers: Complex  # (B, I, K, M)
    counts: NDArray[np.int64]  # (B, 3) outer iterations, inner iterations, solver rounds
    margins: Real  # (B, I) what one more Mbit in each queue would cost the exact objective, or empty if not wanted


def make_batch(
    scenario: "Scenario",
    queues: Real,
    channel: Complex,
    static_w: Real,
    active: Mask | None = None,
    out: Complex | None = None,
) -> SlotBatch:
    """Gather the inputs, which are C-contiguous, writable and of the types above. By default every RRH may be on."""
    B, I, _, K, M = channel.shape
    if active is None:
        active = np.empty((B, K), np.bool_)
        active.fill(True)  # In a quarter of the time of `np.ones`.
    beams = np.empty((B, I, K, M), np.complex128) if out is None else out
    counts = np.zeros((B, 3), np.int64)
    return SlotBatch(
        _constants(scenario), queues, channel, _NO_ERROR, static_w, _ALL_SLOTS, active, beams, counts, _NO_MARGINS
    )


@functools.lru_cache(maxsize=4)
def _constants(scenario: "Scenario") -> Constants:
    mbit_per_nat = scenario.mbit_per_rate / math.log(2.0)
    return Constants(
        max_power_w=scenario.rrh_beam_limit_w.copy(),
        efficiency=scenario.rrh_beam_efficiency.copy(),
        quantisation=scenario.rrh_quantisation.copy(),
        backlog_prices=np.column_stack([scenario.ue_arrival_mbit, np.ones(scenario.n_ue)])[None].copy(),
        price=scenario.V / mbit_per_nat,
        mbit_per_nat=mbit_per_nat,
        cap_nats=(scenario.rate_cap or math.inf) * math.log(2.0),
    )


@shared
def load_slot(batch: SlotBatch, position: int, work: Workspace) -> None:
    """Make this slot of `batch.order` the workspace's problem, with `work.search.best` on its active set, unsolved."""
    b = _slot_of(batch, position)
    slot = work.slot
    costs = work.costs
    constants = batch.constants
    best = work.search.best
    N, K, M, I = slot.channel.shape
    by_antenna = shaped(slot.channel, (N * K * M, I))
    prices = constants.backlog_prices[min(b, len(constants.backlog_prices) - 1)]
    _choose_ues(batch.queues[b], slot.ues)
    for i in range(I):
        ue = slot.ues[i]
        set_demand(slot.demand, i, batch.queues[b, ue], prices[ue, 0], prices[ue, 1], constants.cap_nats)
        given = flat(batch.channel[b, ue])
        for entry in range(N * K * M):
            by_antenna[entry, i] = given[entry]
        for k in range(K if slot.noise.grows else 0):
            slot.noise.error[k, i] = batch.error[b, ue, k] if len(batch.error) else 0.0
    for k in range(K):
        costs.limits[k] = constants.max_power_w[k]
        slot.noise.quantisation[k] = constants.quantisation[k] / M
        best.active[k] = work.search.usable[k] = batch.active[b, k] and costs.limits[k] > 0.0
    fill(best.receivers, 1.0)
    combine(slot, best)
    price = max(constants.price, least_price(work))
    for k in range(K):
        costs.static[k] = price * batch.static_w[min(b, len(batch.static_w) - 1), k]
        costs.slopes[k] = price / constants.efficiency[k]
    fill(work.counts, 0)
    work.scoring.has_channel[0] = False


@routine
def _slot_of(batch: SlotBatch, position: int) -> int:
    return batch.order[position] if len(batch.order) else position


@routine
def _choose_ues(queues: Real, ues: NDArray[np.int64]) -> None:
    """Every UE with a backlog, and as many of the others as there is room for, in their order."""
    spare = len(ues)
    count = 0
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
    slot = work.slot
    limits = work.costs.limits
    worth = 0.0
    for i in range(len(slot.ues)):
        worth += slot.demand.queues[i] * min(dot(limits, slot.link_gains[:, i]), 1.0)
    return max(_LEAST_PRICE * worth / (total(limits) + 1e-300), 1e-40)


@shared
def store_answer(batch: SlotBatch, position: int, work: Workspace, active: Mask, beams: Complex) -> None:
    """Make `active` and `beams` (K, M, I) the answer to this slot of `batch.order`."""
    b = _slot_of(batch, position)
    assign(batch.active[b], active)
    assign(batch.counts[b], work.counts)
    K, M, I = beams.shape
    if batch.queues.shape[1] > I:
        fill(batch.beamformers[b], 0j)
    by_antenna = shaped(beams, (K * M, I))
    for i in range(I):
        answer = flat(batch.beamformers[b, work.slot.ues[i]])
        for antenna in range(K * M):
            answer[antenna] = by_antenna[antenna, i]
    best = work.search.best
    for i in range(I if len(batch.margins) else 0):
        weight = best.weights[i] if best.uplink[i] > 0.0 and total(active) else math.inf
        batch.margins[b, work.slot.ues[i]] = backlog_margin(work.slot.demand, i, weight)
