"""Receivers for UEs with several antennas. Behind a fixed receiver a UE looks like a single antenna."""

import math

from cran_gym.beamforming.linalg import abs2, assign, energy, fill, invert, pack_gram, rescale, scaled
from cran_gym.beamforming.workspace import Complex, Point, Reception, Slot
from cran_gym.compiled.jit import routine
from cran_gym.compiled.lanes import add_conjugate_product
from cran_gym.compiled.shared import shared

_POWER_STEPS = 6


@shared
def combine(slot: Slot, point: Point) -> None:
    """Set `slot.combined` to the channel as the point's receivers hear it, with its gains and its RRHs' `slot.grams`.

    With one antenna a UE that is needed only once, for all the RRHs that may be on.
    """
    N, K, M, I = slot.channel.shape
    noise = slot.noise
    fill(slot.link_gains, 0.0)
    for k in range(K):
        for m in range(M if N > 1 or point.active[k] else 0):
            for i in range(I if N > 1 else 0):
                entry = 0j
                for n in range(N):
                    entry = add_conjugate_product(entry, slot.channel[n, k, m, i], point.receivers[i, n])
                slot.combined[k, m, i] = entry
            for i in range(I):
                slot.link_gains[k, i] += abs2(slot.combined[k, m, i])
        for i in range(I if noise.grows else 0):
            noise.coupling[k, i] = noise.error[k, i] + noise.quantisation[k] * slot.link_gains[k, i]
        if point.active[k]:
            pack_gram(slot.combined[k], slot.square, slot.grams[k])


@shared
def aim_at_strongest(slot: Slot, point: Point, reception: Reception) -> None:
    """Point each receiver at the strongest direction of its channel from the active RRHs, by power iteration."""
    channel = slot.channel
    turned = reception.direction
    N, K, M, I = channel.shape
    if N == 1:
        return
    for i in range(I):
        receiver = point.receivers[i]
        for n in range(N):
            # Uneven phases, so that no tidy channel is orthogonal to the start.
            receiver[n] = scaled(complex(math.cos(n * n), math.sin(n * n)), 1.0 / math.sqrt(N))
        for _ in range(_POWER_STEPS):
            fill(turned, 0j)
            for k in range(K):
                for m in range(M if point.active[k] else 0):
                    heard = 0j
                    for n in range(N):
                        heard += channel[n, k, m, i].conjugate() * receiver[n]
                    for n in range(N):
                        turned[n] += channel[n, k, m, i] * heard
            turn(receiver, turned)
    combine(slot, point)


@shared
def whiten(reception: Reception, i: int, noise: float) -> None:
    """Set `reception.direction` to (1 + quantisation + Σ_{j≠i} x_j x_jᴴ / noise)⁻¹ x_i, x_j = received[:, i, j]."""
    received = reception.received
    covariance = reception.covariance
    N, _, I = received.shape
    for a in range(N):
        for b in range(a + 1):
            entry = 0j
            for j in range(I):
                if j != i:
                    entry += received[a, i, j] * received[b, i, j].conjugate()
            covariance[a, b] = scaled(entry, 1.0 / noise) + reception.quantisation[a, b]
        covariance[a, a] += 1.0
    invert(covariance, reception.column)
    for a in range(N):
        entry = 0j
        for b in range(N):
            entry += covariance[a, b] * received[b, i, i]
        reception.direction[a] = entry


@routine
def turn(receiver: Complex, direction: Complex) -> float:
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
