"""Steps that last several slots. Such a step is a *period*, and its `Outcome` has one more leading axis, of slots."""

import numpy as np

from cran_gym.compiled.jit import kernel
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
_SUMMARY_OF_ROWS = [np.array([_SUMMARY[name] for name in names]) for names in (TOTALS, PER_UE, PER_RRH)]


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


def summed_up(period: Outcome) -> Outcome:
    """One outcome for the whole period, in new arrays."""
    tables = []
    for table, kinds in zip(period, _SUMMARY_OF_ROWS, strict=True):
        summary = np.empty(table.shape[1:])
        _sum_up(table.reshape(len(table), len(kinds), -1), kinds, summary.reshape(len(kinds), -1))
        tables.append(summary)
    return Outcome(*tables)


@kernel
def _sum_up(table: np.ndarray, kinds: np.ndarray, summary: np.ndarray) -> None:
    """Fill in `summary` (rows, n) from `table` (slots, rows, n). `kinds` (rows,) says how for each row."""
    slots, rows, width = table.shape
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
