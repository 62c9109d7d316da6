import itertools

import numpy as np
import pytest
from random_slots import random_slots

from benchmarks.quality.least_power import gaps_w, least_power_w, lower_bounds_w, set_power_w
from cran_gym import Scenario


def test_the_bounds_are_below_each_sets_least_power_so_pruning_loses_nothing():
    scenario = Scenario(n_rrh=3, n_ue=3)
    state = random_slots(scenario, 1, snr_db=22).select(0)
    sets = np.array(list(itertools.product((False, True), repeat=3))[1:])
    powers_w = np.array([set_power_w(scenario, state, each) for each in sets])
    assert np.isinf(powers_w).any()
    assert (lower_bounds_w(scenario, state, sets) <= powers_w + 1e-6).all()
    assert least_power_w(scenario, state) == pytest.approx(powers_w.min())


def test_exact_drift_never_beats_the_proven_least_power_and_mostly_meets_it():
    gaps = gaps_w(16)
    assert gaps.min() > -0.005
    assert np.mean(gaps < 0.005) >= 0.8
