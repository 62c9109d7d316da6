"""Steps that last several slots. Such a step is a *period*, and its `Outcome` has one more leading axis, of slots."""

import numpy as np

from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.views import flat, shaped
from cran_gym.model.outcome import PER_RRH, PER_UE, TOTALS, Outcome

_MEAN, _SUM, _LAST, _ANY = range(4)
# How a period's `info` sums up each key of its slots. Rates and powers are means, and amounts are sums.
_SUMMARY = {
    **dict.fromkeys(("reward", "power_w", "cost_w", "n_active", "rates", "sinr", "rrh_power_w"), _MEAN),
    **dict.fromkeys(("drift", "n_woken", "cost"), _SUM),
    **dict.fromkeys(("served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "late_mbit"), _SUM),
    **dict.fromkeys(("backlog_mbit", "level", "ramp_slots"), _LAST),
    "active": _ANY,
}
_OF_TOTALS, _OF_UES, _OF_RRHS = (np.array([_SUMMARY[name] for name in names]) for names in (TOTALS, PER_UE, PER_RRH))


def blank_period(slots: int, size: int, n_ue: int, n_rrh: int) -> Outcome:
    """Return tables for the outcomes of `slots` slots in `size` networks."""
    return Outcome(
        totals=np.zeros((slots, len(TOTALS), size)),
        per_ue=np.zeros((slots, len(PER_UE), size, n_ue)),
        per_rrh=np.zeros((slots, len(PER_RRH), size, n_rrh)),
    )


def slot_of(period: Outcome, number: int) -> Outcome:
    """The outcome of one slot of the period, as views."""
    return Outcome(period.totals[number], period.per_ue[number], period.per_rrh[number])


def sum_up(period: Outcome, summary: Outcome) -> None:
    """Fill in `summary` as one outcome for the whole period."""
    _sum_up(*period, *summary)


@kernel
def _sum_up(
    totals: np.ndarray,
    per_ue: np.ndarray,
    per_rrh: np.ndarray,
    summed_totals: np.ndarray,
    summed_per_ue: np.ndarray,
    summed_per_rrh: np.ndarray,
) -> None:
    """Fill in the last three tables from the first three, which have a leading axis of slots."""
    _sum_up_table(flat(totals), _OF_TOTALS, flat(summed_totals))
    _sum_up_table(flat(per_ue), _OF_UES, flat(summed_per_ue))
    _sum_up_table(flat(per_rrh), _OF_RRHS, flat(summed_per_rrh))


@routine
def _sum_up_table(of_slots: np.ndarray, kinds: np.ndarray, of_period: np.ndarray) -> None:
    """Fill in one flattened table from that of each slot. `kinds` says how, for each of the table's rows."""
    slots = len(of_slots) // len(of_period)
    rows = len(kinds)
    width = len(of_period) // rows
    table = shaped(of_slots, (slots, rows, width))
    summary = shaped(of_period, (rows, width))
    for row in range(rows):
        kind = kinds[row]
        for n in range(width):
            summary[row, n] = 0.0
        for slot in range(slots - 1 if kind == _LAST else 0, slots):
            for n in range(width):
                summary[row, n] += table[slot, row, n]
        for n in range(width):
            if kind == _MEAN:
                summary[row, n] /= slots
            elif kind == _ANY:
                summary[row, n] = min(summary[row, n], 1.0)
