"""Features for networks where waking costs power: what each small change to the active set would save.

A move wakes at most one RRH and puts at most one to sleep. Entry (k, l) of a (K + 1) × (K + 1) table is the move
that wakes k and drops l, where the index K stands for none. Each move is priced twice: for this slot, by the
zero-forcing estimate, and for a usual slot, one with the same link gains g and random phases. There the error E_ii is
replaced by its large-system limit e_i, the fixed point of

    e_i = 1 / (1 + Σ_k g_ik t_k),    t_k = 1 / (1 + Σ_i g_ik e_i / M),    k active.
"""

from typing import NamedTuple

import numpy as np

from cran_agents.learned.policies.features import Features, Scale
from cran_gym.beamforming import ScaledSlots, ZeroForcing, ue_cost_w
from cran_gym.compiled.jit import kernel, routine

# More rounds move e further only where antennas are as few as UEs, and gave no better decisions.
_ROUNDS = 10
# A move's inputs are compressed at this many times their natural unit and then stretched back, so that they stay
# linear over the range in which moves compete.
_STRETCH = 4
MOVE = Features(
    # Against keeping the set. Moves that compete differ by a watt or two.
    saving_now_w=Scale(2 * _STRETCH),
    usual_saving_w=Scale(2 * _STRETCH),
    usual_drift_saving_w=Scale(2 * _STRETCH),
    static_saving_w=Scale(2 * _STRETCH),
    wakeup_w=Scale(10 * _STRETCH),  # the wakeup preset's
    drops=Scale(_STRETCH),  # 0 or 1
    swaps=Scale(_STRETCH),
    # Of the kept set, centred as the RRHs' features of these names are.
    cost_per_ue_w=Scale(_STRETCH, centre=1),
    usual_cost_per_ue_w=Scale(_STRETCH, centre=1),
    antennas_per_ue=Scale(0.5 * _STRETCH, centre=1.3),
)


class Moves(NamedTuple):
    """Tables (B, K + 1, K + 1). The costs are static power, transmit power and drift, without the wake-up."""

    possible: np.ndarray
    now_w: np.ndarray
    usual_w: np.ndarray
    usual_drift_w: np.ndarray


class _Scratch(NamedTuple):
    members: np.ndarray  # (K,) the active RRHs' indices
    error: np.ndarray  # (I,) e
    sinr: np.ndarray  # (I,) Σ_k g_ik t_k


def describe_moves(model: ZeroForcing, slots: ScaledSlots) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Every possible move's slot, woken RRH and dropped RRH, and its features (moves, MOVE.size)."""
    moves, (_, K, M, I) = price_moves(model, slots), slots.channel.shape
    slot, woken, dropped = places = np.nonzero(moves.possible)
    kept, static_w, on = (slot, K, K), np.append(model.static_w, 0.0), ~slots.asleep[slot]
    rows = np.empty(len(slot), MOVE.record)
    rows["saving_now_w"] = moves.now_w[kept] - moves.now_w[places]
    rows["usual_saving_w"] = moves.usual_w[kept] - moves.usual_w[places]
    rows["usual_drift_saving_w"] = moves.usual_drift_w[kept] - moves.usual_drift_w[places]
    rows["static_saving_w"] = static_w[dropped] - static_w[woken]
    rows["wakeup_w"] = (woken < K) * model.wakeup_w
    rows["drops"], rows["swaps"] = dropped < K, (woken < K) & (dropped < K)
    rows["cost_per_ue_w"] = (moves.now_w[kept] - on @ model.static_w) / I
    rows["usual_cost_per_ue_w"] = (moves.usual_w[kept] - on @ model.static_w) / I
    rows["antennas_per_ue"] = on.sum(axis=1) * M / I
    return places, _STRETCH * MOVE.inputs(rows)


def price_moves(model: ZeroForcing, slots: ScaledSlots) -> Moves:
    (B, K, _, I), asleep = slots.channel.shape, slots.asleep
    none, free_to_wake = np.ones((B, 1), bool), model._replace(wakeup_w=0.0)
    possible = np.hstack([asleep, none])[:, :, None] & np.hstack([~asleep, none])[:, None, :]
    moves = Moves(possible, *np.zeros((3, *possible.shape)))
    for k in np.flatnonzero(possible[:, :, K].any(axis=0)):
        rows = np.flatnonzero(possible[:, k, K])
        woken = free_to_wake.estimate(slots.select(rows), ~asleep[rows] | (np.arange(K) == k))
        moves.now_w[rows, k] = np.column_stack([woken.cost_w[:, None] + woken.benefit_w, woken.cost_w])
    link_gain = np.square(np.abs(slots.channel)).sum(axis=2)
    _price_usual(model, slots, link_gain, _Scratch(np.empty(K, np.int64), np.zeros(I), np.zeros(I)), moves)
    return moves


@kernel
def _price_usual(
    model: ZeroForcing, slots: ScaledSlots, link_gain: np.ndarray, scratch: _Scratch, moves: Moves
) -> None:
    B, K, M, I = slots.channel.shape
    for b, woken, dropped in np.ndindex(B, K + 1, K + 1):
        if moves.possible[b, woken, dropped]:
            count = 0
            for k in range(K):
                if k == woken or not (slots.asleep[b, k] or k == dropped):
                    scratch.members[count] = k
                    count += 1
                    moves.usual_w[b, woken, dropped] += model.static_w[k]
            _settle(link_gain[b], count, M, scratch)
            for i in range(I):
                own_w = ue_cost_w(model, slots, b, i, scratch.error[i])
                moves.usual_w[b, woken, dropped] += own_w
                moves.usual_drift_w[b, woken, dropped] += max(own_w - slots.level_w[b, i], 0.0)


@routine
def _settle(link_gain: np.ndarray, count: int, antennas: int, scratch: _Scratch) -> None:
    error, sinr = scratch.error, scratch.sinr
    for step in range(_ROUNDS):
        for i in range(len(error)):
            sinr[i] = 0.0
        for member in range(count):
            k, load = scratch.members[member], 0.0
            for i in range(len(error)):
                load += link_gain[k, i] * error[i]
            free = antennas / (antennas + load) if step else 0.5
            for i in range(len(error)):
                sinr[i] += link_gain[k, i] * free
        for i in range(len(error)):
            error[i] = 1.0 / (1.0 + sinr[i])
