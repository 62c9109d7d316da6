import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecVideoRecorder

from cran_agents.learned.settings import choose_settings
from cran_agents.learned.training.algorithms import Ppo, TrainingEnv
from cran_agents.learned.training.shaping import against_twins, shaped_reward
from cran_agents.learned.vec_env import CranVecEnv
from cran_gym import InputError, make_scenario
from cran_gym.envs.shaping import cost_scale


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("CRAN-v0", {}),
        ("CRAN-v0", {"array_info": True}),
        ("CRAN-Structured-v0", {"scenario": "wakeup"}),
        ("CRAN-Activation-v0", {}),
        ("CRAN-Activation-v0", {"discrete": True}),
    ],
)
def test_vec_env_equals_sb3s_own_over_single_envs_across_episode_ends(env_id, keywords):
    ours = CranVecEnv(env_id, 3, max_episode_steps=4, **keywords)
    theirs = DummyVecEnv([lambda: gym.make(env_id, max_episode_steps=4, **keywords)] * 3)
    for envs in (ours, theirs):
        envs.seed(7)
    ours.action_space.seed(0)
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    ends = 0
    for _ in range(10):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (observation, *rest), (expected, *expected_rest) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(observation, dict(expected))
        np.testing.assert_equal(rest, expected_rest)
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        ends += rest[1].all()
    assert ends == 2


def native(**keywords):
    return CranVecEnv("CRAN-v0", 2, max_episode_steps=2, **keywords)


def dummy(**keywords):
    return DummyVecEnv([lambda: Monitor(gym.make("CRAN-v0", max_episode_steps=2, **keywords))] * 2)


def weights(envs, slots):
    """The V that each slot's rewards were made with."""
    steps = [envs.step(np.ones((2, 225), np.float32)) for _ in range(slots)]
    return [
        {round(float(-(reward + info["drift"]) / info["power_w"]), 3) for reward, info in zip(*step[1::2], strict=True)}
        for step in steps
    ]


@pytest.mark.parametrize("make", [native, dummy])
@pytest.mark.parametrize(
    "change",
    [
        lambda envs: envs.set_attr("V", 2),
        lambda envs: envs.set_attr("scenario", make_scenario(V=2), [1, 0]),
        lambda envs: envs.env_method("set_wrapper_attr", "V", 2),
    ],
)
def test_a_change_is_played_from_the_next_episode(make, change):
    envs = VecMonitor(make()) if make is native else make()
    envs.reset()
    change(envs)
    assert weights(envs, 5) == [{0.2}, {0.2}, {2}, {2}, {2}]
    assert envs.get_attr("V") == [2, 2]
    assert envs.get_attr("episode_scenario", 1) == [make_scenario(V=2)]


class Reading(gym.Wrapper):
    def step(self, action):
        self.seen = self.unwrapped.V
        return super().step(action)


@pytest.mark.parametrize("resets_before", [0, 1])
def test_set_attr_is_applied_through_a_wrapper_that_reads_the_field(resets_before):
    envs = DummyVecEnv([lambda: Reading(gym.make("CRAN-v0"))] * 2)
    for _ in range(resets_before):
        envs.reset()
    envs.set_attr("V", 2)
    envs.reset()
    assert envs.get_attr("episode_scenario") == [make_scenario(V=2)] * 2


def test_a_field_assigned_to_a_wrapper_of_the_batch_is_played_from_the_next_episode():
    envs = VecMonitor(native())
    envs.reset()
    envs.V = 2
    assert weights(envs, 4) == [{0.2}, {0.2}, {2}, {2}]


@pytest.mark.parametrize("make", [native, dummy])
def test_options_take_effect_at_the_next_call_of_reset_and_stay(make):
    envs = make()
    envs.set_options({"V": 2})
    envs.reset()
    assert weights(envs, 3) == [{2}] * 3
    envs.env_method("reset", options={"V": 3})
    envs.reset()
    assert weights(envs, 1) == [{3}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda envs: envs.set_attr("V", 2, 0), "share one scenario"),
        (lambda envs: envs.env_method("set_wrapper_attr", "V", 2, indices=[1]), "share one scenario"),
        (lambda envs: envs.set_options([{"V": 2}, {}]), "share one scenario"),
        (lambda envs: envs.set_options({"n_ue": 2}), "n_ue from 6 to 2"),
        (lambda envs: envs.set_attr("v", 2), "Did you mean 'V'"),
        (lambda envs: envs.env_method("reset", options={"V": 2}, indices=0), "all true"),
        (lambda envs: envs.env_method("step", None), "Cannot call 'step'"),
    ],
)
def test_a_change_that_a_batch_cannot_make_is_refused(change, message):
    envs = native()
    with pytest.raises(InputError, match=message):
        change(envs)
    envs.reset()
    assert weights(envs, 1) == [{0.2}]


def test_one_envs_attributes_and_methods_are_those_of_sb3s_own():
    def seen(envs):
        envs.seed(0)
        envs.reset()
        (state,) = envs.get_attr("state", 1)
        names = ("ue_positions_m", "action_space", "observation_space")
        foretold = envs.env_method("simulate", np.ones(225), indices=1)
        return vars(state), [envs.get_attr(name, [1]) for name in names], foretold, envs.has_attr("action_masks")

    np.testing.assert_equal(seen(native()), seen(dummy()))


def test_sb3_records_a_video_of_the_batch(tmp_path):
    envs = VecVideoRecorder(native(render_mode="rgb_array"), str(tmp_path), lambda step: step == 0, video_length=1)
    envs.reset()
    first, second = envs.get_images()
    assert first.shape == (544, 960, 3)
    assert (first != second).any()
    weights(envs, 1)
    envs.close()
    assert envs.frames_per_sec == 10
    assert [file.stat().st_size > 1000 for file in tmp_path.glob("*.mp4")] == [True]


def test_plain_sb3_trains_and_evaluates_on_the_vec_env():
    envs = VecMonitor(CranVecEnv("CRAN-Structured-v0", 4, max_episode_steps=5, n_rrh=3, n_ue=2))
    model = PPO("MultiInputPolicy", envs, n_steps=8, batch_size=32, n_epochs=1, seed=0).learn(32)
    _, lengths = evaluate_policy(model, envs, n_eval_episodes=4, return_episode_rewards=True)
    assert lengths == [5] * 4


def test_twins_share_a_sample_path_and_training_seeds_do_not():
    scenario = make_scenario()
    method, channels = Ppo(choose_settings(scenario), scenario, "cpu"), []
    for seed in (0, 1):
        envs = TrainingEnv(method, method.twins)
        envs.restart(np.random.default_rng(seed))
        groups = envs.reset()["csi"].reshape(-1, envs.twins, 216)
        assert (groups == groups[:, :1]).all()
        channels += list(groups[:, 0, 0])
    assert len(set(channels)) == len(channels)


def test_twin_baseline_is_the_mean_of_the_others():
    rewards = np.array([1.0, 2.0, 6.0, 5.0, 5.0, 5.0])
    np.testing.assert_allclose(against_twins(rewards, 3), [1 - 4, 2 - 3.5, 6 - 1.5, 0, 0, 0])


def test_shaped_cost_ranks_actions_as_the_true_reward_does_when_arrivals_equal_their_mean():
    scenario = make_scenario(n_ue=2, arrival_mbit=[1.0, 2.0])
    before, arrivals = np.array([3.0, 2.0]), scenario.ue_arrival_mbit
    after = np.array([[0.0, 0.0], [1.0, 0.5], [3.0, 2.0]]) + arrivals
    power_w = np.array([30.0, 12.0, 0.0])
    true_reward = -(0.5 * (after**2 - before**2).sum(axis=1) + scenario.V * power_w)
    shaped = shaped_reward(scenario, {"backlog_mbit": after, "admitted_mbit": arrivals, "power_w": power_w}, 1.0)
    np.testing.assert_allclose(np.diff(-np.expm1(-shaped) * cost_scale(scenario)), np.diff(true_reward))
