"""A step reuses its working arrays. None of that may show."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import make_agent
from cran_gym import InputError, decode_observation

IDS = ["CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0", "CRAN-Sleep-v0", "CRAN-Control-v0"]


def played(env_id, **keywords):
    env = gym.make(env_id, scenario="mixed", **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env, [env.step(env.action_space.sample()) for _ in range(3)][-1]


@pytest.mark.parametrize("env_id", IDS)
def test_later_steps_leave_what_a_step_returned_as_it_was(env_id):
    env, returned = played(env_id)
    kept = copy.deepcopy(returned)
    for _ in range(20):
        env.step(env.action_space.sample())
    np.testing.assert_equal(returned, kept)


@pytest.mark.parametrize("env_id", IDS)
def test_a_pickled_env_plays_on_as_the_original_does(env_id):
    env, _ = played(env_id, shaping=True)
    twin = pickle.loads(pickle.dumps(env))
    actions = [env.action_space.sample() for _ in range(20)]
    np.testing.assert_equal([twin.step(action) for action in actions], [env.step(action) for action in actions])


def test_a_copy_of_timers_decides_as_the_original_does():
    env, (observation, *_) = played("CRAN-Sleep-v0")
    agent = make_agent("timers", env)
    agent.predict(observation)
    twin = copy.deepcopy(agent)
    for _ in range(100):
        action, _ = agent.predict(observation)
        np.testing.assert_array_equal(twin.predict(observation)[0], action)
        observation, *_ = env.step(action)


def test_neighbours_with_one_seed_meet_the_fading_of_a_single_env():
    seeds = [3, 3, 3, 4, 3]
    envs = gym.make_vec("CRAN-Sleep-v0", len(seeds))
    envs.reset(seed=seeds)
    singles = [gym.make("CRAN-Sleep-v0") for _ in seeds]
    for env, seed in zip(singles, seeds, strict=True):
        env.reset(seed=seed)
    envs.action_space.seed(0)
    for _ in range(5):
        actions = envs.action_space.sample()
        expected = [env.step(action)[0]["csi"] for env, action in zip(singles, actions, strict=True)]
        np.testing.assert_array_equal(envs.step(actions)[0]["csi"], expected)


FAULTS = {
    "has no 'need'": lambda seen: {key: value for key, value in seen.items() if key != "need"},
    "ramp must have shape": lambda seen: seen | {"idle": seen["idle"][1:], "ramp": np.zeros(10, np.float32)},
    "outside its space": lambda seen: seen | {"quiet": -seen["quiet"] - 1},
    "level must hold only the levels": lambda seen: seen | {"level": seen["level"] + 2},
    "An observation is a dict": lambda seen: (seen, {}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_observation_is_refused_also_after_a_good_one(message):
    env, (observation, *_) = played("CRAN-Sleep-v0")
    decode_observation(observation, env.unwrapped.scenario)
    with pytest.raises(InputError, match=message):
        decode_observation(FAULTS[message](observation), env.unwrapped.scenario)
