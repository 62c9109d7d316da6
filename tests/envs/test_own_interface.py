"""A user's interface, registered once, gives every kind of env."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import run_python, started
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

from cran_gym import InputError, Interface, interface_of_env, make_scenario, parallel_env, register_interface
from cran_gym.envs.interfaces import ActivationInterface, RawInterface, SleepInterface, StructuredInterface
from cran_gym.envs.registration import env_keywords, is_built_in, registered_interfaces
from cran_gym.envs.single import SleepEnv

ID = "CRAN-Share-v0"


class ShareInterface(Interface):
    """A switch for each RRH. The beams aim at a fixed share of each backlog."""

    env_id = ID
    default_scenario = "bursty"
    episode_steps = 7

    def __init__(self, scenario, share=1.0):
        super().__init__(scenario)
        self.share = share
        self.action_space = spaces.MultiBinary(scenario.n_rrh)

    def decode(self, actions, slot):
        levels = np.where(actions, 0, 1)
        return levels, slot.zero_forcing_beams(slot.transmitting(levels), self.share * slot.backlog_mbit)

    def rrh_action_space(self):
        return spaces.Discrete(2)


@pytest.fixture(autouse=True)
def registry():
    before = dict(gym.registry)
    register_interface(ShareInterface)
    yield
    gym.registry.clear()
    gym.registry.update(before)


def registered(base=ShareInterface, **members):
    """The id of a new subclass of `base` with these attributes and methods."""
    register_interface(type("Other", (base,), {"env_id": "CRAN-Other-v0", **members}))
    return "CRAN-Other-v0"


def test_the_id_has_the_interfaces_defaults_and_passes_gymnasiums_checker():
    env = gym.make(ID, V=2)
    assert env.unwrapped.scenario == make_scenario("bursty", V=2)
    assert env.spec.max_episode_steps == 7
    assert "ShareInterface" in env.spec.to_json()
    check_env(env.unwrapped, skip_render_check=True)


def test_it_plays_as_the_built_in_env_that_is_given_the_same_decisions():
    own = started(ID, share=0.5)
    structured = started("CRAN-Structured-v0", scenario="bursty")
    for _ in range(6):
        switches = own.action_space.sample()
        own_info = own.step(switches)[4]
        info = structured.step([*(switches - 0.1), *[-0.5] * 6])[4]
        assert_allclose(own_info["backlog_mbit"], info["backlog_mbit"], atol=1e-9)
        assert_allclose(own_info["power_w"], info["power_w"])
    assert info["served_mbit"].sum() > 0


def test_the_batch_the_sb3_batch_and_the_parallel_env_play_as_the_single_env():
    vec_env = pytest.importorskip("cran_agents.learned.vec_env")
    single = started(ID, seed=4, share=0.5)
    batch = gym.make_vec(ID, 2, share=0.5)
    batch.reset(seed=3)
    sb3_batch = vec_env.CranVecEnv(ID, 2, share=0.5)
    sb3_batch.seed(3)
    sb3_batch.reset()
    team = parallel_env(ID, share=0.5)
    team.reset(seed=4)
    for _ in range(7):
        action = single.action_space.sample()
        _, reward, _, truncated, _ = single.step(action)
        _, rewards, _, truncations, _ = batch.step([action, action])
        assert (rewards[1], truncations[1]) == (reward, truncated)
        assert sb3_batch.step(np.array([action, action]))[1][1] == np.float32(reward)
        assert team.step(dict(zip(team.agents, action, strict=True)))[1]["rrh_0"] == reward
    assert truncated


def test_it_renders():
    assert started(ID, render_mode="rgb_array").render().shape == (544, 960, 3)


def test_its_keyword_survives_a_change_of_scenario_and_a_typo_gets_a_hint():
    env = gym.make(ID, share=0.25)
    env.reset(options={"V": 3})
    assert env.unwrapped.episode_interface.share == 0.25
    assert env.unwrapped.episode_interface.scenario.V == 3
    with pytest.raises(InputError, match="Did you mean 'share'"):
        gym.make(ID, shares=1)


def test_an_interface_in_the_main_script_reaches_spawned_workers():
    code = """
import gymnasium, cran_gym
from cran_gym.envs.interfaces import StructuredInterface
class Mine(StructuredInterface):
    env_id = "CRAN-Mine-v0"
cran_gym.register_interface(Mine)
envs = gymnasium.make_vec("CRAN-Mine-v0", 1, "async", vector_kwargs={"context": "spawn"})
envs.reset(seed=0)
print(envs.step(envs.action_space.high)[4]["n_active"])
envs.close()
"""
    assert run_python(code) == "[9]"


def test_an_id_leads_to_its_interface():
    class Subclass(SleepEnv):
        def __init__(self, bonus=0, **keywords):
            super().__init__(**keywords)

    gym.register("Subclass-v0", Subclass)
    ours = [RawInterface, StructuredInterface, ActivationInterface, SleepInterface]
    assert registered_interfaces()[:4] == ours
    assert registered_interfaces()[-1] is ShareInterface
    assert [interface_of_env(f"cran_gym:{each.env_id}") for each in ours] == ours
    assert interface_of_env("Subclass-v0") is SleepInterface
    assert env_keywords("CRAN-Activation-v0") == ["action_mask", "array_info", "discrete", "observation", "shaping"]
    assert env_keywords(ID) == ["action_mask", "array_info", "observation", "shaping", "share"]
    assert env_keywords("Subclass-v0") == ["action_mask", "array_info", "bonus", "observation", "shaping"]
    assert [is_built_in(env_id) for env_id in ("CRAN-v0", ID, "Subclass-v0")] == [True, False, False]


@pytest.mark.parametrize(("env_id", "message"), [("CRAN-v1", "Did you mean 'CRAN-v0'"), ("CartPole-v1", "not one of")])
def test_any_other_id_is_refused(env_id, message):
    with pytest.raises(InputError, match=message):
        interface_of_env(env_id)


def test_an_env_has_masks_only_if_its_interface_has():
    assert not gym.make(ID).has_wrapper_attr("action_masks")
    env_id = registered(action_masks=lambda self, slot: slot.backlog_mbit > 0)
    env = started(env_id, scenario="paper")
    batch = gym.make_vec(env_id, 3)
    batch.reset(seed=0)
    assert_equal(batch.action_masks(), np.zeros((3, 6), bool), strict=True)
    twin = copy.deepcopy(env)
    env.step(np.zeros(9))
    assert_equal(env.get_wrapper_attr("action_masks")(), np.ones(6, bool), strict=True)
    assert not twin.unwrapped.action_masks().any()


def test_maskable_ppo_on_the_sb3_batch_never_takes_a_masked_action():
    sb3_contrib = pytest.importorskip("sb3_contrib")
    vec_env = pytest.importorskip("cran_agents.learned.vec_env")
    with pytest.raises(InputError, match="Cannot call 'action_masks'"):
        vec_env.CranVecEnv(ID, 2).env_method("action_masks")
    taken = []

    def action_masks(self, slot):
        """RRH 0 must be off in env 0 and on in env 1. A switch has two entries, for off and on."""
        masks = np.ones((2, 9, 2), bool)
        masks[0, 0, 1] = False
        masks[1, 0, 0] = False
        return masks.reshape(2, -1)

    def decode(self, actions, slot):
        taken.append(actions[:, 0].tolist())
        return ShareInterface.decode(self, actions, slot)

    envs = vec_env.CranVecEnv(registered(action_masks=action_masks, decode=decode), 2)
    sb3_contrib.MaskablePPO("MultiInputPolicy", envs, n_steps=16, batch_size=32, n_epochs=1, seed=0).learn(32)
    assert taken == [[False, True]] * 16
    assert_equal(envs.env_method("action_masks", indices=1), [envs.batch.action_masks()[1]])


def with_an_observation_of_its_own():
    def construct(self, scenario):
        ShareInterface.__init__(self, scenario)
        self.observation_space = spaces.Box(0, 1e6, (scenario.n_ue,), np.float64)

    return registered(__init__=construct, observe=lambda self, slot: slot.backlog_mbit.copy())


def test_an_interface_can_have_an_observation_of_its_own():
    observation, _, _, _, info = started(with_an_observation_of_its_own()).step(np.zeros(9))
    assert_equal(observation, info["backlog_mbit"], strict=True)


def test_the_sb3_batch_ends_an_episode_with_the_interfaces_own_observation():
    vec_env = pytest.importorskip("cran_agents.learned.vec_env")
    envs = vec_env.CranVecEnv(with_an_observation_of_its_own(), 2, scenario="paper", max_episode_steps=1)
    envs.reset()
    observations, _, _, infos = envs.step(np.zeros((2, 9)))
    assert_equal(observations, np.zeros((2, 6)), strict=True)
    assert_equal(infos[1]["terminal_observation"], infos[1]["backlog_mbit"], strict=True)


def test_a_pickled_env_continues_identically():
    env = started(ID)
    env.step(np.ones(9))
    assert_equal(pickle.loads(pickle.dumps(env)).step(np.ones(9)), env.step(np.ones(9)))


def test_beams_are_held_to_the_power_limits_and_to_the_rrhs_that_transmit():
    levels = [[0] + [1] * 8]
    env = started(registered(decode=lambda self, actions, slot: (levels, np.full((1, 6, 9, 2), 100.0))))
    scenario = env.unwrapped.scenario
    full_w = scenario.rrh_max_power_w / scenario.rrh_efficiency + scenario.rrh_static_power_w
    assert_allclose(env.step(np.ones(9))[4]["rrh_power_w"], [full_w[0]] + [0] * 8)


@pytest.mark.parametrize(
    ("decoded", "message"),
    [
        (None, "must return a pair"),
        ((np.zeros(9), np.zeros((1, 6, 9, 2))), r"levels that decode returned must have shape \(1, 9\)"),
        ((np.full((1, 9), 4), np.zeros((1, 6, 9, 2))), "only the levels"),
        ((np.zeros((1, 9)), np.zeros((1, 6, 18))), r"beams that decode returned must have shape \(1, 6, 9, 2\)"),
        ((np.zeros((1, 9)), np.full((1, 6, 9, 2), np.nan)), "NaN"),
    ],
)
def test_a_wrong_decision_never_reaches_the_simulator(decoded, message):
    env = started(registered(decode=lambda self, actions, slot: decoded))
    with pytest.raises(InputError, match=message):
        env.step(np.ones(9))


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (object, {}, "subclass of cran_gym.Interface"),
        (Interface, {}, "needs the method decode"),
        (ShareInterface, {"env_id": None}, "needs an env_id"),
        (ShareInterface, {"__init__": lambda self, scenario, V=1: None}, "cannot have a keyword 'V'"),
        (ShareInterface, {"__init__": lambda self, scenario: None}, r"must call super\(\)"),
        (ShareInterface, {"__init__": Interface.__init__}, "must set self.action_space"),
        (ShareInterface, {"rrh_action_space": Interface.rrh_action_space}, "defines no rrh_action_space"),
    ],
)
def test_a_mistake_in_the_class_is_named(base, members, message):
    with pytest.raises(InputError, match=message):
        parallel_env(registered(base, **members))


@pytest.mark.parametrize(
    ("space", "wrong", "message"),
    [
        (spaces.Discrete(3, start=1), 0, "whole number from 1 to 3"),
        (spaces.MultiDiscrete([2, 3]), [0, 1.5], "whole number"),
        (spaces.Box(0, 1, (2, 2)), np.zeros(4), r"shape \(2, 2\)"),
        (spaces.Dict(a=spaces.Discrete(2), b=spaces.MultiBinary(2)), {"a": 0, "b": [0, 2]}, "action's b must hold"),
        (spaces.Tuple([spaces.Discrete(2), spaces.Box(0, 1, (2,))]), (0,), "tuple of 2 parts"),
    ],
)
def test_actions_of_any_common_space_are_checked_and_reach_decode_as_a_batch(space, wrong, message):
    received = []

    def construct(self, scenario):
        Interface.__init__(self, scenario)
        self.action_space = space

    def decode(self, actions, slot):
        received.append(actions)
        return ShareInterface(self.scenario).decode(np.ones((slot.num_envs, 9)), slot)

    env_id = registered(__init__=construct, decode=decode)
    batch = gym.make_vec(env_id, 1)
    batch.reset()
    actions = batch.action_space.sample()
    batch.step(actions)
    env = started(env_id)
    env.step(next(iter(gym.vector.utils.iterate(batch.action_space, actions))))
    assert_equal(received, [actions, actions])
    with pytest.raises(InputError, match=message):
        env.step(wrong)


@pytest.mark.parametrize("base", [ShareInterface, ActivationInterface])
def test_an_interface_inside_the_package_is_held_to_the_power_limits_too(base):
    def decode(self, actions, slot):
        I, _, K, M = self.scenario.channel_shape
        return np.zeros((1, K), int), np.full((1, I, K, M), 100, complex)

    env = started(registered(base, decode=decode, __module__="cran_gym.envs.interfaces.other"))
    scenario = env.unwrapped.scenario
    full_w = scenario.rrh_static_power_w + scenario.rrh_max_power_w / scenario.rrh_efficiency
    assert_allclose(env.step(env.action_space.sample())[4]["rrh_power_w"], full_w)
