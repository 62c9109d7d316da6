"""Features for networks where waking costs power: what each small change to the active set would save.

A change wakes at most one RRH and puts at most one to sleep. Entry (k, l) of a (K + 1) × (K + 1) table is the change
that wakes k and drops l, where the index K stands for none. Each change is priced twice: for this slot, by the
zero-forcing estimate, and for a *usual* slot, which has the same link gains g and random phases. There the error E_ii
is replaced by its limit e_i for large systems, the fixed point of

    e_i = 1 / (1 + Σ_k g_ik t_k),    t_k = 1 / (1 + Σ_i g_ik e_i / M),    k active.
"""

from typing import NamedTuple

import numpy as np

from cran_gym.beamforming import ScaledSlots, ZeroForcing, ue_cost_w
from cran_gym.compiled.jit import kernel, routine
from cran_gym.features.scaling import Features, Scale

# More rounds alter e only where antennas are as few as UEs, and give no better decisions.
_ROUNDS = 10
# A change's inputs are compressed at this many times their natural unit and then stretched back, so that they stay
# linear over the range in which changes compete.
_STRETCH = 4
CHANGE = Features(
    # Against keeping the set. Changes that compete differ by a watt or two.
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


class ChangeCosts(NamedTuple):
    """Tables (B, K + 1, K + 1). A cost is the changed set's static power, transmit power and drift, with no wake-up."""

    possible: np.ndarray  # bool: the woken RRH is asleep, and the dropped one is not
    now_w: np.ndarray
    usual_w: np.ndarray
    usual_drift_w: np.ndarray  # the part of `usual_w` that is drift


class _Scratch(NamedTuple):
    members: np.ndarray  # (K,) the active RRHs' indices
    error: np.ndarray  # (I,) e
    sinr: np.ndarray  # (I,) Σ_k g_ik t_k


def change_features(model: ZeroForcing, slots: ScaledSlots) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The n possible changes of all slots: their indices into the tables, and their scaled features (n, CHANGE.size).

    The indices are three arrays (n,): the slot, the woken RRH and the dropped RRH.
    """
    _, K, M, I = slots.channel.shape
    costs = price_changes(model, slots)
    changed = np.nonzero(costs.possible)
    slot, woken, dropped = changed
    kept = slot, K, K
    was_on = ~slots.asleep[slot]
    static_w = np.append(model.static_w, 0.0)

    rows = np.empty(len(slot), CHANGE.record)
    rows["saving_now_w"] = costs.now_w[kept] - costs.now_w[changed]
    rows["usual_saving_w"] = costs.usual_w[kept] - costs.usual_w[changed]
    rows["usual_drift_saving_w"] = costs.usual_drift_w[kept] - costs.usual_drift_w[changed]
    rows["static_saving_w"] = static_w[dropped] - static_w[woken]
    rows["wakeup_w"] = (woken < K) * model.wakeup_w
    rows["drops"] = dropped < K
    rows["swaps"] = (woken < K) & (dropped < K)
    rows["cost_per_ue_w"] = (costs.now_w[kept] - was_on @ model.static_w) / I
    rows["usual_cost_per_ue_w"] = (costs.usual_w[kept] - was_on @ model.static_w) / I
    rows["antennas_per_ue"] = was_on.sum(axis=1) * M / I
    return changed, _STRETCH * CHANGE.inputs(rows)


def price_changes(model: ZeroForcing, slots: ScaledSlots) -> ChangeCosts:
    """The cost of every change to the set that was active before each slot."""
    B, K, _, I = slots.channel.shape
    no_rrh = np.ones((B, 1), bool)
    can_wake = np.hstack([slots.asleep, no_rrh])
    can_drop = np.hstack([~slots.asleep, no_rrh])
    possible = can_wake[:, :, None] & can_drop[:, None, :]
    costs = ChangeCosts(
        possible=possible,
        now_w=np.zeros(possible.shape),
        usual_w=np.zeros(possible.shape),
        usual_drift_w=np.zeros(possible.shape),
    )

    # One estimate with RRH k woken also prices every drop that could go with that.
    free_to_wake = model._replace(wakeup_w=0.0)
    for k in np.flatnonzero(can_wake.any(axis=0)):
        rows = np.flatnonzero(can_wake[:, k])
        woken = free_to_wake.estimate(slots.select(rows), ~slots.asleep[rows] | (np.arange(K) == k))
        costs.now_w[rows, k] = np.column_stack([woken.cost_w[:, None] + woken.benefit_w, woken.cost_w])

    link_gain = np.square(np.abs(slots.channel)).sum(axis=2)
    scratch = _Scratch(members=np.empty(K, np.int64), error=np.zeros(I), sinr=np.zeros(I))
    _price_usual_slots(model, slots, link_gain, scratch, costs)
    return costs


@kernel
def _price_usual_slots(
    model: ZeroForcing, slots: ScaledSlots, link_gain: np.ndarray, scratch: _Scratch, costs: ChangeCosts
) -> None:
    """Fill in `costs.usual_w` and `costs.usual_drift_w` for every possible change, from `link_gain` (B, K, I)."""
    B, K, M, I = slots.channel.shape
    for b, woken, dropped in np.ndindex(B, K + 1, K + 1):
        if costs.possible[b, woken, dropped]:
            n_members = 0
            for k in range(K):
                if k == woken or not (slots.asleep[b, k] or k == dropped):
                    scratch.members[n_members] = k
                    n_members += 1
                    costs.usual_w[b, woken, dropped] += model.static_w[k]
            _iterate_errors(link_gain[b], n_members, M, scratch)
            for i in range(I):
                own_w = ue_cost_w(model, slots, b, i, scratch.error[i])
                costs.usual_w[b, woken, dropped] += own_w
                costs.usual_drift_w[b, woken, dropped] += max(own_w - slots.uplink_w[b, i], 0.0)


@routine
def _iterate_errors(link_gain: np.ndarray, n_members: int, antennas: int, scratch: _Scratch) -> None:
    """Bring `scratch.error` close to the fixed point e for the gains (K, I), starting from t = ½."""
    error = scratch.error
    sinr = scratch.sinr
    for step in range(_ROUNDS):
        for i in range(len(error)):
            sinr[i] = 0.0
        for member in range(n_members):
            k = scratch.members[member]
            load = 0.0
            for i in range(len(error)):
                load += link_gain[k, i] * error[i]
            t = antennas / (antennas + load) if step else 0.5
            for i in range(len(error)):
                sinr[i] += link_gain[k, i] * t
        for i in range(len(error)):
            error[i] = 1.0 / (1.0 + sinr[i])
