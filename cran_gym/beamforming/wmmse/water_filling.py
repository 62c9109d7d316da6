"""A step on the beams' lengths alone. It is ours, not the paper's.

At a high SNR one WMMSE iteration changes a beam's power by only about 1/SINR, so WMMSE alone keeps the lengths
that it started with. If the others' interference and the prices ν stood still, beam i's best power would be x_i times
its present one:

    x_i = Q_i / c_i − 1 / SINR_i,    c_i = Σ_k ν_k ‖w_ik‖²

Scaling a beam scales what every UE hears of it, so a step is judged without another product with the channel.
"""

import math

from cran_gym.beamforming.linalg import JUST_INSIDE, abs2, assign, dot, fill, fit_limits, scaled
from cran_gym.beamforming.utility import utility
from cran_gym.beamforming.wmmse.linearisation import implied_price, linearise_received, mmse_sinr
from cran_gym.beamforming.workspace import Complex, Costs, Mask, Real, Subproblem, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.views import shaped

# x stays within this factor of 1. So no beam becomes exactly zero, from which WMMSE could not bring it back.
_LARGEST_FACTOR = 1e4
# They do not stand still, so these shares of the step, in dB, are tried as well.
_SHARES = (1.0, 0.5, 0.15)
# An RRH within this share of its power limit counts as being at it.
_SLACK = 0.01


@routine
def fill_water(work: Workspace, costs: Costs, active: Mask) -> None:
    """Rescale the freshly linearised `work.subproblem.beams` and linearise again, if that improves the objective."""
    subproblem = work.subproblem
    _choose_factors(work, costs)
    assign(subproblem.unscaled, work.reception.received)
    fill(subproblem.amplitudes, 1.0)
    best = _value(work, costs, active)
    best_share = 0.0
    for share in _SHARES:
        _try_share(work, costs, share)
        value = _value(work, costs, active)
        if value > best:
            best = value
            best_share = share
    if best_share > 0.0:
        _try_share(work, costs, best_share)
        _scale_columns(subproblem.beams, subproblem.amplitudes, subproblem.beams)
        fit_limits(subproblem.beams, costs.limits)  # It only takes out the rounding.
        linearise_received(work, active)


@routine
def _choose_factors(work: Workspace, costs: Costs) -> None:
    """Fill in the links' powers, and each UE's factor x."""
    subproblem = work.subproblem
    K, M, I = subproblem.beams.shape
    fill(subproblem.link_powers, 0.0)
    for k in range(K):
        subproblem.prices[k] = implied_price(costs, subproblem, k, _SLACK)
        for m in range(M):
            for i in range(I):
                subproblem.link_powers[k, i] += abs2(subproblem.beams[k, m, i])
    for i in range(I):
        spent = dot(subproblem.prices, subproblem.link_powers[:, i]) + 1e-300
        factor = work.slot.demand.queues[i] / spent - 1.0 / (subproblem.sinrs[i] + 1e-300)
        subproblem.factors[i] = min(max(factor, 1.0 / _LARGEST_FACTOR), _LARGEST_FACTOR)


@routine
def _try_share(work: Workspace, costs: Costs, share: float) -> None:
    """Set the amplitudes that give UE i its power times x_i ** share, within the limits, and what the UEs then hear."""
    subproblem = work.subproblem
    amplitudes = subproblem.amplitudes
    for i in range(len(amplitudes)):
        amplitudes[i] = subproblem.factors[i] ** (0.5 * share)
    load = 0.0
    for k in range(len(costs.limits)):
        power = _scaled_power(subproblem, k)
        if power > load * costs.limits[k]:
            load = power / costs.limits[k]
    for i in range(len(amplitudes) if load > JUST_INSIDE else 0):
        amplitudes[i] *= JUST_INSIDE / math.sqrt(load)
    _scale_columns(subproblem.unscaled, amplitudes, work.reception.received)


@routine
def _value(work: Workspace, costs: Costs, active: Mask) -> float:
    """Σ utility − Σ cost for the beams times their amplitudes, of which the UEs hear `reception.received`."""
    value = 0.0
    for i in range(len(work.subproblem.amplitudes)):
        value += utility(work.slot.demand, i, math.log1p(mmse_sinr(work.reception, i)))
    for k in range(len(active)):
        if active[k]:
            power = _scaled_power(work.subproblem, k)
            value -= costs.slopes[k] * power + costs.norms[k] * math.sqrt(power)
    return value


@routine
def _scaled_power(subproblem: Subproblem, k: int) -> float:
    """What RRH k radiates if each beam is scaled by its amplitude."""
    power = 0.0
    for i in range(len(subproblem.amplitudes)):
        power += subproblem.link_powers[k, i] * subproblem.amplitudes[i] ** 2
    return power


@routine
def _scale_columns(source: Complex, amplitudes: Real, target: Complex) -> None:
    """Set `target` to `source` (·, ·, I) with beam i times amplitudes[i]."""
    shape = source.shape[0] * source.shape[1], len(amplitudes)
    rows = shaped(source, shape)
    scaled_rows = shaped(target, shape)
    for row in range(len(rows)):
        for i in range(len(amplitudes)):
            scaled_rows[row, i] = scaled(rows[row, i], amplitudes[i])
