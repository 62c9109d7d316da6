"""What the beams do on the air: each UE's SINR and rate, and the power that each RRH radiates.

With a limited fronthaul, RRH k adds white quantisation noise of power κ_k·‖w_k‖², spread evenly over its antennas.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined
from cran_gym.model.outcome import RATES, SINR
from cran_gym.model.rates import rate_scratch, shannon_rate, slot_sinrs

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Links(Bundle):
    """The links of B networks."""

    noise: np.ndarray  # (I,) ones, since channels are over the noise amplitude
    quantisation: np.ndarray  # (K,) κ
    rate_cap: float
    radiated_w: np.ndarray  # (B, K) in the slot that was measured last, with the quantisation noise
    # A row for each env, of which each thread uses only its first.
    scratch: np.ndarray
    antenna_noise: np.ndarray  # (B, K·M), or (B, 0) with an unlimited fronthaul


def make_links(scenario: "Scenario", size: int) -> Links:
    I, N, K, M = scenario.channel_shape
    scratch = np.empty((size, len(rate_scratch(I, N, K * M))))
    antenna_noise = np.empty((size, 0 if scenario.fronthaul_bps is None else K * M))
    constants = np.ones(I), scenario.rrh_quantisation.copy(), scenario.rate_cap or math.inf
    return Links(*constants, np.zeros((size, K)), scratch, antenna_noise)


@inlined
def measure_links(
    links: Links, b: int, row: int, channel: np.ndarray, beams: np.ndarray, several: bool | None, per_ue: np.ndarray
) -> None:
    """Fill in env b's SINRs and rates, from its `channel` (I, N, K·M) and `beams` (I, K·M), in a `row` of scratch."""
    (I, L), K, antenna_noise = beams.shape, len(links.quantisation), links.antenna_noise[row]
    M = L // K
    for k in range(K):
        beams_w = 0.0
        for antenna in range(k * M, (k + 1) * M):
            for i in range(I):
                w = beams[i, np.uint64(antenna)]
                beams_w += w.real * w.real + w.imag * w.imag
        links.radiated_w[b, k] = beams_w * (1.0 + links.quantisation[k])
        for antenna in range(k * M, (k + 1) * M if len(antenna_noise) else 0):
            antenna_noise[antenna] = beams_w * links.quantisation[k] / M
    slot_sinrs(channel, beams, links.noise, antenna_noise, links.scratch[row], per_ue[SINR, b], several)
    for i in range(I):
        per_ue[RATES, b, i] = min(shannon_rate(per_ue[SINR, b, i]), links.rate_cap)
