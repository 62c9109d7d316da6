import gymnasium as gym
import numpy as np
import plain_physics
import pytest
from env_helpers import IDS, started
from numpy.testing import assert_allclose, assert_equal

from cran_gym import InputError, decode_observation
from cran_gym.beamforming import best_beamformers
from cran_gym.beamforming.structured import structured_beamformers

ALL_ON = np.ones(9)


def with_backlog(env_id, **fields):
    """An env one idle slot into its episode, and its observation."""
    env = started(env_id, **fields)
    return env, env.step(np.zeros(env.action_space.shape, env.action_space.dtype))[0]


def test_a_structured_action_sets_the_share_of_each_backlog_to_serve():
    env, _ = with_backlog("CRAN-Structured-v0", arrival_mbit=1.0)
    queues = env.unwrapped.state.queues
    info = env.step([*ALL_ON, -3, -1, -0.5, -0.2, 0, 1])[4]
    assert_allclose(info["served_mbit"] / queues, [0, 0, 0.5, 0.8, 1, 1], atol=0.02)


@pytest.mark.parametrize("env_id", IDS[1:])
def test_an_rrh_that_is_on_pays_static_power_without_a_beam(env_id):
    env = started(env_id, scenario="wakeup")
    action = np.zeros(env.action_space.shape)
    action[[0, 2]] = 1
    info = env.step(action)[4]
    assert (info["power_w"], info["n_active"]) == (2.5 + 3.5 + 2 * 10, 2)


@pytest.mark.parametrize(("env_id", "beamformers"), [(IDS[1], structured_beamformers), (IDS[2], best_beamformers)])
def test_built_in_beamformers_see_only_the_estimate_and_rates_follow_the_truth(env_id, beamformers):
    env, observation = with_backlog(env_id, csi_error=0.1, arrival_mbit=0.5)
    scenario, true = env.unwrapped.scenario, env.unwrapped.state
    info = env.step(np.ones(env.action_space.shape))[4]

    def rates_when_aiming_at(channel):
        beams = beamformers(scenario, true.queues[None], channel[None], ALL_ON[None] > 0)[0]
        return plain_physics.log_det_rates(true.channel, beams)

    assert_allclose(info["rates"], rates_when_aiming_at(decode_observation(observation, scenario).channel), atol=1e-2)
    assert abs(info["rates"] - rates_when_aiming_at(true.channel)).max() > 0.2


def test_bit_k_of_a_discrete_action_is_rrh_k():
    (numbered, _), (switched, _) = with_backlog(IDS[2], discrete=True), with_backlog(IDS[2])
    assert numbered.action_space == gym.spaces.Discrete(512)
    assert_equal(numbered.step(0b100010110), switched.step([0, 1, 1, 0, 1, 0, 0, 0, 1]))


@pytest.mark.parametrize(("keywords", "message"), [({"discrete": True}, "20 RRHs"), ({"discrete": "no"}, "True or")])
def test_a_discrete_form_that_cannot_be_built_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(IDS[2], scenario="large", **keywords)


@pytest.mark.parametrize(
    "fields",
    [
        {"V": 0, "static_power_w": 0},
        {"n_rrh": 1, "n_ue": 5},
        {"n_rrh": 1, "n_ue": 1, "rrh_antennas": 1},
        {"ue_antennas": 3},
        {"arrival_mbit": 0},
        {"arrival_mbit": 1e6},
        {"noise_dbm": -170},
        {"path_loss_1km_db": 500},
    ],
)
@pytest.mark.parametrize("env_id", IDS)
def test_edge_cases_are_ordinary_input(env_id, fields):
    env = started(env_id, **fields)
    scenario = env.unwrapped.scenario
    most_w = (scenario.rrh_max_power_w / scenario.rrh_efficiency + scenario.rrh_static_power_w).sum()
    for _ in range(8):
        observation, reward, _, _, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
        assert np.isfinite(reward)
        assert all(np.isfinite(value).all() for value in info.values())
        assert info["power_w"] <= most_w * (1 + 1e-12)
