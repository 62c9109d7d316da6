"""WMMSE's outer loop. With ADMM inside it is the paper's Algorithm 1, and with dual decomposition its Algorithm 3."""

from typing import NamedTuple

from cran_gym.beamforming.linalg import assign
from cran_gym.beamforming.objective import score_beams
from cran_gym.beamforming.wmmse.admm import admm
from cran_gym.beamforming.wmmse.decomposition import dual_decomposition
from cran_gym.beamforming.wmmse.linearisation import linearise, stationarity
from cran_gym.beamforming.wmmse.starts import start_cold
from cran_gym.beamforming.wmmse.water_filling import fill_water
from cran_gym.beamforming.workspace import OUTER, Complex, Costs, Mask, Point, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

BY_ADMM, BY_DUAL_DECOMPOSITION = range(2)


class Loops(NamedTuple):
    """Where WMMSE starts and when its two loops stop."""

    start: int  # an index into STARTS
    tolerance: float  # on the relative stationarity residual
    most_outer: int
    most_inner: int
    water_filling: bool  # a step on the beams' lengths before each iteration


@shared
def run_wmmse(work: Workspace, costs: Costs, active: Mask, beams: Complex, loops: Loops, inner_solver: int) -> None:
    """Improve `beams` (K, M, I) in place. No iteration lowers the objective under these costs."""
    assign(work.subproblem.beams, beams)
    for done in range(loops.most_outer):
        linearise(work, active)
        settled = stationarity(work, costs, active, loops.tolerance) < loops.tolerance
        if settled and done > 0:
            break
        work.counts[OUTER] += 1
        if loops.water_filling:
            fill_water(work, costs, active)
        # A start that is stationary already leaves the inner loop nothing to do after its first pass.
        most = 1 if settled else loops.most_inner
        if inner_solver == BY_ADMM:
            improved = admm(work, costs, active, loops.tolerance, most)
        else:
            improved = dual_decomposition(work, costs, active, loops.tolerance, most)
        if settled or not (improved or loops.water_filling):
            break
    assign(beams, work.subproblem.beams)


@routine
def solve_by_wmmse(work: Workspace, costs: Costs, point: Point, beams: Complex, loops: Loops) -> None:
    """Set `beams` and the point's value for `point.active` by Algorithms 3 and 4, from a cold start."""
    start_cold(work, costs.slopes, point, loops.start, beams)
    run_wmmse(work, costs, point.active, beams, loops, BY_DUAL_DECOMPOSITION)
    point.value[0] = score_beams(work, costs, point.active, beams)
