"""What an agent's runs on one task cost, with the charges for data that it never sent."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cran_agents.benchmark.results import ranges_in_words
from cran_agents.benchmark.statistics.bootstrap import DRAWS, resample_mean, student_deviations


class ChargedCost(NamedTuple):
    """A mean cost in W followed by its bootstrap draws, (1 + DRAWS,), and in words whatever was charged."""

    draws_w: np.ndarray
    remark: str


def charged_cost(pool: list[pd.DataFrame], layouts: int, loss_price_w: float, free_growth: float) -> ChargedCost:
    """The cost of an agent, or the mean cost of the training seeds of one method.

    Data that a run never sends would lower its cost, so it is charged as lost: all of it in an unstable run, and
    otherwise what the queues keep back beyond chance. A failed run makes the cost infinite, and a missing one unknown.

    Args:
        pool: for each training seed, its runs. The same training seed must have the same place on every task.
        layouts: the runs that each should have.
        loss_price_w: the price of losing all data.
        free_growth: the share of the data by which the queues may grow without a charge.
    """
    runs = pd.concat(pool)
    expected = len(pool) * layouts
    if len(failed := runs[runs["error"] != ""]):
        return ChargedCost(np.full(1 + DRAWS, np.inf), f"{len(failed)} of {expected} runs failed ({_seeds(failed)})")
    if missing := expected - len(runs):
        remark = f"{missing} of {expected} runs are missing, so repeat the command that began them"
        return ChargedCost(np.full(1 + DRAWS, np.nan), remark)

    # Each is (1 + DRAWS, training seeds). The charge is worked out anew for every resample of the layouts.
    figures = np.stack([_figures(each.sort_values("seed"), loss_price_w) for each in pool], axis=-1)
    cost_w, growth_mbit, offered_mbit = resample_mean(figures[None]).swapaxes(0, 1)
    queued_charge_w = loss_price_w * np.maximum(growth_mbit / offered_mbit - free_growth, 0)
    each_w = cost_w + queued_charge_w
    draws_w = each_w.mean(axis=1)
    if len(pool) > 1:
        # As a factor, because the wide interval of two or three training seeds could otherwise reach below zero.
        draws_w[1:] *= np.exp(student_deviations(each_w[0] / draws_w[0] - 1))

    remarks = []
    if len(unstable := runs[~runs["stable"]]):
        remarks.append(
            f"{len(unstable)} of {expected} runs are unstable ({_seeds(unstable)}), "
            f"and are charged {loss_price_w:g} W each"
        )
    if queued_charge_w[0].any():
        charged = pd.concat([each for each, charge_w in zip(pool, queued_charge_w[0], strict=True) if charge_w])
        over = charged[_growth_mbit(charged) > free_growth * charged["offered_mbit"]]
        remarks.append(
            f"{queued_charge_w[0].mean():.2f} W is charged for data that is left queued at the end ({_seeds(over)})"
        )
    return ChargedCost(draws_w, "; ".join(remarks))


def _figures(runs: pd.DataFrame, loss_price_w: float) -> np.ndarray:
    """(layouts, 3): each run's cost with any charge for instability, its queues' growth, and the data offered."""
    cost_w = runs["cost_w"] + loss_price_w * ~runs["stable"]
    return np.column_stack([cost_w, _growth_mbit(runs), runs["offered_mbit"]])


def _growth_mbit(runs: pd.DataFrame) -> pd.Series:
    """The queues' growth in a slot. It is 0 for an unstable run, which has already paid for all of its data."""
    return (runs["admitted_mbit"] - runs["served_mbit"] - runs["late_mbit"]) * runs["stable"]


def _seeds(runs: pd.DataFrame) -> str:
    seeds = set(runs["seed"])
    return f"{'seeds' if len(seeds) > 1 else 'seed'} {ranges_in_words(seeds)}"
