"""The statistics of layouts, fading, estimates and traffic."""

import numpy as np
import pytest
from env_helpers import idle_batch, started
from scipy import stats
from scipy.special import j0

from cran_gym import Scenario, decode_observation, make_scenario
from cran_gym.model.layout import Layout
from cran_gym.model.streams import Streams

# No path loss, and a mean gain of 1.
FLAT = {"path_loss_exponent": 0, "path_loss_1km_db": 142}


def layouts(count, **fields):
    return Layout(Scenario(**fields), Streams(np.random.default_rng(0).integers(2**63, size=count)))


def link_gain_db(layout):
    return 20 * np.log10(layout.amplitude.reshape(-1, 6, 9, 2)[..., 0])


def channels(num_envs, slots, **fields):
    return np.array([envs.state.channel for envs, _, _ in idle_batch(num_envs, slots, **fields)])


def arrivals(num_envs, slots, **fields):
    return np.array([info["arrivals_mbit"] for _, _, info in idle_batch(num_envs, slots, **fields)])


def autocorrelation(series, lag):
    return np.mean(series[lag:] * series[:-lag].conj()).real / np.mean(abs(series) ** 2)


def test_rrhs_and_ues_are_uniform_in_the_square():
    layout = layouts(2000)
    for positions in (layout.rrh_xy, layout.ue_xy):
        counts = np.histogram2d(*positions.reshape(-1, 2).T, 8, [[0, 1000], [0, 1000]])[0]
        assert counts.sum() == positions.size / 2
        assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def test_mean_gain_follows_the_papers_path_loss_with_a_least_distance():
    layout = layouts(200, area_m=200)
    distance_m = np.linalg.norm(layout.ue_xy[:, :, None] - layout.rrh_xy[:, None], axis=-1)
    assert (distance_m < 10).any()
    expected_db = 30 - (127 + 25 * np.log10(np.maximum(distance_m, 10) / 1000)) + 112
    np.testing.assert_allclose(link_gain_db(layout), expected_db, 0, 1e-9)


def test_each_antenna_has_its_own_links_mean_gain():
    fields = {"n_ue": 2, "ue_antennas": 2, "n_rrh": 3, "rrh_antennas": 3, "layout_seed": 1}
    power = np.mean(abs(channels(200, 50, **fields)) ** 2, axis=(0, 1))
    assert abs(power / power.mean(axis=(1, 3), keepdims=True) - 1).max() < 0.05
    assert power.max() > 2 * power.min()


def test_layout_seed_pins_the_layout_of_that_reset_seed_but_not_the_fading():
    free, pinned, other = started(seed=5), started(seed=5, layout_seed=5), started(seed=6, layout_seed=5)
    np.testing.assert_array_equal(free.unwrapped.state.channel, pinned.unwrapped.state.channel)
    fading_of_6 = started(seed=6, **FLAT).unwrapped.state.channel
    fading_of_5 = started(seed=5, **FLAT).unwrapped.state.channel
    assert not np.allclose(fading_of_5, fading_of_6)
    np.testing.assert_allclose(other.unwrapped.state.channel / fading_of_6, free.unwrapped.state.channel / fading_of_5)


def test_rayleigh_fading_has_unit_power_and_no_memory():
    fading = channels(64, 50, **FLAT)
    assert np.mean(abs(fading) ** 2) == pytest.approx(1, abs=0.01)
    assert abs(autocorrelation(fading, 1)) < 0.01


@pytest.mark.parametrize(("speed_mps", "carrier_hz"), [(0, 2e9), (1.5, 2e9), (1.5, 3.5e9), (9, 2e9)])
def test_gauss_markov_fading_follows_speed_and_carrier(speed_mps, carrier_hz):
    fading = channels(128, 40, fading="gauss-markov", speed_mps=speed_mps, carrier_hz=carrier_hz, **FLAT)
    correlation = j0(2 * np.pi * speed_mps * carrier_hz / 2.998e8 * 0.01)
    for lag in (1, 2, 5):
        assert autocorrelation(fading, lag) == pytest.approx(correlation**lag, abs=0.01)
    for slot in (0, -1):
        assert np.mean(abs(fading[slot]) ** 2) == pytest.approx(1, abs=0.03)


def test_ues_move_at_their_speed_and_stay_uniform_in_the_area():
    layout = layouts(300, speed_mps=200, area_m=100)
    strides = []
    for _ in range(120):
        before = layout.ue_xy.copy()
        layout.advance()
        strides.append(np.linalg.norm(layout.ue_xy - before, axis=-1))
        assert 0 <= layout.ue_xy.min() <= layout.ue_xy.max() <= 100
    assert np.median(strides) == pytest.approx(2)
    assert np.max(strides) == pytest.approx(2)
    assert stats.kstest(layout.ue_xy.ravel() / 100, "uniform").pvalue > 1e-3
    distance_m = np.linalg.norm(layout.ue_xy[:, :, None] - layout.rrh_xy[:, None], axis=-1)
    np.testing.assert_allclose(link_gain_db(layout), 15 - 25 * np.log10(np.maximum(distance_m, 10) / 1000), 0, 1e-9)


def test_shadowing_is_log_normal_and_fades_with_distance_moved():
    layout = layouts(500, shadowing_db=6, shadowing_distance_m=20, speed_mps=100, **FLAT)
    first = link_gain_db(layout).ravel()
    for _ in range(20):
        layout.advance()
    last = link_gain_db(layout).ravel()
    assert min(stats.kstest(gains / 6, "norm").pvalue for gains in (first, last)) > 1e-3
    assert np.corrcoef(first, last)[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


def test_estimation_error_is_the_stated_share_of_each_links_gain():
    errors, truths = [], []
    for envs, observations, _ in idle_batch(200, 40, csi_error=0.05, layout_seed=0):
        truths.append(envs.state.channel)
        errors.append(decode_observation(observations, envs.scenario).channel - truths[-1])
    gain = np.mean(np.abs(truths) ** 2, axis=(0, 1))
    np.testing.assert_allclose(np.mean(np.abs(errors) ** 2, axis=(0, 1)) / gain, 0.05, rtol=0.07)
    assert abs(np.mean(errors * np.conj(truths) / gain)) < 1e-3


def test_a_delayed_estimate_is_the_channel_of_an_earlier_slot():
    env = started(csi_delay_slots=3)
    truths = [env.unwrapped.state.channel]
    for slot in range(1, 8):
        seen = decode_observation(env.step(env.action_space.sample())[0], env.unwrapped.scenario).channel
        truths.append(env.unwrapped.state.channel)
        np.testing.assert_allclose(seen, truths[max(slot - 3, 0)], 1e-5)


def test_each_source_of_randomness_leaves_the_others_alone():
    np.testing.assert_array_equal(channels(2, 5), channels(2, 5, csi_error=0.1, csi_delay_slots=1, traffic="bursty"))
    np.testing.assert_array_equal(arrivals(2, 5), arrivals(2, 5, scenario="mobile", n_rrh=3))


def test_arrivals_are_poisson_counts_of_packets_with_each_ues_mean():
    means = np.array([0, 0.05, 1.25])
    packets = arrivals(200, 100, n_ue=3, arrival_mbit=means).reshape(-1, 3) / 0.012
    np.testing.assert_allclose(packets, packets.round(), 0, 1e-9)
    np.testing.assert_allclose(packets.mean(axis=0), means / 0.012, 0.01)
    np.testing.assert_allclose(packets.var(axis=0), means / 0.012, 0.04)


def test_bursts_and_pauses_have_their_mean_lengths():
    on = arrivals(100, 400, traffic="bursty", burst_slots=4, idle_slots=12) > 0
    assert on[:-1].sum() / (on[:-1] & ~on[1:]).sum() == pytest.approx(4, rel=0.03)
    assert (~on[:-1]).sum() / (~on[:-1] & on[1:]).sum() == pytest.approx(12, rel=0.03)
    assert on[0].mean() == pytest.approx(0.25, abs=0.05)


def test_the_bursty_preset_offers_each_ue_its_unequal_mean_load():
    scenario = make_scenario("bursty")
    load = arrivals(400, 300, scenario=scenario).mean(axis=(0, 1))
    np.testing.assert_allclose(load, scenario.ue_arrival_mbit, 0.04)
    assert load[-1] / load[0] == pytest.approx(scenario.arrival_spread, rel=0.06)
    assert load.mean() == pytest.approx(scenario.arrival_mbit, rel=0.02)
