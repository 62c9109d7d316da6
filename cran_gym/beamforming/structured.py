"""A cheap map from how much to serve each UE to beamformers: regularised zero-forcing.

It is continuous in the targets, always within the limits, and knows nothing of V or the costs.
The beams' directions are the uplink's MMSE filters, W ∝ Hᴴ(H Hᴴ + Λ⁻¹)⁻¹, where λ_i is the power
that would bring UE i to its target SINR. Each beam is then scaled to its target.

It works on the active RRHs and the UEs with a target alone, so an idle network costs next to nothing.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming.batch import SlotBatch, load_slot, make_batch, store_answer
from cran_gym.beamforming.duality.uplink import invert_uplink
from cran_gym.beamforming.linalg import abs2, assign, energy, fill, fit_limits, pack_gram, scaled
from cran_gym.beamforming.receivers import aim_at_strongest
from cran_gym.beamforming.running import run_batch
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace
from cran_gym.compiled.blocks import set_matrix_product
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine, with_fixed_types
from cran_gym.compiled.threads import run_on_ranges
from cran_gym.compiled.views import shaped

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Passes of power control, in the uplink for the directions and in the downlink for the scales.
_PASSES = 2
# A target SINR of e⁴⁰ is out of any reach, and keeps the arithmetic finite.
_MOST_NATS = 40.0
# Fewer envs than this are not worth handing to a thread.
_LEAST_ENVS = 32


@dataclass(frozen=True, eq=False, kw_only=True)
class StructuredWorkspace(Bundle):
    """Working space for one slot. With A active RRHs and S served UEs, only the start of each array is used."""

    rrhs: NDArray[np.int64] = array("K", dtype=np.int64)  # which they are
    ues: NDArray[np.int64] = array("I", dtype=np.int64)
    limits: Real = array("K")
    channel: Complex = array("K", "M", "I", dtype=complex)
    beams: Complex = array("K", "M", "I", dtype=complex)
    gram: Real = array("I·I")  # H Hᴴ, packed
    inverse: Complex = array("I", "I", dtype=complex)  # E
    mix: Complex = array("I", "I", dtype=complex)
    received: Complex = array("I", "I", dtype=complex)  # at UE i, from beam j
    column: Complex = array("I", dtype=complex)  # the pivot's
    target_nats: Real = array("I")
    target_sinr: Real = array("I")
    roots: Real = array("I")  # √λ
    gains: Real = array("I")  # SINR per unit of uplink power
    factors: Real = array("I")  # on each beam's power
    next_factors: Real = array("I")
    largest_factors: Real = array("I")  # at which a beam alone would fill an RRH's limit


@functools.lru_cache(maxsize=64)
def structured_workspace(thread: int, I: int, K: int, M: int) -> StructuredWorkspace:
    """Return working space for `structured_rates`. Callers that may run at the same time must differ in `thread`."""
    return StructuredWorkspace.allocate({"I": I, "K": K, "M": M, "I·I": I * I})


def structured_beamformers(
    scenario: "Scenario", target_mbit: Real, channel: Complex, active: Mask, out: Complex | None = None
) -> Complex:
    """Beamformers (B, I, K, M) for `target_mbit` (B, I), `channel` (B, I, N, K, M) and `active` (B, K)."""
    zero_forcing = StructuredMap(scenario, channel.shape)
    zero_forcing.target_mbit[:] = target_mbit
    zero_forcing.active[:] = active
    beams = zero_forcing.beams(channel.reshape(len(channel), math.prod(channel.shape[1:])))
    if out is None:
        return beams
    out[:] = beams
    return out


@dataclass(frozen=True, eq=False, kw_only=True)
class _Slots(Bundle):
    """What is asked for in B slots, room for the answer, and what the map needs of the scenario."""

    active: Mask = array("B", "K", dtype=bool)
    target_mbit: Real = array("B", "I")
    beams: Complex = array("B", "I", "K", "M", dtype=complex)
    limits_w: Real = array("K")
    rate_cap: float
    mbit_per_rate: float


class StructuredMap:
    """`structured_beamformers` for a caller that asks in every slot. It fills in both attributes, and calls `beams`.

    Attributes:
        active: Bool (B, K), the RRHs that take part.
        target_mbit: (B, I) what each UE is to be served.
    """

    def __init__(self, scenario: "Scenario", channel_shape: tuple[int, ...]) -> None:
        B, I, N, K, M = channel_shape
        self._scenario = scenario
        self._channel_shape = channel_shape
        self._needs_receivers = N > 1
        self._sizes = I, K, M
        self._slots = _Slots.allocate(
            {"B": B, "I": I, "K": K, "M": M},
            limits_w=scenario.rrh_beam_limit_w.copy(),
            rate_cap=float(scenario.rate_cap or math.inf),
            mbit_per_rate=float(scenario.mbit_per_rate),
        )
        self.active = self._slots.active
        self.target_mbit = self._slots.target_mbit

    def beams(self, channel: Complex) -> Complex:
        """The beams (B, I, K, M) for a `channel` (B, I·N·K·M), in an array that the next call overwrites."""
        if self._needs_receivers:
            combined = _behind_receivers(self._scenario, channel.reshape(self._channel_shape), self.active)
            channel = combined.reshape(len(channel), math.prod(self._sizes))
        run_on_ranges(self._fill_range, len(channel), _LEAST_ENVS, np.ascontiguousarray(channel, np.complex128))
        return self._slots.beams

    def _fill_range(self, start: int, stop: int, channel: Complex) -> None:
        _map(start, stop, structured_workspace(threading.get_ident(), *self._sizes), self._slots, channel)


def _behind_receivers(scenario: "Scenario", channel: Complex, active: Mask) -> Complex:
    """(B, I, K, M): a UE with several antennas is planned for with a receiver fixed on its strongest direction."""
    channel = np.array(channel, order="C")
    active = np.array(active, order="C")
    batch = make_batch(scenario, np.ones(channel.shape[:2]), channel, np.zeros((1, active.shape[1])), active)
    run_batch(batch, _combine_all, exact=True)
    return batch.beamformers


@kernel
def _combine_all(batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        aim_at_strongest(work.slot, work.search.best, work.reception)
        store_answer(batch, b, work, work.search.best.active, work.slot.combined)


@with_fixed_types
@kernel
def _map(start: int, stop: int, work: StructuredWorkspace, slots: _Slots, channel: Complex) -> None:
    """Fill in the beams of the slots from `start` to `stop`, whose `channel` is (B, I·K·M)."""
    _, I, K, M = slots.beams.shape
    for b in range(start, stop):
        for i in range(I):
            work.target_nats[i] = min(slots.target_mbit[b, i] / slots.mbit_per_rate, slots.rate_cap) * math.log(2.0)
        own_channel = shaped(channel[b], (I, K, M))
        structured_beams(work, work.target_nats, own_channel, slots.active[b], slots.limits_w, slots.beams[b])


@routine
def structured_beams(
    work: StructuredWorkspace, target_nats: Real, channel: Complex, active: Mask, limits: Real, beams: Complex
) -> None:
    """Fill in the `beams` (I, K, M) of one slot, whose `channel` is (I, K, M)."""
    _, W = _form(work, target_nats, channel, active, limits)
    A, M, S = W.shape
    fill(beams, 0j)
    for s in range(S):
        for a in range(A):
            for m in range(M):
                beams[work.ues[s], work.rrhs[a], m] = W[a, m, s]


@routine
def structured_rates(
    work: StructuredWorkspace,
    target_nats: Real,
    channel: Complex,
    active: Mask,
    limits: Real,
    nats: Real,
    radiated_w: Real,
) -> None:
    """Fill in the rates (I,) and powers (K,) that the map expects of one slot, whose `channel` is (I, K, M)."""
    H, W = _form(work, target_nats, channel, active, limits)
    A, M, S = H.shape
    received = shaped(work.received, (S, S))
    set_matrix_product(received, shaped(H, (A * M, S)).T, shaped(W, (A * M, S)), False)
    fill(nats, 0.0)
    fill(radiated_w, 0.0)
    for i in range(S):
        noise = 1.0
        for j in range(S):
            noise += abs2(received[i, j]) if j != i else 0.0
        nats[work.ues[i]] = math.log(1.0 + abs2(received[i, i]) / noise)
    for a in range(A):
        radiated_w[work.rrhs[a]] = energy(W[a])


@routine
def _form(
    work: StructuredWorkspace, target_nats: Real, channel: Complex, active: Mask, limits: Real
) -> tuple[Complex, Complex]:
    """The channel and the beams of one slot, both (A, M, S), for the RRHs and UEs that `work` then lists."""
    I, K, M = channel.shape
    A = S = 0
    most = 0.0
    for k in range(K):
        work.rrhs[A] = k
        work.limits[A] = limits[k]
        most = max(most, limits[k])
        A += active[k]
    for i in range(I if A else 0):
        if target_nats[i] > 0.0:
            work.ues[S] = i
            work.target_sinr[S] = math.expm1(min(target_nats[i], _MOST_NATS))
            S += 1
    H = shaped(work.channel, (A, M, S))
    W = shaped(work.beams, (A, M, S))
    for s in range(S):
        for a in range(A):
            for m in range(M):
                H[a, m, s] = channel[work.ues[s], work.rrhs[a], m]
    _aim(work, H, most, W)
    _scale(work, H, W)
    return H, W


@routine
def _aim(work: StructuredWorkspace, H: Complex, most: float, W: Complex) -> None:
    """Set the beams' directions. No UE's uplink power exceeds `most`."""
    A, M, S = H.shape
    E = shaped(work.inverse, (S, S))
    mix = shaped(work.mix, (S, S))
    pack_gram(shaped(H, (A * M, S)), E, work.gram)
    for i in range(S):
        work.gains[i] = work.gram[i * S + i]
    for _ in range(_PASSES):
        for i in range(S):
            work.roots[i] = math.sqrt(max(min(work.target_sinr[i] / work.gains[i], most), 1e-60))
        invert_uplink(work.gram, work.roots, E, work.column, work.gains)
    for i in range(S):
        for j in range(S):
            mix[i, j] = scaled(E[i, j], work.roots[i])
    set_matrix_product(shaped(W, (A * M, S)), shaped(H, (A * M, S)), mix, True)


@routine
def _scale(work: StructuredWorkspace, H: Complex, W: Complex) -> None:
    """Give each beam the power that its target needs, but no more than alone would fill an RRH's limit."""
    A, M, S = H.shape
    received = shaped(work.received, (S, S))
    set_matrix_product(received, shaped(H, (A * M, S)).T, shaped(W, (A * M, S)), False)
    for i in range(S):
        load = 0.0
        for a in range(A):
            power = 0.0
            for m in range(M):
                power += abs2(W[a, m, i])
            load = max(load, power / work.limits[a])
        work.largest_factors[i] = 1.0 / load if load > 1e-200 and abs2(received[i, i]) > 0.0 else 0.0
        work.factors[i] = 0.0
    for _ in range(1 + _PASSES):
        for i in range(S):
            noise = 1.0
            largest = work.largest_factors[i]
            for j in range(S):
                noise += work.factors[j] * abs2(received[i, j]) if j != i else 0.0
            work.next_factors[i] = min(work.target_sinr[i] * noise / abs2(received[i, i]), largest) if largest else 0.0
        assign(work.factors, work.next_factors)
    for i in range(S):
        amplitude = math.sqrt(work.factors[i])
        for a in range(A):
            for m in range(M):
                W[a, m, i] = scaled(W[a, m, i], amplitude)
    fit_limits(W, work.limits)
