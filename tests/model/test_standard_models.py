"""The statistics of the models that come from 3GPP, against their formulas written out again."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from cran_gym import make_scenario
from cran_gym.model.streams import Streams
from cran_gym.model.traffic import start_traffic

lg = np.log10


def umi(r, f):
    d, breakpoint = np.hypot(r, 8.5), 4 * 9 * 0.5 * f / 0.2998
    far = 32.4 + 40 * lg(d) + 20 * lg(f) - 9.5 * lg(breakpoint**2 + 8.5**2)
    los = np.where(r <= breakpoint, 32.4 + 21 * lg(d) + 20 * lg(f), far)
    chance = np.where(r <= 18, 1, 18 / r + np.exp(-r / 36) * (1 - 18 / r))
    return chance, los, np.maximum(los, 22.4 + 35.3 * lg(d) + 21.3 * lg(f)), 7.82


def uma(r, f):
    d, breakpoint = np.hypot(r, 23.5), 4 * 24 * 0.5 * f / 0.2998
    far = 28 + 40 * lg(d) + 20 * lg(f) - 9 * lg(breakpoint**2 + 23.5**2)
    los = np.where(r <= breakpoint, 28 + 22 * lg(d) + 20 * lg(f), far)
    chance = np.where(r <= 18, 1, 18 / r + np.exp(-r / 63) * (1 - 18 / r))
    return chance, los, np.maximum(los, 13.54 + 39.08 * lg(d) + 20 * lg(f)), 6.0


@pytest.mark.parametrize(("law", "area_m", "ghz"), [(umi, 100, 3.5), (umi, 900, 3.5), (uma, 200, 28), (uma, 2000, 2)])
def test_path_loss_line_of_sight_and_shadowing_follow_tr_38_901(law, area_m, ghz):
    envs = gym.make_vec("CRAN-Sleep-v0", 300, path_loss=law.__name__, area_m=area_m, carrier_hz=ghz * 1e9)
    envs.reset(seed=0)
    r = np.maximum(np.linalg.norm(envs.ue_positions_m[:, :, None] - envs.rrh_positions_m[:, None], axis=-1), 10)
    loss_db, (chance, los_db, nlos_db, nlos_deviation) = 124 - 10 * lg(envs.state.mean_gain), law(r, ghz)
    in_sight = envs._core.simulator.layout._path_loss.in_sight
    for part in (r < np.median(r), r >= np.median(r)):
        assert abs((in_sight - chance)[part].sum()) < 4 * np.sqrt((chance * (1 - chance))[part].sum())
    for shadowing in (((loss_db - los_db) / 4)[in_sight], ((loss_db - nlos_db) / nlos_deviation)[~in_sight]):
        assert stats.kstest(shadowing, "norm").pvalue > 1e-3


def test_fading_has_the_mean_gain_and_a_correlation_of_0_91_after_10_ms():
    envs = gym.make_vec("CRAN-Sleep-v0", 200)
    envs.reset(seed=0)
    first = envs.state
    for _ in range(10):
        envs.step(np.ones((200, 9)))
    assert np.array_equal(first.mean_gain, envs.state.mean_gain)
    early, late = (each.channel / np.sqrt(each.mean_gain)[:, :, None, :, None] for each in (first, envs.state))
    assert [np.mean(abs(early) ** 2), np.mean(abs(late) ** 2)] == pytest.approx([1, 1], abs=0.015)
    assert np.mean(early.conj() * late).real / np.mean(abs(early) ** 2) == pytest.approx(0.91, abs=0.005)


def arrivals(preset, envs, slots, **fields):
    """(envs, UEs, slots)."""
    traffic = start_traffic(make_scenario(preset, **fields), None, *Streams(np.arange(envs)).spawn(2))
    return np.stack([traffic.draw().copy() for _ in range(slots)], axis=-1)


def test_ftp_is_poisson_files_of_4_mbit_400_ms_apart():
    files = arrivals("ftp", 300, 2000) / 4
    assert np.array_equal(files, files.round())
    counts = files.sum(axis=-1).ravel()
    assert [counts.mean(), counts.var()] == pytest.approx([5, 5], rel=0.06)
    assert stats.kstest((np.nonzero(files)[2] + 0.5) / 2000, "uniform").pvalue > 1e-3


def test_xr_frames_have_3gpps_sizes_jitter_and_a_random_phase():
    data = arrivals("xr", 40, 5000, slot_s=1e-4, arrival_mbit=0.003).reshape(-1, 5000)
    assert stats.kstest(data[data > 0], stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 0.5, 0.0525).cdf).pvalue > 1e-3
    times_ms = np.array([np.flatnonzero(row)[:29] for row in data]) / 10
    offsets = times_ms - np.arange(29) * 1000 / 60
    assert offsets.var(axis=1, ddof=1).mean() == pytest.approx(stats.truncnorm(-2, 2, scale=2).var(), rel=0.04)
    assert 7.5 < np.ptp(offsets, axis=1).max() <= 8.1
    assert stats.kstest(offsets.mean(axis=1) % (1000 / 60), "uniform", (0, 1000 / 60)).pvalue > 1e-3


@pytest.mark.parametrize("slot_s", [0.001, 0.1])
def test_xr_starts_in_its_steady_state_whatever_the_slot(slot_s):
    assert arrivals("xr", 3000, 5, slot_s=slot_s).mean(axis=(0, 1)) == pytest.approx([0.03] * 5, rel=0.08)


def test_mixed_gives_three_ues_xr_and_the_others_files():
    mixed, scenario = arrivals("mixed", 20, 1000), make_scenario("mixed")
    assert not (mixed[:, 3:] % 4).any()
    assert mixed[:, 3:].mean() == pytest.approx(0.01, rel=0.15)
    assert mixed[:, :3].mean() == pytest.approx(0.03, rel=0.01)
    assert scenario.ue_arrival_mbit == pytest.approx([0.03] * 3 + [0.01] * 9)
    assert scenario.ue_deadline_slots.tolist() == [10] * 3 + [200] * 9
