"""A scenario that is drawn anew for each episode."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import cran_gym
from cran_gym import SLEEP_RANGES, InputError, draw_sleep_network, make_scenario, sleep_network

SIZE = {"n_rrh": 6, "n_ue": 8}


@pytest.mark.parametrize(
    ("preset", "arguments"),
    [("ftp", {}), ("xr", {"xr_share": 1}), ("mixed-frames", {"xr_share": 0.25, "late_unit": "packet"})],
)
def test_by_default_a_sleep_network_is_its_preset(preset, arguments):
    assert sleep_network(**arguments) == make_scenario(preset)


@pytest.mark.parametrize("xr_share", [0, 0.5, 1])
def test_load_scales_every_ues_traffic(xr_share):
    usual, doubled = (sleep_network(xr_share=xr_share, load=load).ue_arrival_mbit for load in (1, 2))
    np.testing.assert_allclose(doubled, 2 * usual)


def test_drawn_networks_fill_the_published_ranges_and_stay_within_them():
    rng = np.random.default_rng(0)
    drawn = [draw_sleep_network(rng) for _ in range(300)]
    values = {
        "n_rrh": [each.n_rrh for each in drawn],
        "n_ue": [each.n_ue for each in drawn],
        "deep_ramp_slots": [each.ramp_slots[1] for each in drawn],
        "micro_sleep_w": [each.sleep_power_w[0] for each in drawn],
        "file_deadline_slots": [each.deadline_slots for each in drawn if each.traffic == "ftp"],
        "load": [each.arrival_mbit / 0.01 for each in drawn if each.traffic == "ftp"],
    }
    for name, seen in values.items():
        least, most = SLEEP_RANGES[name]
        assert least - 1e-9 <= min(seen) < 1.1 * least, name
        assert 0.9 * most < max(seen) <= most + 1e-9, name
    assert len({(each.traffic, each.xr_ues > 0, each.late_unit) for each in drawn}) == 6


@pytest.mark.parametrize("env_id", ["CRAN-v0", "CRAN-Sleep-v0", "CRAN-Control-v0"])
def test_each_episode_has_a_scenario_of_its_own_which_its_seed_fixes(env_id):
    env = gym.make(env_id, scenario=draw_sleep_network, **SIZE)
    scenarios = []
    for seed in (1, None, None, 1):
        observation, _ = env.reset(seed=seed)
        assert env.observation_space.contains(observation)
        env.step(env.action_space.sample())
        scenarios.append(env.unwrapped.scenario)
    assert len(set(scenarios)) == 3
    assert scenarios[0] == scenarios[3]


def test_a_drawn_episode_is_that_of_its_scenario_on_the_same_seed():
    drawing = gym.make("CRAN-Sleep-v0", scenario=draw_sleep_network, **SIZE)
    first, _ = drawing.reset(seed=5)
    second, _ = gym.make("CRAN-Sleep-v0", scenario=drawing.unwrapped.scenario).reset(seed=5)
    assert data_equivalence(first, second, exact=True)


def test_a_batch_draws_again_when_its_episodes_end():
    envs = gym.make_vec("CRAN-Sleep-v0", 3, scenario=draw_sleep_network, max_episode_steps=2, **SIZE)
    envs.reset(seed=0)
    scenarios = set()
    for _ in range(8):
        envs.step(envs.action_space.sample())
        scenarios.add(envs.scenario)
    assert len(scenarios) >= 3


def test_a_team_and_a_function_of_ones_own_can_draw():
    env = cran_gym.parallel_env(scenario=lambda rng: {"static_power_w": rng.uniform(2, 6)})
    powers_w = set()
    for seed in range(3):
        env.reset(seed=seed)
        powers_w.add(env.scenario.static_power_w)
    assert len(powers_w) == 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenario": draw_sleep_network}, "fix n_rrh and n_ue"),
        ({"scenario": draw_sleep_network, "load": -1, **SIZE}, "load must be a number"),
        ({"scenario": draw_sleep_network, "n_rrh": "six"}, "n_rrh must be a number"),
        ({"scenario": draw_sleep_network, "aera_m": 5, **SIZE}, "area_m"),
        ({"scenario": lambda: "ftp"}, "is called with a random generator"),
        ({"scenario": lambda rng: None}, "returned None"),
    ],
)
def test_a_wrong_draw_is_refused_with_the_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make("CRAN-Sleep-v0", **keywords).reset(seed=1)


def test_a_setting_that_the_next_draw_would_undo_is_refused():
    env = gym.make("CRAN-Sleep-v0", scenario=draw_sleep_network, **SIZE)
    with pytest.raises(InputError, match="change the function that draws it"):
        env.reset(seed=0, options={"V": 1})
