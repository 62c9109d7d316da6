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
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming.batch import Batch, load_slot, make_batch, run_batch, store_answer
from cran_gym.beamforming.duality.uplink import invert_uplink
from cran_gym.beamforming.linalg import abs2, assign, energy, fill, fit_limits, pack_gram, scaled
from cran_gym.beamforming.receivers import aim_at_strongest
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace
from cran_gym.compiled.blocks import set_matrix_product
from cran_gym.compiled.bundle import Bundle, shaped
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.threads import run_in_chunks

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Passes of power control, in the uplink for the directions and in the downlink for the scales.
_PASSES = 2
# A target SINR of e⁴⁰ is out of any reach, and keeps the arithmetic finite.
_MOST_NATS = 40.0
# Fewer envs than this are not worth handing to a thread.
_LEAST_ENVS = 32


@dataclass(frozen=True, eq=False)
class StructuredRoom(Bundle):
    """Room for a whole network. A slot with A active RRHs and S served UEs uses the start of each array."""

    rrhs: NDArray[np.int64]  # (A,) which they are
    ues: NDArray[np.int64]  # (S,)
    limits: Real  # (A,)
    channel: Complex  # (A, M, S)
    beams: Complex  # (A, M, S)
    gram: Real  # (S·S,) H Hᴴ, packed
    inverse: Complex  # (S, S) E
    mix: Complex  # (S, S)
    received: Complex  # (S, S) at UE i, from beam j
    column: Complex  # (S,) the pivot's
    target_sinr: Real  # (S,)
    roots: Real  # (S,) √λ
    gains: Real  # (S,) SINR per unit of uplink power
    factors: Real  # (S,) on each beam's power
    next_factors: Real  # (S,)
    largest_factors: Real  # (S,) at which a beam alone would fill an RRH's limit


@functools.lru_cache(maxsize=64)
def structured_room(thread: int, I: int, K: int, M: int) -> StructuredRoom:
    arrays: list[Any] = [np.zeros(K, np.int64), np.zeros(I, np.int64), np.zeros(K), *np.zeros((2, K, M, I), complex)]
    arrays += [np.zeros(I * I), *np.zeros((3, I, I), complex), np.zeros(I, complex), *np.zeros((6, I))]
    return StructuredRoom(*arrays)


def structured_beamformers(
    scenario: "Scenario", target_mbit: Real, channel: Complex, active: Mask, out: Complex | None = None
) -> Complex:
    """Beamformers (B, I, K, M) for `target_mbit` (B, I), `channel` (B, I, N, K, M) and `active` (B, K)."""
    B, I, N, K, M = channel.shape
    combined = np.ascontiguousarray(channel[:, :, 0] if N == 1 else _behind_receivers(scenario, channel, active))
    target_nats = np.minimum(target_mbit / scenario.mbit_per_rate, scenario.rate_cap or math.inf) * math.log(2)
    beams = np.empty((B, I, K, M), np.complex128) if out is None else out
    arguments = target_nats, combined, np.ascontiguousarray(active), scenario.rrh_beam_limit_w, beams
    run_in_chunks(
        lambda start, stop: _map(start, stop, structured_room(threading.get_ident(), I, K, M), *arguments),
        B,
        _LEAST_ENVS,
    )
    return beams


def _behind_receivers(scenario: "Scenario", channel: Complex, active: Mask) -> Complex:
    """(B, I, K, M): a UE with several antennas is planned for with a receiver fixed on its strongest direction."""
    channel, active = np.array(channel, order="C"), np.array(active, order="C")
    batch = make_batch(scenario, np.ones(channel.shape[:2]), channel, np.zeros((1, active.shape[1])), active)
    run_batch(batch, _combine_all, exact=True)
    return batch.beamformers


@kernel
def _combine_all(batch: Batch, start: int, stop: int, work: Workspace) -> None:
    for b in range(start, stop):
        load_slot(batch, b, work)
        aim_at_strongest(work.slot, work.search.best, work.reception)
        store_answer(batch, b, work, work.search.best.active, work.slot.combined)


@kernel
def _map(
    start: int,
    stop: int,
    room: StructuredRoom,
    target_nats: Real,
    channel: Complex,
    active: Mask,
    limits: Real,
    beams: Complex,
) -> None:
    for b in range(start, stop):
        _, W = _form(room, target_nats[b], channel[b], active[b], limits)
        A, M, S = W.shape
        fill(beams[b], 0j)
        for s in range(S):
            for a in range(A):
                for m in range(M):
                    beams[b, room.ues[s], room.rrhs[a], m] = W[a, m, s]


@routine
def structured_rates(
    room: StructuredRoom, target_nats: Real, channel: Complex, active: Mask, limits: Real, nats: Real, radiated_w: Real
) -> None:
    """Fill in the rates (I,) and powers (K,) that the map expects of one slot, whose `channel` is (I, K, M)."""
    H, W = _form(room, target_nats, channel, active, limits)
    A, M, S = H.shape
    received = shaped(room.received, (S, S))
    set_matrix_product(received, shaped(H, (A * M, S)).T, shaped(W, (A * M, S)), False)
    fill(nats, 0.0)
    fill(radiated_w, 0.0)
    for i in range(S):
        noise = 1.0
        for j in range(S):
            noise += abs2(received[i, j]) if j != i else 0.0
        nats[room.ues[i]] = math.log(1.0 + abs2(received[i, i]) / noise)
    for a in range(A):
        radiated_w[room.rrhs[a]] = energy(W[a])


@routine
def _form(
    room: StructuredRoom, target_nats: Real, channel: Complex, active: Mask, limits: Real
) -> tuple[Complex, Complex]:
    """The channel and the beams of one slot, both (A, M, S), for the RRHs and UEs that `room` then lists."""
    I, K, M = channel.shape
    A = S = 0
    most = 0.0
    for k in range(K):
        room.rrhs[A], room.limits[A], most = k, limits[k], max(most, limits[k])
        A += active[k]
    for i in range(I if A else 0):
        if target_nats[i] > 0.0:
            room.ues[S], room.target_sinr[S] = i, math.expm1(min(target_nats[i], _MOST_NATS))
            S += 1
    H, W = shaped(room.channel, (A, M, S)), shaped(room.beams, (A, M, S))
    for s in range(S):
        for a in range(A):
            for m in range(M):
                H[a, m, s] = channel[room.ues[s], room.rrhs[a], m]
    _aim(room, H, most, W)
    _scale(room, H, W)
    return H, W


@routine
def _aim(room: StructuredRoom, H: Complex, most: float, W: Complex) -> None:
    """Set the beams' directions. No UE's uplink power exceeds `most`."""
    A, M, S = H.shape
    E, mix = shaped(room.inverse, (S, S)), shaped(room.mix, (S, S))
    pack_gram(shaped(H, (A * M, S)), E, room.gram)
    for i in range(S):
        room.gains[i] = room.gram[i * S + i]
    for _ in range(_PASSES):
        for i in range(S):
            room.roots[i] = math.sqrt(max(min(room.target_sinr[i] / room.gains[i], most), 1e-60))
        invert_uplink(room.gram, room.roots, E, room.column, room.gains)
    for i in range(S):
        for j in range(S):
            mix[i, j] = scaled(E[i, j], room.roots[i])
    set_matrix_product(shaped(W, (A * M, S)), shaped(H, (A * M, S)), mix, True)


@routine
def _scale(room: StructuredRoom, H: Complex, W: Complex) -> None:
    """Give each beam the power that its target needs, but no more than alone would fill an RRH's limit."""
    A, M, S = H.shape
    received = shaped(room.received, (S, S))
    set_matrix_product(received, shaped(H, (A * M, S)).T, shaped(W, (A * M, S)), False)
    for i in range(S):
        load = 0.0
        for a in range(A):
            power = 0.0
            for m in range(M):
                power += abs2(W[a, m, i])
            load = max(load, power / room.limits[a])
        room.largest_factors[i] = 1.0 / load if load > 1e-200 and abs2(received[i, i]) > 0.0 else 0.0
        room.factors[i] = 0.0
    for _ in range(1 + _PASSES):
        for i in range(S):
            noise, largest = 1.0, room.largest_factors[i]
            for j in range(S):
                noise += room.factors[j] * abs2(received[i, j]) if j != i else 0.0
            room.next_factors[i] = min(room.target_sinr[i] * noise / abs2(received[i, i]), largest) if largest else 0.0
        assign(room.factors, room.next_factors)
    for i in range(S):
        amplitude = math.sqrt(room.factors[i])
        for a in range(A):
            for m in range(M):
                W[a, m, i] = scaled(W[a, m, i], amplitude)
    fit_limits(W, room.limits)
