"""The tables in which the parts of the model write what happened in a slot.

Each tuple of names lists the rows of one table, and the constants below it are those rows' indices. Every row but the
reward goes into `info` under its name.
"""

from typing import NamedTuple

import numpy as np

TOTALS = ("reward", "power_w", "drift", "n_active", "n_woken", "cost_w", "cost")
# The row "cost" is the Mbit that are priced as lost. Libraries for safe RL look for a constraint under that key.
REWARD, POWER, DRIFT, N_ACTIVE, N_WOKEN, COST, LOST = range(len(TOTALS))
PER_UE = ("rates", "served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "backlog_mbit", "sinr", "late_mbit")
RATES, SERVED, ARRIVALS, ADMITTED, REFUSED, BACKLOG, SINR, LATE = range(len(PER_UE))
PER_RRH = ("active", "rrh_power_w", "level", "ramp_slots")
ACTIVE, RRH_POWER, LEVEL, RAMP = range(len(PER_RRH))
# These rows are left out of `info` unless the scenario has sleep levels, because they would only repeat "active".
OF_SLEEP_LEVELS = PER_RRH[LEVEL:]


class Outcome(NamedTuple):
    """One slot of B networks: `totals` (rows, B), `per_ue` (rows, B, I) and `per_rrh` (rows, B, K)."""

    totals: np.ndarray
    per_ue: np.ndarray
    per_rrh: np.ndarray


def blank_outcome(size: int, n_ue: int, n_rrh: int) -> Outcome:
    """Return tables of zeros for `size` networks."""
    totals = np.zeros((len(TOTALS), size))
    per_ue = np.zeros((len(PER_UE), size, n_ue))
    per_rrh = np.zeros((len(PER_RRH), size, n_rrh))
    return Outcome(totals, per_ue, per_rrh)
