"""Features for networks where waking costs power: what each small change to the active set would save.

A move wakes at most one RRH and puts at most one to sleep. Entry (k, l) of a (K + 1) × (K + 1) table is the move
that wakes k and drops l, where the index K stands for none. Each move is priced twice: for this slot, by
`probe.estimate`, and for a usual slot, one with the same link gains g and random phases. There the error E_ii is
replaced by its large-system limit e_i, the fixed point of

    e_i = 1 / (1 + Σ_k g_ik t_k),    t_k = 1 / (1 + Σ_i g_ik e_i / M),    k active.
"""

from typing import NamedTuple

import numpy as np

from cran_agents.learned.policies.probe import Constants, Estimate, Slots, estimate, ue_cost_w
from cran_gym.compiled.jit import inlined, kernel

# More rounds move e further only where antennas are as few as UEs, and gave no better decisions.
_ROUNDS = 10


class Moves(NamedTuple):
    """Tables (B, K + 1, K + 1). The costs are static power, transmit power and drift, without the wake-up."""

    possible: np.ndarray
    now_w: np.ndarray
    usual_w: np.ndarray
    usual_drift_w: np.ndarray


class Scratch(NamedTuple):
    members: np.ndarray  # (K,) the active RRHs' indices
    error: np.ndarray  # (I,) e
    reach: np.ndarray  # (I,) Σ_k g_ik t_k


def price_moves(constants: Constants, slots: Slots) -> Moves:
    batch, n_rrh, n_ue = slots.link_gain.shape
    asleep, none = slots.asleep > 0, np.ones((batch, 1), bool)
    possible = np.hstack([asleep, none])[:, :, None] & np.hstack([~asleep, none])[:, None, :]
    moves = Moves(possible, *np.zeros((3, *possible.shape)))
    for k in range(n_rrh + 1):
        rows = np.flatnonzero(possible[:, k, n_rrh])
        if len(rows):
            mask = ~asleep[rows] | (np.arange(n_rrh) == k)
            woken = estimate(constants._replace(wakeup_w=0.0), Slots(*(array[rows] for array in slots)), mask)
            moves.now_w[rows, k] = _after_dropping(woken)
    _price_usual(constants, slots, Scratch(np.empty(n_rrh, np.int64), np.zeros(n_ue), np.zeros(n_ue)), moves)
    return moves


def _after_dropping(woken: Estimate) -> np.ndarray:
    return np.column_stack([woken.cost_w[:, None] + woken.benefit_w, woken.cost_w])


@kernel
def _price_usual(constants: Constants, slots: Slots, scratch: Scratch, moves: Moves) -> None:
    batch, n_rrh, n_ue = slots.link_gain.shape
    antennas = slots.channel.shape[2] // n_rrh
    for b in range(batch):
        for woken in range(n_rrh + 1):
            for dropped in range(n_rrh + 1):
                if not moves.possible[b, woken, dropped]:
                    continue
                count, cost_w, drift_w = 0, 0.0, 0.0
                for k in range(n_rrh):
                    if k == woken or (slots.asleep[b, k] == 0 and k != dropped):
                        scratch.members[count] = k
                        count += 1
                        cost_w += constants.static_w[k]
                _settle(slots.link_gain[b], count, antennas, scratch)
                for i in range(n_ue):
                    own_w = ue_cost_w(constants, slots, b, i, scratch.error[i])
                    cost_w += own_w
                    drift_w += max(own_w - slots.level_w[b, i], 0.0)
                moves.usual_w[b, woken, dropped] = cost_w
                moves.usual_drift_w[b, woken, dropped] = drift_w


@inlined
def _settle(link_gain: np.ndarray, count: int, antennas: int, scratch: Scratch) -> None:
    error, reach = scratch.error, scratch.reach
    for step in range(_ROUNDS):
        for i in range(len(error)):
            reach[i] = 0.0
        for member in range(count):
            k, load = scratch.members[member], 0.0
            for i in range(len(error)):
                load += link_gain[k, i] * error[i]
            free = antennas / (antennas + load) if step else 0.5
            for i in range(len(error)):
                reach[i] += link_gain[k, i] * free
        for i in range(len(error)):
            error[i] = 1.0 / (1.0 + reach[i])
