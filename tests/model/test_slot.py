import numpy as np
import plain_physics
import pytest
from env_helpers import started

from cran_gym import Scenario, State, assess, encode_action


def rates_of(channel, beams):
    I, N, K, M = channel.shape
    scenario = Scenario(n_ue=I, ue_antennas=N, n_rrh=K, rrh_antennas=M, max_power_w=1e6)
    return assess(scenario, State(np.ones(I), channel), np.ones(K), beams).rates


@pytest.mark.parametrize("snr_db", [-20, 30, 80])
@pytest.mark.parametrize("shape", [(6, 1, 9, 2), (1, 1, 1, 1), (1, 3, 2, 2), (2, 4, 3, 2), (7, 2, 2, 1), (5, 3, 11, 4)])
def test_rates_equal_the_log_det_formula(shape, snr_db):
    rng = np.random.default_rng(0)
    channel = rng.normal(size=(*shape, 2)).view(complex)[..., 0] * 10 ** (snr_db / 20)
    beams = rng.normal(size=(shape[0], *shape[2:], 2)).view(complex)[..., 0]
    np.testing.assert_allclose(rates_of(channel, beams), plain_physics.log_det_rates(channel, beams), 0, 1e-9)


def test_the_signal_is_channel_times_beam_without_a_conjugate():
    channel = np.array([1, 1j]).reshape(1, 1, 1, 2)
    assert rates_of(channel, channel[0].conj()) == pytest.approx(np.log2(5))
    assert rates_of(channel, channel[0]) == 0


@pytest.mark.parametrize("ue_antennas", [1, 2])
def test_a_zero_channel_carries_nothing(ue_antennas):
    assert not rates_of(np.zeros((3, ue_antennas, 2, 2), complex), np.ones((3, 2, 2), complex)).any()


@pytest.mark.parametrize("reward", ["drift", "bound", "cost"])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"scenario": "wakeup", "ue_antennas": 2, "rrh_antennas": 3},
        {"scenario": "overload"},
        {"scenario": "imperfect-csi", "rate_cap": 0.1, "delay_price_w": 3, "loss_price_w": 7, "admission_mbit": 4},
        {"scenario": "fronthaul"},
        {"fronthaul_bps": [1e7 * k for k in range(1, 10)], "ue_antennas": 3},
        {"scenario": "mobile", "V": 0, "static_power_w": 0},
        {"n_rrh": 1, "n_ue": 1, "rrh_antennas": 1, "arrival_mbit": 0.2},
        {"n_rrh": 2, "n_ue": 7, "max_power_w": [0.5, 40], "efficiency": [1, 0.2], "bandwidth_hz": 1e9},
    ],
)
def test_a_step_equals_the_plain_equations(fields, reward):
    env = started(reward=reward, **fields)
    scenario = env.unwrapped.scenario
    for slot in range(25):
        state, action = env.unwrapped.state, env.action_space.sample() * np.float32(1 if slot % 2 else 0.3)
        _, got_reward, _, _, info = env.step(action)
        want_reward, want = plain_physics.play(
            scenario, state, *plain_physics.decode(action, scenario), info["arrivals_mbit"]
        )
        assert got_reward == pytest.approx(want_reward, rel=0, abs=1e-9)
        assert info.keys() == want.keys()
        for name in want:
            np.testing.assert_allclose(info[name], want[name], 1e-9 * (name == "sinr"), 1e-9, err_msg=name)
        np.testing.assert_array_equal(env.unwrapped.state.queues, info["backlog_mbit"])


def test_sleeping_rrhs_draw_no_power_and_send_nothing():
    env = started()
    action = np.ones(env.action_space.shape, np.float32)
    action[:9] = 0
    info = env.step(action)[4]
    assert (info["power_w"], info["n_active"], info["rates"].max()) == (0, 0, 0)


def test_an_rrh_over_its_limit_is_scaled_back_onto_it():
    env = started(static_power_w=0, efficiency=1)
    assert env.step(np.full(env.action_space.shape, 7.0))[4]["power_w"] == pytest.approx(9 * 2.0)


def test_waking_costs_power_in_that_slot_only():
    env = started(scenario="wakeup", n_rrh=2, static_power_w=1)
    sets = [(1, 0), (1, 0), (1, 1), (0, 1), (1, 1)]
    steps = [env.step(encode_action(on, np.zeros((6, 2, 2)), env.unwrapped.scenario)) for on in sets]
    assert [step[4]["power_w"] for step in steps] == [11, 1, 12, 1, 12]
    assert [tuple(step[0]["active"]) for step in steps] == sets
    assert not env.reset()[0]["active"].any()


@pytest.mark.parametrize("scenario", ["paper", "bursty", "overload"])
def test_data_is_conserved(scenario):
    env = started(scenario=scenario)
    infos = [env.step(env.action_space.sample())[4] for _ in range(200)]
    arrived, served, refused = (
        sum(info[f"{name}_mbit"] for info in infos) for name in ("arrivals", "served", "refused")
    )
    np.testing.assert_allclose(arrived, served + refused + infos[-1]["backlog_mbit"], 1e-12)
    assert served.all()
    assert refused.all() if scenario == "overload" else not refused.any()


def test_admission_bounds_the_backlog_and_refuses_only_at_the_bound():
    env = started(admission_mbit=3)
    for _ in range(50):
        info = env.step(env.action_space.sample())[4]
        assert (info["backlog_mbit"] <= 3).all()
        assert info["backlog_mbit"][info["refused_mbit"] > 0] == pytest.approx(3)


def test_under_overload_serving_earns_more_than_sleeping_on_full_queues():
    def episode_return(switch):
        env = started("CRAN-Activation-v0", scenario="overload")
        return sum(env.step(np.full(9, switch))[1] for _ in range(30))

    assert episode_return(1) > episode_return(0)


def test_the_drift_telescopes_over_an_episode():
    env = started()
    steps = [env.step(env.action_space.sample()) for _ in range(200)]
    energy, backlog = sum(step[4]["power_w"] for step in steps), steps[-1][4]["backlog_mbit"]
    assert sum(step[1] for step in steps) == pytest.approx(-0.2 * energy - backlog @ backlog / 2, rel=1e-12)
