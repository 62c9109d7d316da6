import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import BaseParallelWrapper, BaseWrapper, aec_to_parallel, parallel_to_aec

from cran_gym import InputError, make_scenario, parallel_env

IDS = ["CRAN-Sleep-v0", "CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"]


AIDS = {"observation": "compact", "shaping": True}


@pytest.mark.parametrize(
    ("env_id", "scenario", "keywords"),
    [
        *(
            (env_id, scenario, keywords)
            for env_id in IDS
            for scenario in ("mixed", "wakeup")
            for keywords in ({}, AIDS)
        ),
        ("CRAN-Control-v0", "mixed", {}),
        ("CRAN-Control-v0", "ftp", AIDS | {"period_slots": 3, "action_mask": True}),
        ("CRAN-Sleep-v0", "ftp", {"action_mask": True}),
        ("CRAN-Activation-v0", "wakeup", {"action_mask": True}),
    ],
)
def test_pettingzoos_checkers_are_silent(env_id, scenario, keywords):
    def make():
        return parallel_env(env_id, scenario=scenario, n_rrh=3, max_episode_steps=12, **keywords)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=30)
        parallel_seed_test(make, num_cycles=10)
        api_test(parallel_to_aec(make()), num_cycles=30)
        state_test(parallel_to_aec(make()), make())


def joined(env_id, rows):
    if env_id == "CRAN-v0":
        return np.concatenate([rows[:, 0], rows[:, 1:].reshape(9, 12, 4, 2).transpose(1, 0, 2, 3).ravel()])
    return np.concatenate([rows[:, 0], rows[:, 1:].mean(axis=0)]) if env_id == "CRAN-Structured-v0" else rows


@pytest.mark.parametrize("env_id", IDS)
def test_the_agents_together_play_the_env_and_each_sees_its_own_part(env_id):
    fields = {"scenario": "xr", "ue_antennas": 2, "ramp_slots": [1, 2]}
    team, env = parallel_env(env_id, **fields), gym.make(env_id, **fields)
    team.reset(seed=2)
    env.reset(seed=2)
    for _ in range(20):
        actions = {agent: team.action_space(agent).sample() for agent in team.agents}
        seen, rewards, *_ = team.step(actions)
        whole, reward, *_ = env.step(joined(env_id, np.array(list(actions.values()), float)))
        assert list(rewards.values()) == pytest.approx([reward] * 9)
        assert team.state() == pytest.approx(gym.spaces.flatten(env.observation_space, whole), abs=1e-5)
        own = {key: whole[key][4:5] for key in ("idle", "level", "ramp")}
        own |= {"csi": whole["csi"].reshape(12, 2, 9, 8)[:, :, 4].ravel(), "gain": whole["gain"][4::9]}
        for key, part in team.observation_parts.items():
            assert seen["rrh_4"][part] == pytest.approx(own.get(key, whole[key]), abs=1e-5)


def test_an_agent_of_the_controllers_env_sees_the_features_of_its_place_and_its_own_mask():
    team = parallel_env("CRAN-Control-v0", action_mask=True)
    env = gym.make("CRAN-Control-v0")
    team.reset(seed=1)
    env.reset(seed=1)
    seen, _, _, _, infos = team.step({agent: agent == "rrh_2" for agent in team.agents})
    whole, *_ = env.step(np.arange(9) == 2)
    for name, part in env.unwrapped.observation_parts.items():
        expected = whole[part][2:3] if name.startswith("rrh_") else whole[part]
        assert np.array_equal(seen["rrh_2"][team.observation_parts[name]], expected)
    assert infos["rrh_2"]["action_mask"].tolist() == [1, 1]
    assert infos["rrh_3"]["action_mask"].tolist() == [1, 0]


def test_it_has_the_single_envs_generator_and_positions():
    team = parallel_env()
    env = gym.make("CRAN-Sleep-v0").unwrapped
    team.np_random = np.random.default_rng(7)
    team.reset()
    env.reset(seed=7)
    assert np.array_equal(team.rrh_positions_m, env.rrh_positions_m)
    assert np.array_equal(team.ue_positions_m, env.ue_positions_m)
    assert team.np_random.random() == env.np_random.random()


def test_bad_actions_are_refused_and_options_apply():
    team = parallel_env(n_rrh=2)
    team.reset(seed=0, options={"sleep_power_w": [2, 1, 0]})
    for actions, message in [({"rrh_0": 1}, "each of rrh_0 to rrh_1"), ({"rrh_0": 1, "rrh_1": 4}, "only the levels")]:
        with pytest.raises(InputError, match=message):
            team.step(actions)
    assert team.step({"rrh_0": 1, "rrh_1": 1})[1] == {"rrh_0": -4, "rrh_1": -4}
    with pytest.raises(InputError, match="Did you mean 'V'"):
        team.reset(options={"v": 1})


@pytest.mark.parametrize(
    "wrap",
    [
        lambda team: team,
        BaseParallelWrapper,
        parallel_to_aec,
        lambda team: aec_to_parallel(BaseWrapper(parallel_to_aec(team))),
    ],
)
def test_an_assigned_field_is_played_from_the_next_reset(wrap):
    team = parallel_env("CRAN-v0")
    outer = wrap(team)
    outer.reset(seed=0)
    outer.V = 2
    assert team.episode_scenario == make_scenario()
    outer.reset(seed=0)
    assert team.episode_scenario == make_scenario(V=2)
    outer.reset(options={"V": 3})
    assert team.V == 3


def test_an_assigned_field_that_changes_the_spaces_is_refused():
    with pytest.raises(InputError, match="n_ue from 6 to 2"):
        parallel_env("CRAN-v0").n_ue = 2
