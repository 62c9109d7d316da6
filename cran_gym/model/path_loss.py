"""From distances and shadowing to the mean gain of each link.

A law's `fill` takes positions (B, K, 2) and (B, I, 2) and a CN(0, 1) number for each link's shadowing, (B, I·K). It
fills `amplitude` (B, I, N, K, M) with the root mean square of each coefficient over the noise amplitude.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.model.streams import Streams

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

LIGHT_MPS = 299_792_458.0
_NEPERS_PER_DB = math.log(10) / 20


class PowerLaw:
    """The paper's: gain in dB = gain at 1 km − 10·exponent·lg(max(d, least distance) / 1 km) + shadowing."""

    def __init__(self, scenario: "Scenario") -> None:
        self.has_shadowing = scenario.shadowing_db > 0
        # The last multiplies the real part of a CN(0, 1) number to give the shadowing's log-amplitude.
        self._law = (
            scenario.gain_1km_db * _NEPERS_PER_DB,
            scenario.path_loss_exponent,
            scenario.min_distance_m,
            scenario.shadowing_db * _NEPERS_PER_DB * math.sqrt(2),
        )

    def fill(self, rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, amplitude: np.ndarray) -> None:
        _fill_amplitudes(rrh_xy, ue_xy, shadow, self._law, amplitude)


class _Town(NamedTuple):
    """A scenario of TR 38.901, Tables 7.4.1-1 and 7.4.2-1. A loss (a, b, c) is a + b·lg(3-D metres) + c·lg(GHz) dB."""

    rrh_height_m: float
    los: tuple[float, float, float]
    nlos: tuple[float, float, float]
    los_decay_m: float
    nlos_shadowing_db: float


_TOWNS = {
    "umi": _Town(10.0, (32.4, 21.0, 20.0), (22.4, 35.3, 21.3), 36.0, 7.82),
    "uma": _Town(25.0, (28.0, 22.0, 20.0), (13.54, 39.08, 20.0), 63.0, 6.0),
}
_UE_HEIGHT_M, _ENVIRONMENT_HEIGHT_M = 1.5, 1.0
_ALWAYS_LOS_M, _LOS_SHADOWING_DB, _SLOPE_PAST_BREAKPOINT = 18.0, 4.0, 40.0


class Urban:
    """TR 38.901's UMi street canyon or UMa, for UEs outdoors. Whether a link is in line of sight is drawn once."""

    has_shadowing = True

    def __init__(self, scenario: "Scenario", rrh_xy: np.ndarray, ue_xy: np.ndarray, streams: Streams) -> None:
        self._scenario, self._town = scenario, _TOWNS[scenario.path_loss]
        distance_m = self._ground_distance_m(rrh_xy, ue_xy)
        near = np.minimum(_ALWAYS_LOS_M / distance_m, 1.0)
        chance = near + np.exp(-distance_m / self._town.los_decay_m) * (1 - near)
        self.in_sight = streams.uniform(*distance_m.shape[1:]) < chance

    def fill(self, rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, amplitude: np.ndarray) -> None:
        scenario, town = self._scenario, self._town
        height_m = town.rrh_height_m - _UE_HEIGHT_M
        lg_m = np.log10(np.hypot(self._ground_distance_m(rrh_xy, ue_xy), height_m))
        los_db, nlos_db = (
            a + b * lg_m + c * math.log10(scenario.carrier_hz / 1e9) for a, b, c in (town.los, town.nlos)
        )
        heights = (town.rrh_height_m - _ENVIRONMENT_HEIGHT_M) * (_UE_HEIGHT_M - _ENVIRONMENT_HEIGHT_M)
        lg_breakpoint_m = math.log10(math.hypot(4 * heights * scenario.carrier_hz / LIGHT_MPS, height_m))
        los_db += (_SLOPE_PAST_BREAKPOINT - town.los[1]) * np.maximum(lg_m - lg_breakpoint_m, 0)
        loss_db = np.where(self.in_sight, los_db, np.maximum(los_db, nlos_db))
        # The two parts of each number are independent: one is the standard's shadowing, and one that of `shadowing_db`.
        normal = math.sqrt(2) * shadow.reshape(loss_db.shape)
        shadow_db = np.where(self.in_sight, _LOS_SHADOWING_DB, town.nlos_shadowing_db) * normal.imag
        gain_db = 30 - scenario.noise_dbm - loss_db + shadow_db + scenario.shadowing_db * normal.real
        amplitude[:] = np.exp(_NEPERS_PER_DB * gain_db)[:, :, None, :, None]

    def _ground_distance_m(self, rrh_xy: np.ndarray, ue_xy: np.ndarray) -> np.ndarray:
        return np.maximum(np.linalg.norm(ue_xy[:, :, None] - rrh_xy[:, None], axis=-1), self._scenario.min_distance_m)


def start_path_loss(scenario: "Scenario", rrh_xy: np.ndarray, ue_xy: np.ndarray, streams: Streams) -> PowerLaw | Urban:
    """The law of a new episode that starts at these positions."""
    return PowerLaw(scenario) if scenario.path_loss == "power-law" else Urban(scenario, rrh_xy, ue_xy, streams)


@kernel
def _fill_amplitudes(
    rrh_xy: np.ndarray, ue_xy: np.ndarray, shadow: np.ndarray, law: tuple[float, ...], amplitude: np.ndarray
) -> None:
    log_amplitude_1km, exponent, min_distance_m, shadowing = law
    B, I, N, K, M = amplitude.shape
    for b in range(B):
        for i in range(I):
            for k in range(K):
                dx, dy = ue_xy[b, i, 0] - rrh_xy[b, k, 0], ue_xy[b, i, 1] - rrh_xy[b, k, 1]
                distance_km = max(math.sqrt(dx * dx + dy * dy), min_distance_m) / 1000
                mean = log_amplitude_1km - exponent / 2 * math.log(distance_km)
                link = math.exp(mean + shadowing * shadow[b, i * K + k].real)
                for antenna in range(N * M):
                    amplitude[b, i, antenna // M, k, antenna % M] = link
