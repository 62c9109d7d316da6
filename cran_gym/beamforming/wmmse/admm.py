"""The paper's Algorithm 2: ADMM on WMMSE's convex problem, with a norm on each RRH's beams.

The beams exist twice, as w for the least-squares term and as v for the norms and limits. With the multipliers y, the
penalty ρ, u = y/ρ and t = w − u, an iteration is

    RRH k    s_k from ‖t_k‖, the length of its rows of t                                  `_update_rrh`
    UE i     v = s·t,   z = v + u,   u ← R·(F z − T),   w ← z − u,   in its own column    `_update_ues`

By Woodbury's identity, R = (2/ρ)·Fᴴ(1 + 2FFᴴ/ρ)⁻¹, which changes only with ρ. So the RRHs send out their s_k, and the
UEs their shares of each ‖t_k‖² and of the residuals. The UEs of a group are updated in the lanes of vector registers,
and the groups are shared among the members of `work.crew`.
"""

import math
from typing import NamedTuple

from cran_gym.beamforming.linalg import (
    JUST_INSIDE,
    assign,
    energy,
    fill,
    invert,
    match,
    propagate,
    set_conjugate,
    set_scaled,
)
from cran_gym.beamforming.wmmse.linearisation import measure_errors, subproblem_objective, sum_gram
from cran_gym.beamforming.workspace import (
    GROUP_UES,
    INNER,
    Admm,
    Complex,
    Costs,
    Mask,
    Real,
    Subproblem,
    Workspace,
    ue_groups,
)
from cran_gym.compiled.crews import meet, next_board, own_share
from cran_gym.compiled.jit import inlined, routine
from cran_gym.compiled.views import flat, reals, shaped

# A message of some UEs holds their shares of ‖v − w‖², of the square of w's move and of ‖u‖², and then of each ‖t_k‖².
_MISMATCH, _MOVEMENT, _MULTIPLIERS, _LENGTHS = range(4)


class _Group(NamedTuple):
    """The variables of a group of UEs. The complex ones are (active RRHs, M, UEs)."""

    first_ue: int
    v: Complex
    t: Complex
    u: Complex
    next_u: Complex
    z: Complex
    message: Real  # its place on the crew's board for the next meeting


@routine
def admm(work: Workspace, costs: Costs, active: Mask, tolerance: float, most: int) -> bool:
    """Replace `work.subproblem.beams` and return True, if better ones are found for the linearised problem."""
    subproblem = work.subproblem
    totals = subproblem.admm.totals
    before = subproblem_objective(costs, subproblem, subproblem.beams)
    softness, stiffness = _curvatures(work, subproblem)
    fill(subproblem.prices, 1.0)
    sum_gram(subproblem, active, subproblem.admm.gram)
    _list_active_rrhs(subproblem, active)
    _start_ues(work)
    rho = 1.0  # Until the first penalty is set, u is y.
    shrunk_energy = 0.0
    for done in range(most):
        work.counts[INNER] += 1
        if done == 0 or (done >= 4 and done & (done - 1) == 0 and shrunk_energy > 0.0):
            if done > 0:
                # By now the multipliers show the cost's curvature. Changing ρ ever more rarely keeps the convergence.
                softness = rho * math.sqrt(totals[_MULTIPLIERS] / shrunk_energy)
            rho = _change_penalty(work, done == 0, rho, softness, stiffness)
        shrunk_energy = _update_rrhs(costs, subproblem.admm, rho)
        for group in own_share(work.crew, ue_groups(len(subproblem.targets))):
            _update_ues(subproblem, _group(work, group))
        if not _exchange(work):
            return False
        # Both residuals in units of the gradient, which is what the outer loop will judge.
        residual = max((rho + stiffness) * math.sqrt(totals[_MISMATCH]), rho * math.sqrt(totals[_MOVEMENT]))
        if residual <= tolerance * rho * math.sqrt(totals[_MULTIPLIERS]):
            break
    _collect_beams(work)
    measure_errors(subproblem, subproblem.trial, active)
    if not subproblem_objective(costs, subproblem, subproblem.trial) < before:
        return False
    assign(subproblem.beams, subproblem.trial)
    return True


@routine
def _update_rrhs(costs: Costs, state: Admm, rho: float) -> float:
    """Do `_update_rrh` for all the active RRHs, and return ‖v‖²."""
    shrunk_energy = 0.0
    for place in range(state.n_active[0]):
        k = state.rrhs[place]
        length = math.sqrt(state.totals[_LENGTHS + place])
        state.shrinks[place] = _update_rrh(length, costs.norms[k], costs.slopes[k], costs.limits[k], rho)
        shrunk_energy += (state.shrinks[place] * length) ** 2
    return shrunk_energy


@inlined
def _update_rrh(length: float, norm_price: float, power_price: float, limit: float, rho: float) -> float:
    """The factor s_k that shrinks one RRH's rows of t, which have this `length`, towards zero and into its limit."""
    kept = (rho * length - norm_price) / (rho + 2.0 * power_price)
    return min(kept, JUST_INSIDE * math.sqrt(limit)) / length if kept > 0.0 else 0.0


@routine
def _update_ues(subproblem: Subproblem, group: _Group) -> None:
    """One iteration for a group of UEs, from the RRHs' factors and the group's own variables."""
    state = subproblem.admm
    I = len(subproblem.targets)
    n_active, M, n_ues = group.v.shape
    for place in range(n_active):
        set_scaled(group.v[place], group.t[place], state.shrinks[place])
    v = reals(group.v)
    u = reals(group.u)
    z = reals(group.z)
    for n in range(len(z)):
        z[n] = v[n] + u[n]

    antennas = n_active * M
    errors = shaped(subproblem.errors, (I, n_ues))
    propagate(shaped(state.factor, (1, antennas, I)), shaped(group.z, (1, antennas, n_ues)), state.all_on, errors)
    for column in range(n_ues):
        errors[group.first_ue + column, column] -= subproblem.targets[group.first_ue + column]
    match(shaped(state.response, (1, antennas, I)), errors, state.all_on, group.next_u)

    t = reals(group.t)
    next_u = reals(group.next_u)
    mismatch = movement = multipliers = 0.0
    for n in range(len(t)):
        change = next_u[n] - u[n]  # It equals v − w.
        next_t = z[n] - 2.0 * next_u[n]
        move = next_t - t[n] + change
        mismatch += change * change
        movement += move * move
        multipliers += next_u[n] * next_u[n]
        t[n] = next_t
    assign(u, next_u)
    _tell_lengths(group)
    group.message[_MISMATCH] = mismatch
    group.message[_MOVEMENT] = movement
    group.message[_MULTIPLIERS] = multipliers


@routine
def _tell_lengths(group: _Group) -> None:
    for place in range(len(group.t)):
        group.message[_LENGTHS + place] = energy(group.t[place])


@routine
def _exchange(work: Workspace) -> bool:
    """Add up all the groups' messages, always in the same order. Returns False if the crew has disbanded."""
    totals = work.subproblem.admm.totals
    n_groups = ue_groups(len(work.subproblem.targets))
    messages = shaped(work.crew.boards[next_board(work.crew)], (n_groups, len(totals)))
    is_together = meet(work.crew)
    fill(totals, 0.0)
    for group in range(n_groups):
        for n in range(len(totals)):
            totals[n] += messages[group, n]
    return is_together


@routine
def _curvatures(work: Workspace, subproblem: Subproblem) -> tuple[float, float]:
    """The cost's curvature, guessed from Σ ν_k p_k = Σ Q_i·SINR_i/(1 + SINR_i), and the least-squares term's."""
    spent = 0.0
    served = 0.0
    for i in range(len(subproblem.targets)):
        if subproblem.targets[i] > 0.0:
            backlog = work.slot.demand.queues[i]
            share = max(1.0 - backlog / subproblem.targets[i] ** 2, 0.0)
            spent += backlog * share
            served += share
    return 2.0 * spent / (energy(subproblem.beams) + 1e-300), 2.0 * energy(subproblem.factor) / max(served, 1.0)


@routine
def _change_penalty(work: Workspace, is_first: bool, old_rho: float, softness: float, stiffness: float) -> float:
    """Make ρ the geometric mean of the two curvatures, which differ by about the SINR, and return it.

    R, u, t and the lengths of t follow, while w and y stay. The first time, t holds w itself.
    """
    subproblem = work.subproblem
    state = subproblem.admm
    rho = max(math.sqrt(softness * (softness + stiffness)), 1e-6 * stiffness, 1e-100)
    set_scaled(subproblem.inverse, state.gram, 2.0 / rho)
    for i in range(len(subproblem.targets)):
        subproblem.inverse[i, i] += 1.0
    invert(subproblem.inverse, subproblem.column)
    _, M, I = state.factor.shape
    shape = 1, state.n_active[0] * M, I
    response = shaped(state.response, shape)
    match(shaped(state.factor, shape), subproblem.inverse, state.all_on, response)
    set_conjugate(response, response, 2.0 / rho)

    for number in own_share(work.crew, ue_groups(len(subproblem.targets))):
        group = _group(work, number)
        t = reals(group.t)
        u = reals(group.u)
        for n in range(len(t)):
            w = t[n] if is_first else t[n] + u[n]
            u[n] *= old_rho / rho
            t[n] = w - u[n]
        fill(group.message, 0.0)
        _tell_lengths(group)
    _exchange(work)
    return rho


@routine
def _group(work: Workspace, number: int) -> _Group:
    state = work.subproblem.admm
    _, M, I = state.point.shape
    first_ue = number * GROUP_UES
    start = state.n_active[0] * M * first_ue
    shape = state.n_active[0], M, min(GROUP_UES, I - first_ue)
    length = len(state.totals)
    return _Group(
        first_ue,
        shaped(flat(state.shrunk)[start:], shape),
        shaped(flat(state.point)[start:], shape),
        shaped(flat(state.multipliers)[start:], shape),
        shaped(flat(state.next_multipliers)[start:], shape),
        shaped(flat(work.subproblem.spare)[start:], shape),
        shaped(work.crew.boards[next_board(work.crew), number * length :], (length,)),
    )


@routine
def _list_active_rrhs(subproblem: Subproblem, active: Mask) -> None:
    """Fill in ADMM's list of them, and their rows of F."""
    state = subproblem.admm
    state.all_on[0] = True
    count = 0
    for k in range(len(active)):
        if active[k]:
            state.rrhs[count] = k
            assign(state.factor[count], subproblem.factor[k])
            count += 1
    state.n_active[0] = count


@routine
def _start_ues(work: Workspace) -> None:
    """Put the beams into t, and their gradient into u: y = 2(Cw − d), and each iteration keeps it so."""
    subproblem = work.subproblem
    for number in own_share(work.crew, ue_groups(len(subproblem.targets))):
        group = _group(work, number)
        for place in range(len(group.t)):
            k = subproblem.admm.rrhs[place]
            for m in range(group.t.shape[1]):
                assign(group.t[place, m], subproblem.beams[k, m, group.first_ue :])
                assign(group.u[place, m], subproblem.gradient[k, m, group.first_ue :])


@routine
def _collect_beams(work: Workspace) -> None:
    """Set `subproblem.trial` to the v of all the groups."""
    subproblem = work.subproblem
    K, M, I = subproblem.trial.shape
    beams = shaped(work.crew.boards[next_board(work.crew)], (K, M, 2 * I))
    for number in own_share(work.crew, ue_groups(I)):
        group = _group(work, number)
        for place in range(len(group.v)):
            for m in range(M):
                parts = reals(group.v[place, m])
                assign(beams[place, m, 2 * group.first_ue : 2 * group.first_ue + len(parts)], parts)
    meet(work.crew)
    fill(subproblem.trial, 0j)
    for place in range(subproblem.admm.n_active[0]):
        assign(reals(subproblem.trial[subproblem.admm.rrhs[place]]), beams[place])
