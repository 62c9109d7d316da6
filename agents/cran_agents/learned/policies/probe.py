"""Compiled features: what a slot would cost under a given on/off mask, and what each RRH adds to that.

The estimate is one regularised zero-forcing solution, with no iteration and no search. Row i of the channel H
(I × KM) is scaled by the square root of the power λ_i that UE i may draw, and RRH k's columns H_k by √η_k.
For a mask m in [0, 1]^K,

    E = (1 + Σ_k m_k H_k H_kᴴ)⁻¹,    SINR_i = 1 / E_ii − 1.

A UE whose SINR would more than empty its queue draws only the power it needs. Any other draws λ_i and pays the
drift of what is left, in watts. Setting one m_k to 0 or to 1 is a rank-M update of E, so the cost of both
choices comes almost free for every RRH.
"""

import math
from typing import NamedTuple

import numpy as np

from cran_gym.compiled.jit import inlined, kernel

RRH_FEATURES = 16
UE_FEATURES = 5
# Rounding can take a pivot or an error E_ii to zero or below at very high SNR.
_TINY = 1e-14


class Constants(NamedTuple):
    """The scenario's part of the estimate."""

    static_w: np.ndarray  # (K,)
    max_draw_w: np.ndarray  # (K,) the transmit power limit over the efficiency
    arrival_mbit: np.ndarray  # (I,)
    mbit_per_nat: float
    price: float  # V, kept above zero
    wakeup_w: float


class Slots(NamedTuple):
    """A batch of observations, scaled once for all the masks that will be tried on them."""

    channel: np.ndarray  # (B, I, KM) complex, scaled as above
    link_gain: np.ndarray  # (B, K, I) its squared norm on each link
    backlog_mbit: np.ndarray  # (B, I)
    target_sinr: np.ndarray  # (B, I) empties the queue
    level_w: np.ndarray  # (B, I) λ
    asleep: np.ndarray  # (B, K) 1 where switching on costs the wake-up power


class Estimate(NamedTuple):
    rrh: np.ndarray  # (B, K, RRH_FEATURES) float32
    ue: np.ndarray  # (B, I, UE_FEATURES) float32
    cost_w: np.ndarray  # (B,) power plus drift
    benefit_w: np.ndarray  # (B, K) the cost with the RRH off less the cost with it on
    sinr: np.ndarray  # (B, I)


class Scratch(NamedTuple):
    inverse: np.ndarray  # (I, I) E
    beams: np.ndarray  # (KM, I) the transpose of E H
    coupling: np.ndarray  # (M, M) H_kᴴ E H_k
    block: np.ndarray  # (M, I + M) one RRH's beams and coupling, side by side
    error: np.ndarray  # (I,) the diagonal of E after an update
    share: np.ndarray  # (K, I) of the UE's beam power
    reach: np.ndarray  # (I,) Σ_k m_k link_gain
    draw_w: np.ndarray  # (I,)
    regret_w: np.ndarray  # (K,) what the better of on and off would save over m_k


def estimate(constants: Constants, slots: Slots, mask: np.ndarray) -> Estimate:
    """The features of every slot under its row of `mask` (B, K)."""
    batch, n_rrh, n_ue = slots.link_gain.shape
    antennas = slots.channel.shape[2] // n_rrh
    out = Estimate(
        np.empty((batch, n_rrh, RRH_FEATURES), np.float32),
        np.empty((batch, n_ue, UE_FEATURES), np.float32),
        *(np.empty(shape) for shape in (batch, (batch, n_rrh), (batch, n_ue))),
    )
    matrices = (n_ue, n_ue), (n_rrh * antennas, n_ue), (antennas, antennas), (antennas, n_ue + antennas)
    scratch = Scratch(
        *(np.empty(shape, complex) for shape in matrices),
        *(np.empty(shape) for shape in (n_ue, (n_rrh, n_ue), n_ue, n_ue, n_rrh)),
    )
    _estimate(constants, slots, np.ascontiguousarray(mask, float), scratch, out)
    return out


@kernel
def _estimate(constants: Constants, slots: Slots, mask: np.ndarray, scratch: Scratch, out: Estimate) -> None:
    for b in range(len(mask)):
        _masked_gram(slots.channel[b], mask[b], scratch.inverse)
        _invert(scratch.inverse)
        _form_beams(slots.channel[b], mask[b], scratch)
        _describe_ues(constants, slots, b, mask[b], scratch, out)
        for k in range(mask.shape[1]):
            _describe_switch(constants, slots, b, k, mask[b, k], scratch, out)
            _describe_coverage(slots, b, k, mask[b, k], scratch, out.rrh[b, k])
        _describe_network(constants, b, mask[b], scratch, out)


@inlined
def _masked_gram(channel: np.ndarray, mask: np.ndarray, gram: np.ndarray) -> None:
    antennas = channel.shape[1] // len(mask)
    for i in range(len(gram)):
        for j in range(i + 1):
            real, imag = 1.0 * (i == j), 0.0
            for k in range(len(mask)):
                link = 0j
                for a in range(antennas):
                    column = np.uint64(k * antennas + a)
                    link += channel[i, column] * channel[j, column].conjugate()
                real += mask[k] * link.real
                imag += mask[k] * link.imag
            gram[i, j] = complex(real, imag)
            gram[j, i] = complex(real, -imag)


@inlined
def _invert(matrix: np.ndarray) -> None:
    """Gauss–Jordan in place. The matrix is 1 plus a Gram matrix, so every pivot is at least 1."""
    for p in range(len(matrix)):
        scale = 1.0 / max(matrix[p, p].real, 1.0)
        matrix[p, p] = 1.0
        for j in range(len(matrix)):
            matrix[p, j] *= scale
        for i in range(len(matrix)):
            if i != p:
                factor = matrix[i, p]
                matrix[i, p] = 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[p, j]


@inlined
def _form_beams(channel: np.ndarray, mask: np.ndarray, scratch: Scratch) -> None:
    antennas = len(scratch.coupling)
    for i in range(len(channel)):
        total = 1e-300
        for k in range(len(mask)):
            power = 0.0
            for a in range(antennas):
                column, beam = np.uint64(k * antennas + a), 0j
                for j in range(len(channel)):
                    beam += scratch.inverse[i, j] * channel[j, column]
                scratch.beams[column, i] = beam
                power += beam.real**2 + beam.imag**2
            scratch.share[k, i] = mask[k] * power
            total += mask[k] * power
        for k in range(len(mask)):
            scratch.share[k, i] /= total


@inlined
def ue_cost_w(constants: Constants, slots: Slots, b: int, i: int, error: float) -> float:
    """The power that UE i draws if E_ii is `error`, plus the drift of what it leaves unserved."""
    error = min(max(error, _TINY), 1.0)
    needed = slots.target_sinr[b, i] * error
    if needed <= 1.0 - error:
        return slots.level_w[b, i] * needed / max(1.0 - error, _TINY)
    left_mbit = max(slots.backlog_mbit[b, i] + constants.mbit_per_nat * math.log(error), 0.0)
    return slots.level_w[b, i] + left_mbit * (constants.arrival_mbit[i] + 0.5 * left_mbit) / constants.price


@inlined
def _describe_ues(
    constants: Constants, slots: Slots, b: int, mask: np.ndarray, scratch: Scratch, out: Estimate
) -> None:
    """A UE's backlog, the nats by which λ misses it, the power it draws, and its drift."""
    out.cost_w[b] = 0.0
    for i in range(len(scratch.error)):
        error = min(max(scratch.inverse[i, i].real, _TINY), 1.0)
        out.sinr[b, i] = 1.0 / error - 1.0
        cost_w = ue_cost_w(constants, slots, b, i, error)
        out.cost_w[b] += cost_w
        scratch.draw_w[i] = min(cost_w, slots.level_w[b, i])
        scratch.reach[i] = 0.0
        for k in range(len(mask)):
            scratch.reach[i] += mask[k] * slots.link_gain[b, k, i]
        out.ue[b, i, 0] = slots.backlog_mbit[b, i]
        out.ue[b, i, 1] = math.log(error * (1.0 + slots.target_sinr[b, i]))
        out.ue[b, i, 2] = scratch.draw_w[i]
        out.ue[b, i, 3] = cost_w - scratch.draw_w[i]


@inlined
def _cost_after(constants: Constants, slots: Slots, b: int, k: int, change: float, scratch: Scratch) -> float:
    """The UEs' cost if m_k grew by `change`: one Sherman–Morrison update for each of the RRH's antennas."""
    block, error = scratch.block, scratch.error
    antennas, n_ue = len(block), len(error)
    for i in range(n_ue):
        error[i] = scratch.inverse[i, i].real
    for a in range(antennas):
        for i in range(n_ue):
            block[a, i] = scratch.beams[k * antennas + a, i]
        for c in range(antennas):
            block[a, n_ue + c] = scratch.coupling[c, a]
    for a in range(antennas):
        weight = change / max(1.0 + change * block[a, n_ue + a].real, _TINY)
        for i in range(n_ue):
            error[i] -= weight * (block[a, i].real ** 2 + block[a, i].imag ** 2)
        for c in range(a + 1, antennas):
            factor = weight * block[c, n_ue + a]
            for j in range(n_ue + antennas):
                block[c, j] -= factor * block[a, j]
    cost_w = 0.0
    for i in range(n_ue):
        cost_w += ue_cost_w(constants, slots, b, i, error[i])
    return cost_w


@inlined
def _describe_switch(
    constants: Constants, slots: Slots, b: int, k: int, on: float, scratch: Scratch, out: Estimate
) -> None:
    antennas, n_ue = scratch.block.shape[0], len(scratch.error)
    leverage = 0.0
    for a in range(antennas):
        for c in range(antennas):
            total = 0j
            for i in range(n_ue):
                total += slots.channel[b, i, k * antennas + a].conjugate() * scratch.beams[k * antennas + c, i]
            scratch.coupling[a, c] = total
        leverage += on * scratch.coupling[a, a].real / antennas
    off_w = out.cost_w[b] if on == 0.0 else _cost_after(constants, slots, b, k, -on, scratch)
    on_w = out.cost_w[b] if on == 1.0 else _cost_after(constants, slots, b, k, 1.0 - on, scratch)
    lasting_w = off_w - on_w - constants.static_w[k]
    out.benefit_w[b, k] = lasting_w - constants.wakeup_w * slots.asleep[b, k]
    scratch.regret_w[k] = max(lasting_w * (1.0 - on), -lasting_w * on)
    draw_w = 0.0
    for i in range(n_ue):
        draw_w += scratch.share[k, i] * scratch.draw_w[i]
    features = out.rrh[b, k]
    # The numbers centre each feature and bring it to order 1 on the paper's network.
    features[0] = 2.0 * on - 1.0
    features[1] = lasting_w
    features[2] = out.benefit_w[b, k] / 4.0
    features[3] = (off_w - on_w) / 2.0
    features[4] = constants.static_w[k] / 2.0 - 2.0
    features[5] = slots.asleep[b, k]
    features[6] = 2.0 * leverage
    features[7] = 2.0 * draw_w / constants.max_draw_w[k]


@inlined
def _describe_coverage(slots: Slots, b: int, k: int, on: float, scratch: Scratch, features: np.ndarray) -> None:
    """Features of the gains alone. Unlike the phases, they say something about the slots to come."""
    relative = saved = margin = best = 0.0
    for i in range(len(scratch.reach)):
        gain, target = slots.link_gain[b, k, i], slots.target_sinr[b, i] + 1.0
        others = max(scratch.reach[i] - on * gain, 0.0) + 1.0
        relative += gain / (gain + others)
        saved += target / (others + 0.25 * target) - target / (others + gain + 0.25 * target)
        margin += gain / (gain + target)
        best = max(best, gain / target)
    features[8] = relative
    features[9] = 2.0 * saved
    features[10] = 4.0 * margin / len(scratch.reach) - 2.0
    features[11] = 0.5 * math.log(best + 1e-3) - 1.0


@inlined
def _describe_network(constants: Constants, b: int, mask: np.ndarray, scratch: Scratch, out: Estimate) -> None:
    """An RRH's regret and its lead over all others, the antennas and the cost per UE, and each UE's RRHs' load."""
    n_ue, service_w = len(scratch.error), out.cost_w[b]
    n_on = first = second = 0.0
    for k in range(len(mask)):
        n_on += mask[k]
        second = max(second, min(first, scratch.regret_w[k]))
        first = max(first, scratch.regret_w[k])
    for k in range(len(mask)):
        out.cost_w[b] += mask[k] * (constants.static_w[k] + constants.wakeup_w * out.rrh[b, k, 5])
        out.rrh[b, k, 12] = scratch.regret_w[k]
        out.rrh[b, k, 13] = 2.0 * (scratch.regret_w[k] - (second if scratch.regret_w[k] == first else first))
        out.rrh[b, k, 14] = 3.0 * (n_on * len(scratch.block) / n_ue - 1.3)
        out.rrh[b, k, 15] = 2.0 * (service_w / n_ue - 1.0)
    for i in range(n_ue):
        load = 0.0
        for k in range(len(mask)):
            load += scratch.share[k, i] * out.rrh[b, k, 7]
        out.ue[b, i, 4] = load
