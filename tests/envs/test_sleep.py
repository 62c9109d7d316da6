import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from cran_agents import make_agent
from cran_gym import InputError, State, decode_observation, encode_observation, make_scenario
from cran_gym.errors import DataWarning

IDS = ["CRAN-Sleep-v0", "CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"]
PRESETS = ["ftp", "xr", "mixed"]


@pytest.mark.parametrize("preset", [*PRESETS, "fronthaul"])
@pytest.mark.parametrize("env_id", IDS)
def test_the_checkers_are_silent(env_id, preset):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, scenario=preset).unwrapped, skip_render_check=True)
        sb3_check_env(gym.make(env_id, scenario=preset))


@pytest.mark.parametrize("env_id", IDS)
def test_the_batch_equals_single_envs(env_id):
    fields = {"scenario": "mixed", "ramp_slots": [1, 2], "arrival_mbit": 0.1, "max_episode_steps": 25}
    batch, singles = (gym.make_vec(env_id, 3, vectorization_mode=mode, **fields) for mode in (None, "sync"))
    assert data_equivalence(batch.reset(seed=4)[0], singles.reset(seed=4)[0], exact=True)
    batch.action_space.seed(0)
    for _ in range(40):
        actions = batch.action_space.sample()
        np.testing.assert_equal(batch.step(actions), singles.step(actions))


@pytest.mark.parametrize("preset", PRESETS)
def test_sample_paths_depend_on_neither_the_actions_nor_the_interface(preset):
    paths = []
    for env_id in IDS:
        env = gym.make(env_id, scenario=preset)
        env.reset(seed=1)
        steps = [env.step(env.action_space.sample()) for _ in range(60)]
        paths.append(
            [np.concatenate([o["csi"], o["gain"], o["quiet"], info["arrivals_mbit"]]) for o, *_, info in steps]
        )
    assert all(np.array_equal(paths[0], path) for path in paths)


def test_the_observation_decodes_to_the_state_and_back():
    envs = gym.make_vec("CRAN-Sleep-v0", 4, scenario="mixed", deadline_slots=None)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(40):
        observation = envs.step(envs.action_space.sample())[0]
        assert observation in envs.observation_space
        for name, value in vars(decode_observation(observation, envs.scenario)).items():
            np.testing.assert_allclose(value, getattr(envs.state, name), rtol=1e-5, err_msg=name)
        np.testing.assert_equal(encode_observation(envs.state, envs.scenario), observation)
    with pytest.raises(InputError, match="which the state lacks"):
        encode_observation(State(envs.state.queues, envs.state.channel), envs.scenario)


@pytest.mark.parametrize("env_id", ["CRAN-v0", "CRAN-Structured-v0"])
def test_a_switch_picks_the_level(env_id):
    env = gym.make(env_id, scenario="ftp")
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, np.float32)
    action[:9] = 1, 0.01, 0, -0.33, -0.34, -0.66, -0.67, -1, -5
    assert env.step(action)[4]["level"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 3]


def test_the_most_urgent_are_served_and_no_more_than_there_are_antennas():
    env, crowded = gym.make("CRAN-Sleep-v0", scenario="xr", rrh_antennas=2).unwrapped, 0
    env.reset(seed=0)
    for _ in range(60):
        before = env.state
        info = env.step([0] + [1] * 8)[4]
        served, waiting = info["rates"] > 0, before.queues > 0
        assert served.sum() == min(waiting.sum(), 2)
        if (left_out := waiting & ~served).any():
            crowded += 1
            assert before.deadline_slots[served].max() <= before.deadline_slots[left_out].min()
    assert crowded > 20


def test_with_all_on_a_queue_is_served_at_the_cap_and_then_emptied():
    envs, rates, capacities = gym.make_vec("CRAN-Sleep-v0", 8, area_m=150), [], []
    envs.reset(seed=0)
    for _ in range(150):
        capacities.append(np.minimum(envs.state.queues, 0.148))
        rates.append(envs.step(np.zeros((8, 9)))[4]["served_mbit"])
    assert np.array(rates) == pytest.approx(np.array(capacities), abs=1e-4)
    assert np.sum(rates) > 50


@pytest.mark.parametrize("name", ["fjp", "gsb", "rip", "bgs", "gsb-wmmse", "rip-wmmse", "exact-drift"])
def test_per_slot_agents_run_unchanged_and_use_only_micro_sleep(name):
    env = gym.make("CRAN-v0", scenario="xr", n_rrh=4, n_ue=3, area_m=200)
    agent, (observation, _) = make_agent(name, env), env.reset(seed=0)
    infos = []
    for _ in range(40):
        observation, *_, info = env.step(agent.predict(observation)[0])
        infos.append(info)
    assert max(info["level"].max() for info in infos) <= 1
    assert sum(info["served_mbit"].sum() for info in infos) > 2


def test_the_new_models_combine_with_sites_and_traces():
    sites, load = np.array([[0, 0], [100, 0], [50, 80]]), np.tile([[1.0], [0], [0]], (5, 1))
    with pytest.warns(DataWarning, match="xr_ues is 3"):
        scenario = make_scenario("mixed", rrh_sites=sites, traffic_trace=load, xr_ues=3, fronthaul_bps=1e9)
    env = gym.make("CRAN-Sleep-v0", scenario=scenario)
    env.reset(seed=0)
    infos = [env.step([0, 0, 3])[4] for _ in range(30)]
    assert np.mean([info["arrivals_mbit"][3:] for info in infos]) == pytest.approx(0.01)
    assert max(info["arrivals_mbit"][:3].max() for info in infos) > 0.3
    assert infos[-1]["rrh_power_w"][2] == 0.05
