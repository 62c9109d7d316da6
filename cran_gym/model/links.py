"""What the beams do on the air: each UE's SINR and rate, and the power that each RRH radiates.

With a limited fronthaul, RRH k adds white quantisation noise of power κ_k·‖w_k‖², spread evenly over its antennas.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.compiled.threads import run_on_envs
from cran_gym.model.outcome import RATES, SINR, Outcome
from cran_gym.model.rates import rate_scratch, shannon_rate, slot_sinrs

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class Links:
    """The links of B networks.

    Attributes:
        radiated_w: (B, K) in the slot that was measured last, with the quantisation noise.
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        I, N, K, M = scenario.channel_shape
        self._channel_shape = (size, I, N, K * M)
        self._constants = (np.ones(I), scenario.rrh_quantisation.copy(), scenario.rate_cap or math.inf)
        # A row for each env, of which each thread uses only its first.
        self._scratch = np.empty((size, len(rate_scratch(I, N, K * M))))
        self._antenna_noise = np.empty((size, 0 if scenario.fronthaul_bps is None else K * M))
        self.radiated_w = np.zeros((size, K))

    def measure(self, channel: np.ndarray, beams: np.ndarray, outcome: Outcome) -> None:
        """Fill in the SINRs and rates of `beams` (B, I, K·M), which are zero on RRHs that do not transmit."""
        channel, per_ue = channel.reshape(self._channel_shape), outcome.per_ue
        given = (channel, beams, self._constants, self._scratch, self._antenna_noise)
        run_on_envs(_measure, *given, per_ue[SINR], per_ue[RATES], self.radiated_w)


@kernel
def _measure(
    channel: np.ndarray,
    beams: np.ndarray,
    constants: tuple[np.ndarray, np.ndarray, float],
    scratch: np.ndarray,
    antenna_noise: np.ndarray,
    sinrs: np.ndarray,
    rates: np.ndarray,
    radiated_w: np.ndarray,
) -> None:
    noise, quantisation, rate_cap = constants
    (B, I, L), K = beams.shape, len(quantisation)
    M = L // K
    for b in range(B):
        for k in range(K):
            beams_w = 0.0
            for antenna in range(k * M, (k + 1) * M):
                for i in range(I):
                    w = beams[b, i, np.uint64(antenna)]
                    beams_w += w.real * w.real + w.imag * w.imag
            radiated_w[b, k] = beams_w * (1.0 + quantisation[k])
            for antenna in range(k * M, min((k + 1) * M, antenna_noise.shape[1])):
                antenna_noise[0, antenna] = beams_w * quantisation[k] / M
        slot_sinrs(channel[b], beams[b], noise, antenna_noise[0], scratch[0], sinrs[b])
        for i in range(I):
            rates[b, i] = min(shannon_rate(sinrs[b, i]), rate_cap)
