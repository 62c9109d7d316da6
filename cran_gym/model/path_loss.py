"""The laws that turn distances and shadowing into the mean gain of each link."""

import math
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.model.streams import Streams
from cran_gym.scenario.urban_loss import LOS_SHADOWING_DB, URBAN_SCENARIOS

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# A power gain of x dB is an amplitude of exp(x · this).
_NEPERS_PER_DB = math.log(10) / 20


class PathLoss(Protocol):
    """A law of path loss. If `has_shadowing` is False, the shadowing need not be drawn."""

    has_shadowing: bool

    def fill(self, rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, amplitude: np.ndarray) -> None:
        """Fill `amplitude` (B, I, N, K, M) with each coefficient's root mean square over the noise amplitude.

        The positions are (B, K, 2) and (B, I, 2), in metres. `shadow` (B, I·K) holds a CN(0, 1) number for each link.
        """


class _PowerLawTerms(NamedTuple):
    """ln amplitude = log_amplitude_1km − exponent/2 · ln(max(d, min_distance_m) / 1 km) + shadowing · Re(shadow)."""

    log_amplitude_1km: float
    exponent: float
    min_distance_m: float
    shadowing: float


class PowerLaw:
    """The paper's law: gain in dB = gain at 1 km − 10·exponent·lg(max(d, least distance) / 1 km) + shadowing."""

    def __init__(self, scenario: "Scenario") -> None:
        self.has_shadowing = scenario.shadowing_db > 0
        self._terms = _PowerLawTerms(
            log_amplitude_1km=scenario.gain_1km_db * _NEPERS_PER_DB,
            exponent=scenario.path_loss_exponent,
            min_distance_m=scenario.min_distance_m,
            # The real part of a CN(0, 1) number has a standard deviation of 1/√2.
            shadowing=scenario.shadowing_db * _NEPERS_PER_DB * math.sqrt(2),
        )

    def fill(self, rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, amplitude: np.ndarray) -> None:
        _fill_amplitudes(rrh_xy, ue_xy, shadow, self._terms, amplitude)


class Urban:
    """TR 38.901's UMi street canyon or UMa, for UEs outdoors.

    Attributes:
        in_sight: bool (B, I, K), whether each link is in line of sight. It is drawn once, when the episode starts.
    """

    has_shadowing = True

    def __init__(self, scenario: "Scenario", rrh_xy: np.ndarray, ue_xy: np.ndarray, streams: Streams) -> None:
        self._scenario = scenario
        self._law = URBAN_SCENARIOS[scenario.path_loss]
        distance_m = self._ground_distance_m(rrh_xy, ue_xy)
        self.in_sight = streams.uniform(*distance_m.shape[1:]) < self._law.los_chance(distance_m)

    def fill(self, rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, amplitude: np.ndarray) -> None:
        scenario = self._scenario
        loss_db = self._law.loss_db(self._ground_distance_m(rrh_xy, ue_xy), self.in_sight, scenario.carrier_hz)
        # The imaginary part gives the standard's shadowing, and the independent real part that of `shadowing_db`.
        normal = math.sqrt(2) * shadow.reshape(loss_db.shape)
        shadow_db = np.where(self.in_sight, LOS_SHADOWING_DB, self._law.nlos_shadowing_db) * normal.imag
        # One watt is 30 dBm.
        gain_db = 30 - scenario.noise_dbm - loss_db + shadow_db + scenario.shadowing_db * normal.real
        amplitude[:] = np.exp(_NEPERS_PER_DB * gain_db)[:, :, None, :, None]

    def _ground_distance_m(self, rrh_xy: np.ndarray, ue_xy: np.ndarray) -> np.ndarray:
        """Return the links' lengths on the ground (B, I, K), but at least the scenario's `min_distance_m`."""
        distance_m = np.linalg.norm(ue_xy[:, :, None] - rrh_xy[:, None], axis=-1)
        return np.maximum(distance_m, self._scenario.min_distance_m)


def start_path_loss(scenario: "Scenario", rrh_xy: np.ndarray, ue_xy: np.ndarray, streams: Streams) -> PathLoss:
    """Return the law of a new episode that starts at these positions."""
    if scenario.path_loss == "power-law":
        return PowerLaw(scenario)
    return Urban(scenario, rrh_xy, ue_xy, streams)


@kernel
def _fill_amplitudes(
    rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, terms: _PowerLawTerms, amplitude: np.ndarray
) -> None:
    """Do `PathLoss.fill` for the power law. All the antennas of a link get the same amplitude."""
    B, I, N, K, M = amplitude.shape
    for b in range(B):
        for i in range(I):
            for k in range(K):
                dx = ue_xy[b, i, 0] - rrh_xy[b, k, 0]
                dy = ue_xy[b, i, 1] - rrh_xy[b, k, 1]
                distance_km = max(math.sqrt(dx * dx + dy * dy), terms.min_distance_m) / 1000
                log_amplitude = terms.log_amplitude_1km - terms.exponent / 2 * math.log(distance_km)
                link_amplitude = math.exp(log_amplitude + terms.shadowing * shadow[b, i * K + k].real)
                for antenna in range(N * M):
                    amplitude[b, i, antenna // M, k, antenna % M] = link_amplitude
