"""What the beams do on the air: each UE's SINR and rate, and the power that each RRH radiates.

With a limited fronthaul, RRH k adds white quantisation noise of power κ_k·‖w_k‖², spread evenly over its antennas.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import inlined
from cran_gym.model.elementary import abs2
from cran_gym.model.outcome import RATES, SINR
from cran_gym.model.rates import shannon_rate, sinr_scratch_size, slot_sinrs

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Bundle):
    """What `measure_links` needs for B networks."""

    noise: np.ndarray = array("I")  # ones, since channels are divided by the noise amplitude
    quantisation: np.ndarray = array("K")  # κ
    rate_cap: float  # bit/s/Hz, or infinity
    radiated_w: np.ndarray = array("B", "K")  # in the slot that was measured last, with the quantisation noise
    # Working space. A thread uses the row of the first env in its range, so no two threads share a row.
    scratch: np.ndarray = array("B", "sinr_scratch")
    antenna_noise: np.ndarray = array("B", "noisy_antennas")  # W; K·M wide, or empty with an unlimited fronthaul


def make_links(scenario: "Scenario", size: int) -> Links:
    """Return the links of `size` networks."""
    I, N, K, M = scenario.channel_shape
    sizes = {
        "B": size,
        "I": I,
        "K": K,
        "sinr_scratch": sinr_scratch_size(I, N, K * M),
        "noisy_antennas": 0 if scenario.fronthaul_bps is None else K * M,
    }
    return Links.allocate(
        sizes, noise=np.ones(I), quantisation=scenario.rrh_quantisation.copy(), rate_cap=scenario.rate_cap or math.inf
    )


@inlined
def measure_links(
    links: Links,
    b: int,
    row: int,
    channel: np.ndarray,
    beams: np.ndarray,
    multi_antenna: bool | None,
    per_ue: np.ndarray,
) -> None:
    """Fill in env b's SINRs and rates in `per_ue`, and its radiated powers in `links.radiated_w`.

    Args:
        row: The row of the working space that this thread may use.
        channel: Complex (I, N, K·M).
        beams: Complex (I, K·M), in √W.
        multi_antenna: As in `slot_sinrs`.
        per_ue: That table of the `Outcome`.
    """
    I, L = beams.shape
    K = len(links.quantisation)
    antenna_noise = links.antenna_noise[row]
    M = L // K
    antenna_w = links.scratch[row]
    _sum_antenna_powers(beams, antenna_w)
    is_silent = True
    for k in range(K):
        beams_w = 0.0
        for antenna in range(k * M, (k + 1) * M):
            beams_w += antenna_w[np.uint64(antenna)]
        is_silent &= beams_w == 0.0
        links.radiated_w[b, k] = beams_w * (1.0 + links.quantisation[k])
        if len(antenna_noise):
            for antenna in range(k * M, (k + 1) * M):
                antenna_noise[antenna] = beams_w * links.quantisation[k] / M
    if is_silent:  # So it is in most slots of the sleep tasks.
        for i in range(I):
            per_ue[SINR, b, i] = 0.0
            per_ue[RATES, b, i] = 0.0
        return
    slot_sinrs(channel, beams, links.noise, antenna_noise, links.scratch[row], per_ue[SINR, b], multi_antenna)
    for i in range(I):
        per_ue[RATES, b, i] = min(shannon_rate(per_ue[SINR, b, i]), links.rate_cap)


@inlined
def _sum_antenna_powers(beams: np.ndarray, antenna_w: np.ndarray) -> None:
    """Write the power that each antenna puts into all the `beams` (I, L) to the start of `antenna_w`.

    The inner loop runs along a row, because vector instructions are slow to gather a column.
    """
    I, L = beams.shape
    for antenna in range(L):
        antenna_w[antenna] = 0.0
    for i in range(I):
        for antenna in range(L):
            antenna_w[antenna] += abs2(beams[i, antenna])
