import numpy as np
import pytest

from cran_agents.benchmark.statistics.bootstrap import change_pct, interval, resample_mean

TRIALS = 2000  # A true 95 % then shows as 94 to 96 %.


def coverage(draws, truth):
    return np.mean([each.low <= truth <= each.high for each in map(interval, draws.T)])


@pytest.mark.parametrize("layouts", [4, 8, 32])
def test_interval_covers_a_known_mean_95_percent_of_the_time(layouts):
    samples = np.random.default_rng(layouts).normal(25, 3, (1, layouts, TRIALS))
    assert 0.935 <= coverage(resample_mean(samples), 25) <= 0.965


def test_interval_covers_the_mean_of_skewed_data_nearly_as_often():
    samples = np.random.default_rng(1).gamma(2, 1, (1, 32, TRIALS))
    assert 0.92 <= coverage(resample_mean(samples), 2) <= 0.965


def test_paired_saving_covers_the_true_one_and_is_narrower_than_an_unpaired_one():
    rng = np.random.default_rng(2)
    layout = rng.uniform(30, 70, (1, 32, TRIALS))
    base, agent = layout + rng.normal(0, 1, layout.shape), 0.6 * layout + rng.normal(0, 1, layout.shape)
    paired = change_pct(resample_mean(agent), resample_mean(base))
    unpaired = change_pct(resample_mean(agent[:, ::-1]), resample_mean(base))
    assert 0.935 <= coverage(paired, -40) <= 0.965
    assert paired.std(axis=0).mean() < unpaired.std(axis=0).mean() / 5


def test_interval_of_pooled_training_seeds_includes_their_spread():
    rng = np.random.default_rng(3)
    samples = 20 + rng.normal(0, 2, (3, 1, TRIALS)) + rng.normal(0, 1, (1, 16, TRIALS))
    assert 0.92 <= coverage(resample_mean(samples), 20) <= 0.98
    assert coverage(resample_mean(samples.mean(axis=0, keepdims=True)), 20) < 0.5


def test_one_layout_has_a_mean_but_no_interval():
    np.testing.assert_equal(tuple(interval(resample_mean(np.array([[3.0]])))), (3.0, np.nan, np.nan))
