"""The path loss of TR 38.901's urban scenarios "umi" (street canyon) and "uma", for UEs outdoors and without shadowing.

The simulator plays these formulas, and the readers use them to judge whether a user's sites are within reach.
"""

import math
from typing import NamedTuple

import numpy as np

LIGHT_MPS = 299_792_458.0
UE_HEIGHT_M = 1.5
# The breakpoint distance is worked out from the antennas' heights above this one.
ENVIRONMENT_HEIGHT_M = 1.0
# A link up to this long is always in line of sight.
ALWAYS_LOS_M = 18.0
# The standard deviation of the shadowing in line of sight, in both scenarios.
LOS_SHADOWING_DB = 4.0
# Past the breakpoint distance, the loss in line of sight grows by this much for each tenfold distance.
DB_PER_DECADE_PAST_BREAKPOINT = 40.0


class LogLaw(NamedTuple):
    """A loss in dB of offset_db + db_per_decade · lg(3-D distance in m) + db_per_carrier_decade · lg(GHz)."""

    offset_db: float
    db_per_decade: float
    db_per_carrier_decade: float

    def loss_db(self, lg_distance_m: np.ndarray, carrier_hz: float) -> np.ndarray:
        """The loss at these base-10 logarithms of the distance."""
        carrier_db = self.db_per_carrier_decade * math.log10(carrier_hz / 1e9)
        return self.offset_db + self.db_per_decade * lg_distance_m + carrier_db


class UrbanScenario(NamedTuple):
    """One scenario of Tables 7.4.1-1 and 7.4.2-1. LOS is line of sight, and NLOS is its absence.

    Attributes:
        rrh_height_m: the height of an RRH's antennas.
        los: the loss in line of sight, up to the breakpoint distance.
        nlos: the loss out of sight.
        los_decay_m: the distance over which the chance of a line of sight decays.
        nlos_shadowing_db: the standard deviation of the shadowing out of sight.
    """

    rrh_height_m: float
    los: LogLaw
    nlos: LogLaw
    los_decay_m: float
    nlos_shadowing_db: float

    def los_chance(self, ground_distance_m: np.ndarray) -> np.ndarray:
        """The probability that a link of this length is in line of sight."""
        near = np.minimum(ALWAYS_LOS_M / ground_distance_m, 1.0)
        return near + np.exp(-ground_distance_m / self.los_decay_m) * (1 - near)

    def loss_db(self, ground_distance_m: np.ndarray, in_sight: np.ndarray, carrier_hz: float) -> np.ndarray:
        """The loss of each link, given its length on the ground and whether it is in line of sight."""
        height_m = self.rrh_height_m - UE_HEIGHT_M
        lg_distance_m = np.log10(np.hypot(ground_distance_m, height_m))
        effective_heights = (self.rrh_height_m - ENVIRONMENT_HEIGHT_M) * (UE_HEIGHT_M - ENVIRONMENT_HEIGHT_M)
        breakpoint_m = math.hypot(4 * effective_heights * carrier_hz / LIGHT_MPS, height_m)
        decades_past_breakpoint = np.maximum(lg_distance_m - math.log10(breakpoint_m), 0)
        extra_db = (DB_PER_DECADE_PAST_BREAKPOINT - self.los.db_per_decade) * decades_past_breakpoint
        los_db = self.los.loss_db(lg_distance_m, carrier_hz) + extra_db
        nlos_db = self.nlos.loss_db(lg_distance_m, carrier_hz)
        return np.where(in_sight, los_db, np.maximum(los_db, nlos_db))


URBAN_SCENARIOS = {
    "umi": UrbanScenario(
        rrh_height_m=10.0,
        los=LogLaw(32.4, 21.0, 20.0),
        nlos=LogLaw(22.4, 35.3, 21.3),
        los_decay_m=36.0,
        nlos_shadowing_db=7.82,
    ),
    "uma": UrbanScenario(
        rrh_height_m=25.0,
        los=LogLaw(28.0, 22.0, 20.0),
        nlos=LogLaw(13.54, 39.08, 20.0),
        los_decay_m=63.0,
        nlos_shadowing_db=6.0,
    ),
}
