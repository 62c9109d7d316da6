import numpy as np
import pytest
from random_slots import random_slots

from cran_gym import State, make_scenario
from cran_gym.beamforming.linalg import append_change, diagonal_change, transform
from cran_gym.beamforming.zero_forcing import ZeroForcing


def scaled_slots(**fields):
    """The estimator, five slots in which half of the RRHs slept, and a set to try on each."""
    scenario = make_scenario(**fields)
    states, model = random_slots(scenario, 5), ZeroForcing.of(scenario)
    was_on, on = np.random.default_rng(0).random((2, 5, scenario.n_rrh)) < 0.5
    return model, model.scale(State(states.queues, states.channel, was_on)), on


def test_rank_updates_give_the_diagonal_of_a_fresh_inverse():
    rng = np.random.default_rng(0)
    vectors, shares = rng.normal(size=(4, 5, 2)) @ [1, 1j], np.array([0.5, 2, -1, -0.3])
    gram = np.eye(5) + vectors[2:].T @ vectors[2:].conj()
    inverse, changes = np.linalg.inv(gram), np.empty((4, 5), complex)
    for row, (vector, share) in enumerate(zip(vectors, shares, strict=True)):
        transform(inverse, vector, changes[row])
        append_change(vector, share, changes, row, 2)
    expected = np.linalg.inv(gram + shares * vectors.T @ vectors.conj()) - inverse
    np.testing.assert_allclose([diagonal_change(changes, 4, 2, i) for i in range(5)], expected.diagonal().real)


@pytest.mark.parametrize("fields", [{}, {"rrh_antennas": 3, "ue_antennas": 2}, {"rrh_antennas": 1, "n_rrh": 3}])
def test_errors_are_those_of_a_plain_matrix_inverse(fields):
    model, slots, on = scaled_slots(**fields)
    inverse = np.linalg.inv(np.eye(6) + np.einsum("bk,bkmi,bkmj->bij", on, slots.channel, slots.channel.conj()))
    np.testing.assert_allclose(model.estimate(slots, on).error, np.einsum("bii->bi", inverse).real, rtol=1e-8)


@pytest.mark.parametrize("fields", [{}, {"rrh_antennas": 3}, {"wakeup_power_w": 10}])
def test_benefit_from_the_rank_update_equals_two_fresh_estimates(fields):
    model, slots, on = scaled_slots(**fields)
    benefit_w = model.estimate(slots, on).benefit_w
    for k in range(9):
        off_w, on_w = (model.estimate(slots, np.where(np.arange(9) == k, m, on)).cost_w for m in (False, True))
        np.testing.assert_allclose(benefit_w[:, k], off_w - on_w, atol=1e-6)


def test_estimated_cost_of_sleeping_is_the_drift_of_the_whole_backlog():
    model, slots, on = scaled_slots()
    drift_w = (slots.backlog_mbit * (1.25 + slots.backlog_mbit / 2) / 0.2).sum(axis=1)
    np.testing.assert_allclose(model.estimate(slots, np.zeros_like(on)).cost_w, drift_w + slots.uplink_w.sum(axis=1))
