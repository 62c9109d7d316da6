"""A step on the beams' lengths alone. It is ours, not the paper's.

At a high SNR one WMMSE iteration changes a beam's power by only about 1/SINR, so WMMSE alone keeps the lengths
that it started with. If the others' interference and the prices ν stood still, beam i's best power would be x_i times
its present one:

    x_i = Q_i / c_i − 1 / SINR_i,    c_i = Σ_k ν_k ‖w_ik‖²
"""

from cran_gym.beamforming.linalg import abs2, fit_limits, scaled
from cran_gym.beamforming.objective import score_beams
from cran_gym.beamforming.wmmse.linearisation import implied_price
from cran_gym.beamforming.workspace import Complex, Costs, Mask, Real, Workspace
from cran_gym.compiled.jit import routine

# x stays within this factor of 1. So no beam becomes exactly zero, from which WMMSE could not bring it back.
_LARGEST_FACTOR = 1e4
# They do not stand still, so these shares of the step, in dB, are tried as well.
_SHARES = (1.0, 0.5, 0.15)
# An RRH within this share of its power limit counts as being at it.
_SLACK = 0.01


@routine
def fill_water(work: Workspace, costs: Costs, active: Mask) -> None:
    """Rescale the freshly linearised `work.subproblem.beams`, if that improves the objective."""
    subproblem = work.subproblem
    factors = work.subproblem.factors
    best = score_beams(work, costs, active, subproblem.beams)
    best_share = 0.0
    K, M, I = subproblem.beams.shape
    for k in range(K):
        subproblem.prices[k] = implied_price(costs, subproblem, k, _SLACK)
    for i in range(I):
        spent = 1e-300
        for k in range(K):
            for m in range(M):
                spent += subproblem.prices[k] * abs2(subproblem.beams[k, m, i])
        factor = work.slot.demand.queues[i] / spent - 1.0 / (work.scoring.sinrs[i] + 1e-300)
        factors[i] = min(max(factor, 1.0 / _LARGEST_FACTOR), _LARGEST_FACTOR)
    for share in _SHARES:
        _rescale(subproblem.beams, factors, share, costs.limits, subproblem.trial)
        value = score_beams(work, costs, active, subproblem.trial)
        if value > best:
            best = value
            best_share = share
    if best_share > 0.0:
        _rescale(subproblem.beams, factors, best_share, costs.limits, subproblem.beams)


@routine
def _rescale(beams: Complex, factors: Real, share: float, limits: Real, rescaled: Complex) -> None:
    """Set `rescaled` to `beams` (K, M, I) with UE i's power times factors[i] ** share, brought within the limits."""
    K, M, I = beams.shape
    for i in range(I):
        amplitude = factors[i] ** (0.5 * share)
        for k in range(K):
            for m in range(M):
                rescaled[k, m, i] = scaled(beams[k, m, i], amplitude)
    fit_limits(rescaled, limits)
