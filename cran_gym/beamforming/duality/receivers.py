"""Receivers for UEs with several antennas. Behind a fixed receiver a UE looks like a single antenna."""

import math

from cran_gym.beamforming.linalg import abs2, assign, energy, fill, invert, match, pack_gram, propagate, rescale, scaled
from cran_gym.beamforming.workspace import Complex, Point, Scratch, Slot
from cran_gym.compiled.jit import routine
from cran_gym.compiled.lanes import add_conjugate_product

_POWER_STEPS = 6


@routine
def combine(slot: Slot, receivers: Complex) -> None:
    """Set `slot.combined` and `slot.grams` to the channel as these receivers hear it."""
    N, K, M, I = slot.channel.shape
    for k in range(K):
        for m in range(M):
            for i in range(I):
                entry = 0j
                for n in range(N):
                    entry = add_conjugate_product(entry, slot.channel[n, k, m, i], receivers[i, n])
                slot.combined[k, m, i] = entry
        pack_gram(slot.combined[k], slot.grams[k])


@routine
def aim_at_strongest(channel: Complex, point: Point, turned: Complex) -> None:
    """Point each receiver at the strongest direction of its channel from the active RRHs, by power iteration."""
    N, K, M, I = channel.shape
    for i in range(I):
        receiver = point.receivers[i]
        for n in range(N):
            # Uneven phases, so that no tidy channel is orthogonal to the start.
            receiver[n] = scaled(complex(math.cos(n * n), math.sin(n * n)), 1.0 / math.sqrt(N))
        for _ in range(_POWER_STEPS if N > 1 else 0):
            fill(turned, 0j)
            for k in range(K):
                for m in range(M if point.active[k] else 0):
                    heard = 0j
                    for n in range(N):
                        heard += channel[n, k, m, i].conjugate() * receiver[n]
                    for n in range(N):
                        turned[n] += channel[n, k, m, i] * heard
            _turn(receiver, turned[:N])


@routine
def whiten(received: Complex, i: int, noise: float, covariance: Complex, vectors: Complex) -> None:
    """Set the first row of `vectors` to (1 + Σ_{j≠i} x_j x_jᴴ / noise)⁻¹ x_i, x_j = received[:, i, j]."""
    N, _, I = received.shape
    for a in range(N):
        for b in range(a + 1):
            entry = 0j
            for j in range(I):
                if j != i:
                    entry += received[a, i, j] * received[b, i, j].conjugate()
            covariance[a, b] = scaled(entry, 1.0 / noise)
        covariance[a, a] += 1.0
    invert(covariance, vectors[0])
    for a in range(N):
        entry = 0j
        for b in range(N):
            entry += covariance[a, b] * received[b, i, i]
        vectors[0, a] = entry


@routine
def improve_receivers(slot: Slot, point: Point, scratch: Scratch) -> float:
    """Turn each receiver towards its best direction, and return the largest turn of a served UE.

    The plain MMSE receiver stalls at high SNR: the beams put their nulls where it already points.
    This one allows for the other beams moving their nulls along, and has the same fixed points:
    u_i ∝ (1/e_i + Σ_{j≠i} z_j z_jᴴ)⁻¹ y_i, where y_j is beam j's direction as UE i receives it and
    z_j = √(q_j/e_j)·(y_j − y_i·E_ij/e_i).
    """
    N, K, _, I = slot.channel.shape
    E, received = scratch.inverse, scratch.received
    for i in range(I):
        for j in range(I):
            scratch.mix[i, j] = scaled(E[i, j], scratch.roots[i])
    match(slot.combined, scratch.mix, point.active, scratch.beams)
    for k in range(K):
        rescale(scratch.beams[k], 1.0 / point.prices[k])
    for n in range(N):
        propagate(slot.channel[n], scratch.beams, point.active, received[n])
    largest = 0.0
    for i in range(I):
        for j in range(I):
            amplitude = math.sqrt(point.weights[j] / E[j, j].real) if point.uplink[j] > 0.0 else 0.0
            for n in range(N if j != i else 0):
                moved = received[n, i, j] - received[n, i, i] * scaled(E[i, j], 1.0 / E[i, i].real)
                received[n, i, j] = scaled(moved, amplitude)
        whiten(received, i, 1.0 / E[i, i].real, scratch.covariance, scratch.vectors)
        turn = _turn(point.receivers[i], scratch.vectors[0, :N])
        if point.uplink[i] > 0.0:
            largest = max(largest, turn)
    return largest


@routine
def _turn(receiver: Complex, direction: Complex) -> float:
    """Set `receiver` to `direction` normalised, if it has a length, and return the sine of the angle between them."""
    length = math.sqrt(energy(direction))
    if not 0.0 < length < math.inf:
        return 0.0
    rescale(direction, 1.0 / length)
    overlap = 0j
    for n in range(len(receiver)):
        overlap += receiver[n].conjugate() * direction[n]
    assign(receiver, direction)
    return math.sqrt(max(1.0 - abs2(overlap), 0.0))
