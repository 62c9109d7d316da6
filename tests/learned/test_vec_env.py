import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from cran_agents.learned.settings import choose_settings
from cran_agents.learned.training.algorithms import TrainingEnv
from cran_agents.learned.training.shaping import against_twins, cost_scale, shaped_reward
from cran_agents.learned.vec_env import CranVecEnv
from cran_gym import make_scenario


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("CRAN-v0", {}),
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
        ends += rest[1].all()
    assert ends == 2


def test_plain_sb3_trains_and_evaluates_on_the_vec_env():
    envs = VecMonitor(CranVecEnv("CRAN-Structured-v0", 4, max_episode_steps=5, n_rrh=3, n_ue=2))
    model = PPO("MultiInputPolicy", envs, n_steps=8, batch_size=32, n_epochs=1, seed=0).learn(32)
    _, lengths = evaluate_policy(model, envs, n_eval_episodes=4, return_episode_rewards=True)
    assert lengths == [5] * 4


def test_twins_share_a_sample_path_and_training_seeds_do_not():
    scenario = make_scenario()
    channels = []
    for seed in (0, 1):
        envs = TrainingEnv(choose_settings(scenario), scenario)
        envs.restart(np.random.default_rng(seed))
        groups = envs.reset()["csi"].reshape(-1, envs.rollout.twins, 216)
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
