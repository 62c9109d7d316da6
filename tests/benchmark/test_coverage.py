"""The intervals of a score hold the true score about 95 % of the time."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.quality.interval_coverage import Population, coverage
from cran_agents.benchmark.scoring.suites import find_suite

LAYOUTS = 2000
TRIALS = 500  # A true 95 % then shows as 93 to 97 %.


def population(task, rng, queued_share):
    """Skewed costs, of which a part is the layout's and a part the agent's own."""
    reference_w = rng.lognormal(3, 0.2, LAYOUTS)
    figures = {
        "seed": range(LAYOUTS),
        "cost_w": reference_w * rng.lognormal(0, 0.05, LAYOUTS),
        "served_mbit": 1 - queued_share * rng.uniform(0.5, 1.5, LAYOUTS),
    }
    constants = {"stable": True, "error": "", "offered_mbit": 1.0, "admitted_mbit": 1.0, "late_mbit": 0.0}
    return Population(task, pd.DataFrame(figures | constants), reference_w)


@pytest.mark.parametrize(("training_seeds", "queued_share"), [(1, 0.06), (3, 0.0)])
def test_task_and_overall_intervals_cover_with_a_charge_and_with_pooled_training_seeds(training_seeds, queued_share):
    tasks = [find_suite().task(name) for name in ("paper", "wakeup", "xr")]  # Three are enough, and much quicker.
    rng = np.random.default_rng(0)
    shares = coverage([population(task, rng, queued_share) for task in tasks], training_seeds, TRIALS, seed=1)
    assert 0.92 <= shares["overall"] <= 0.99
    assert 0.92 <= shares.drop("overall").mean() <= 0.99
