import pickle

import gymnasium as gym
import pytest
from env_helpers import run_python

from cran_gym import make_scenario

pytestmark = pytest.mark.filterwarnings("error")


class Reading(gym.Wrapper):
    def step(self, action):
        self.seen = self.unwrapped.V
        return super().step(action)


def remember(wrapper, **values):
    for name, value in values.items():
        setattr(wrapper, name, value)


class OwnFromTheStart(gym.Wrapper):
    def __init__(self, env):
        self.V = 7
        super().__init__(env)


class OwnFromAStep(gym.Wrapper):
    def step(self, action):
        result = super().step(action)
        self.V = 7
        self.reward = result[1]
        return result


class OwnThroughAFunction(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        remember(self, V=7)


class OwnInTheClass(gym.Wrapper):
    V = 7


class Curriculum(gym.Wrapper):
    def reset(self, **arguments):
        self.env.V = 2
        return super().reset(**arguments)


class Forwarding(gym.Wrapper):
    V = property(lambda self: self.unwrapped.V, lambda self, value: setattr(self.unwrapped, "V", value))


OWNERS = [OwnFromTheStart, OwnFromAStep, OwnThroughAFunction, OwnInTheClass]


def played(env):
    env.reset()
    env.step(env.action_space.sample())
    return env.unwrapped.episode_scenario


@pytest.mark.parametrize("wrapper", [Reading, Forwarding])
def test_a_field_is_applied_though_the_wrappers_code_names_it(wrapper):
    env = wrapper(gym.make("CRAN-v0"))
    env.V = 1
    env.V = 2
    assert env.V == 2
    assert played(env) == make_scenario(V=2)
    env.reset(options={"V": 3})
    assert env.get_wrapper_attr("V") == 3


@pytest.mark.parametrize("wrapper", OWNERS)
def test_a_wrappers_own_attribute_stays_and_leaves_the_task_alone(wrapper):
    env = wrapper(gym.make("CRAN-v0"))
    assert [played(env), played(env)] == [make_scenario()] * 2
    assert env.V == 7


@pytest.mark.parametrize("wrapper", OWNERS)
@pytest.mark.parametrize("assign", [setattr, gym.Wrapper.set_wrapper_attr])
def test_assigning_to_a_wrappers_own_attribute_warns_that_the_task_stays(wrapper, assign):
    env = wrapper(gym.make("CRAN-v0"))
    played(env)
    with pytest.warns(UserWarning, match=rf"{wrapper.__name__} has an attribute 'V'.*env\.unwrapped\.V"):
        assign(env, "V", 2)
    assert env.V == 2
    assert played(env) == make_scenario()


def test_a_wrapper_that_takes_up_a_name_after_a_setting_keeps_its_own_value():
    env = OwnFromAStep(gym.make("CRAN-v0"))
    env.reset()
    env.V = 2
    env.step(env.action_space.sample())
    env.reset()
    assert (env.V, env.unwrapped.episode_scenario.V) == (7, 2)


def test_a_wrapper_can_assign_to_the_env_inside_it():
    assert played(Curriculum(gym.make("CRAN-v0"))) == make_scenario(V=2)


def test_the_last_assignment_counts_whichever_wrapper_got_it():
    env = Reading(gym.make("CRAN-v0"))
    env.V = 1
    env.env.V = 2
    assert played(env).V == env.get_wrapper_attr("V") == 2


def test_a_setting_that_waits_survives_pickling():
    env = gym.make("CRAN-v0")
    env.V = 2.5
    env = pickle.loads(pickle.dumps(env))
    assert played(env).V == 2.5
    env.reset(options={"V": 3})
    assert env.get_wrapper_attr("V") == 3


def test_a_batch_of_wrapped_envs_takes_set_attr():
    envs = gym.make_vec("CRAN-v0", 2, "sync", wrappers=[Reading])
    envs.set_attr("V", [1, 2])
    envs.reset()
    assert envs.get_attr("episode_scenario") == (make_scenario(V=1), make_scenario(V=2))


def test_another_packages_env_is_left_alone():
    gym.make("CRAN-v0")
    env = OwnFromTheStart(gym.make("CartPole-v1"))
    before = set(vars(env.unwrapped))
    env.V = 2
    env.traffic = 3
    assert (env.V, env.traffic, set(vars(env.unwrapped))) == (2, 3, before)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_assigning_to_a_batch_of_separate_envs_warns_and_names_the_call_that_works(mode):
    envs = gym.make_vec("cran_gym:CRAN-v0", 1, mode, vector_kwargs={"context": "spawn"} if mode == "async" else {})
    for outermost in (envs, gym.wrappers.vector.RecordEpisodeStatistics(envs)):
        with pytest.warns(UserWarning, match=r"changes no scenario.*set_attr\('V', value\)") as caught:
            outermost.V = 2
        assert [warning.filename for warning in caught] == [__file__]
    assert envs.get_attr("scenario") == (make_scenario(),)
    envs.set_attr("V", 2)
    assert envs.get_attr("scenario") == (make_scenario(V=2),)
    envs.close()


def test_assigning_to_sb3s_batch_warns_though_cran_agents_was_never_imported():
    code = """
import warnings, gymnasium, cran_gym
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
envs = DummyVecEnv([lambda: gymnasium.make("CRAN-v0")])
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    envs.V = 2
    VecMonitor(envs).V = 2
print(["DummyVecEnv does not pass it on" in str(warning.message) for warning in caught])
"""
    pytest.importorskip("stable_baselines3")
    assert run_python(code) == "[True, True]"


def test_a_batch_of_another_packages_envs_gives_no_warning():
    gym.make("CRAN-v0")
    envs = gym.make_vec("CartPole-v1", 2, "sync")
    envs.V = 2
    assert envs.V == 2
